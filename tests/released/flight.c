/* A user's program, written against the C interface of the release 67d1566. Do not adapt it to later code.
 * It reads words: "init", "-Event" for a failure, "+Event" for a repair, and "step" or "cycle" to answer them. */
#include <stdio.h>
#include <string.h>
#include "fdir.h"

static const char *const names[FDIR_ELEMENTS] = FDIR_NAMES;

static void say(const char *what, fdir_status status)
{
    printf("%s: %s\n", what,
           status == FDIR_OK ? "ok" : status == FDIR_DONE ? "done" : status == FDIR_UNKNOWN_EVENT ? "unknown event" :
           status == FDIR_BAD_REPORT ? "bad report" : status == FDIR_CORRUPT_STATE ? "corrupt state" :
           status == FDIR_CORRUPT_TABLES ? "corrupt tables" : "another status");
}

static void show(const fdir_result *result)
{
    printf(" [");
    for (uint32_t event = 0; event < FDIR_EVENTS; event++)
        if (result->report.change[event])
            printf("%c%s", result->report.change[event] == FDIR_FAILED ? '-' : '+', names[event]);
    for (const fdir_action *a = result->actions; a < result->actions + result->count; a++)
        printf(" %s %s %s", a->action == FDIR_CLAIM ? "claim" : a->action == FDIR_FREE ? "free" : "?",
               names[a->gate], names[a->spare]);
    printf("%s]", result->unmatched ? " unmatched" : "");
}

int main(void)
{
    fdir_state state, kept;
    fdir_report seen;
    fdir_result result;
    fdir_status status;
    char word[64];

    printf("%s\nevents:", FDIR_FINGERPRINT);
    for (uint32_t event = 0; event < FDIR_EVENTS; event++)
        printf(" %s", names[event]);
    printf("\nsizes agree: %d\n", sizeof state == FDIR_STATE_BYTES && FDIR_TABLE_BYTES > 0 && FDIR_CHECKSUM > 0 &&
                                      sizeof result.actions == FDIR_MAX_ACTIONS * sizeof(fdir_action));
#ifdef MEMORY
    printf("ids: %s %s\n", names[FDIR_ID_Memory1], names[FDIR_ID_SPARE2]);
#endif
    say("verify", fdir_verify());
    fdir_clear(&seen);
    say("no event", fdir_note(&seen, FDIR_EVENTS, FDIR_FAILED));
    say("note", fdir_note(&seen, 0, FDIR_FAILED));
    say("both changes", fdir_note(&seen, 0, FDIR_REPAIRED));
    memset(&state, 0x5a, sizeof state);
    say("no init", fdir_step(&state, &seen, &result));
    fdir_clear(&seen);

    while (scanf("%63s", word) == 1) {
        if (!strcmp(word, "init")) {
            fdir_init(&kept);
            printf("\nrun");
            continue;
        }
        if (word[0] == '-' || word[0] == '+') {
            for (uint32_t event = 0; event < FDIR_EVENTS; event++)
                if (!strcmp(word + 1, names[event]))
                    fdir_note(&seen, event, word[0] == '-' ? FDIR_FAILED : FDIR_REPAIRED);
            continue;
        }
        state = kept; /* a copy is as good as the state */
        if (!strcmp(word, "step")) {
            if (fdir_step(&state, &seen, &result) != FDIR_OK)
                return 1;
            show(&result);
        } else {
            while ((status = fdir_cycle(&state, &seen, &result)) == FDIR_OK)
                show(&result);
            if (status != FDIR_DONE)
                return 2;
        }
        kept = state;
        fdir_clear(&seen);
    }
    printf("\n");
    return 0;
}

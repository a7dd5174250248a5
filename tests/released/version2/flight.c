/* A user's program, written against the C interface of the release 4e516e3. Do not adapt it to later code.
 * It reads words: "init", "-Name" for an alarm raised or a failure, "+Name" for an alarm cleared or a repair, and
 * "step" or "cycle" to answer them.
 * WITH_ALARMS is defined if the strategy hears alarms, and WITH_PROCEDURES if it has any. */
#include <stdio.h>
#include <string.h>
#include "fdir.h"

#ifdef WITH_ALARMS
enum { DOWN = FDIR_RAISED, UP = FDIR_CLEARED };
#else
enum { DOWN = FDIR_FAILED, UP = FDIR_REPAIRED };
#endif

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
            printf("%c%s", result->report.change[event] == DOWN ? '-' : '+', names[event]);
    for (const fdir_action *a = result->actions; a < result->actions + result->count; a++)
        printf(" %s %s %s", a->action == FDIR_CLAIM ? "claim" : a->action == FDIR_FREE ? "free" : "?",
               names[a->gate], names[a->spare]);
#ifdef WITH_ALARMS
    printf("%s", result->switched ? " switched" : "");
    for (uint32_t alarm = 0; alarm < FDIR_EVENTS; alarm++)
        if (result->outdated[alarm])
            printf(" outdated %s", names[alarm]);
#endif
    for (uint32_t element = 0; element < FDIR_ELEMENTS; element++)
        if (result->escalation[element])
            printf(" %s %s", result->escalation[element] == FDIR_ESCALATED ? "escalated" :
                             result->escalation[element] == FDIR_WITHDRAWN ? "withdrawn" : "?", names[element]);
    printf("%s%s]", result->top_failed ? " top failed" : "", result->unmatched ? " unmatched" : "");
}

/* Prints the elements that are followed: all of them, or only those that are known to be failed. */
static void show_followed(const fdir_state *state, int only_failed)
{
    uint8_t failed;
    printf(" {");
    for (uint32_t element = 0; element < FDIR_ELEMENTS; element++)
        if (fdir_known(state, element, &failed) == FDIR_OK && (failed || !only_failed))
            printf(" %s", names[element]);
    printf(" }");
}

int main(void)
{
    fdir_state state, kept;
    fdir_report seen;
    fdir_result result;
    fdir_status status;
    uint8_t failed;
    char word[64];

    printf("%s\nevents:", FDIR_FINGERPRINT);
    for (uint32_t event = 0; event < FDIR_EVENTS; event++)
        printf(" %s", names[event]);
    printf("\nsizes agree: %d\n", sizeof state == FDIR_STATE_BYTES && FDIR_TABLE_BYTES > 0 && FDIR_CHECKSUM > 0 &&
                                      sizeof result.actions == FDIR_MAX_ACTIONS * sizeof(fdir_action));
#ifdef FDIR_TOP
    printf("top: %s\n", names[FDIR_TOP]);
#endif
#ifdef WITH_PROCEDURES
    printf("reports in a row: %lu\n", (unsigned long)FDIR_MOST_REPORTS);
#endif
    fdir_init(&kept);
    printf("followed: %u", (unsigned)FDIR_FOLLOWED);
    show_followed(&kept, 0);
    printf("\n");
    say("no element", fdir_known(&kept, FDIR_ELEMENTS, &failed));
    say("verify", fdir_verify());
    fdir_clear(&seen);
    say("no event", fdir_note(&seen, FDIR_EVENTS, DOWN));
    say("note", fdir_note(&seen, 0, DOWN));
    say("both changes", fdir_note(&seen, 0, UP));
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
                    fdir_note(&seen, event, word[0] == '-' ? DOWN : UP);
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
            printf("%s", result.top_failed ? " top failed" : "");
        }
        show_followed(&state, 1);
        kept = state;
        fdir_clear(&seen);
    }
    printf("\n");
    return 0;
}

/* nddft synth galileo_examples/memory.dft -t 1 -o fdir.c && cc -I. fdir.c examples/embedding/main.c
 * Each line of input is one cycle, with a 0 or 1 for the health monitor of each event. */
#include <stdio.h>
#include "fdir.h"

static const char *const names[] = FDIR_NAMES;

int main(void)
{
    fdir_state state;
    fdir_report seen;
    fdir_result result;
    fdir_status status = fdir_verify() == FDIR_OK ? FDIR_DONE : FDIR_CORRUPT_TABLES;
    char monitors[FDIR_EVENTS + 3] = "";
    fdir_init(&state);
    while (status == FDIR_DONE && fgets(monitors, sizeof monitors, stdin)) {
        fdir_clear(&seen);
        for (uint32_t event = 0; event < FDIR_EVENTS && monitors[event] >= '0'; event++)
            fdir_note(&seen, event, monitors[event] == '1' ? FDIR_FAILED : FDIR_REPAIRED);
        while ((status = fdir_cycle(&state, &seen, &result)) == FDIR_OK) {
            for (const fdir_action *a = result.actions; a < result.actions + result.count; a++)
                printf("%s %s %s\n", names[a->gate], a->action == FDIR_CLAIM ? "claims" : "frees", names[a->spare]);
            for (uint32_t event = 0; result.unmatched && event < FDIR_EVENTS; event++)
                if (result.report.change[event])
                    printf("no transition for %s\n", names[event]);
        }
    }
    return status != FDIR_DONE; /* where a spacecraft would go to safe mode */
}

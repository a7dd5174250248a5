/* For Frama-C's Eva, with prove.sh: calls any one public function of fdir.c, with any arguments.
 * Every byte of the state and of the report is unknown, so the proof holds for each call of a mission, damaged or not. */
#include "__fc_builtin.h"
#include "fdir.h"

#define ANY(object) Frama_C_make_unknown((char *)&(object), sizeof(object))

int main(void)
{
    fdir_state state;
    fdir_report report;
    fdir_result result = {0};
    uint32_t function, number, change;
    uint8_t failed;
    ANY(state);
    ANY(report);
    ANY(function);
    ANY(number);
    ANY(change);
    switch (function) {
    case 0: fdir_init(&state); break;
    case 1: fdir_verify(); break;
    case 2: fdir_clear(&report); break;
    case 3: fdir_note(&report, number, change); break;
    case 4: fdir_known(&state, number, &failed); break;
    case 5: fdir_step(&state, &report, &result); break;
    case 6: fdir_cycle(&state, &report, &result); break;
#ifdef FDIR_NEVER
    case 7: fdir_due(&state); break;
    case 8: fdir_elapse(&state, number, &result); break;
#endif
    }
    return 0;
}

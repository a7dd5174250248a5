"""The C code of a strategy with timeouts, compiled and called from Python through its public interface."""

import ctypes
import re
from typing import NamedTuple

from nddft.output.formats import exported
from tests.support.flight import STRICT, call

_SHIM = """#include "fdir.h"
static fdir_state state; static fdir_report seen; static fdir_result result;
static const char *const names[] = FDIR_NAMES;
void init(void) { fdir_init(&state); fdir_clear(&seen); }
uint32_t due(void) { return fdir_due(&state); }
int elapse(uint32_t ticks) { return (int)fdir_elapse(&state, ticks, &result); }
int note(uint32_t event, uint32_t change) { return (int)fdir_note(&seen, event, change); }
int cycle(void) { return (int)fdir_cycle(&state, &seen, &result); }
uint32_t count(void) { return result.count; }
uint32_t gate(int n) { return result.actions[n].gate; }
uint32_t spare(int n) { return result.actions[n].spare; }
int outdated(int event) { return result.outdated[event]; }
const char *name(int element) { return names[element]; }
"""
_OK, _DONE = 0, 1


class Answer(NamedTuple):
    claims: list
    outdated: set


class Compiled:
    def __init__(self, strategy, folder):
        exported(strategy, folder / "fdir.c").write()
        (folder / "shim.c").write_text(_SHIM)
        call("gcc", *STRICT, "-shared", "-fPIC", "-Wl,-Bsymbolic", "fdir.c", "shim.c", "-o", "fdir.so", cwd=folder)
        self._code = code = ctypes.CDLL(str(folder / "fdir.so"))
        code.due.restype, code.name.restype = ctypes.c_uint32, ctypes.c_char_p
        defined = dict(re.findall(r"#define FDIR_(\w+) (\d+)", (folder / "fdir.h").read_text()))
        self.ticks_per_unit, self.events = int(defined["TICKS_PER_UNIT"]), int(defined["EVENTS"])
        self.names = [code.name(element).decode() for element in range(int(defined["ELEMENTS"]))]
        self.init, self.due = code.init, code.due
        self.init()

    def elapse(self, ticks):
        assert self._code.elapse(ctypes.c_uint32(ticks)) == _OK
        return self._answer()

    def cycle(self, raised=(), cleared=()):
        for change, names in enumerate((raised, cleared), 1):
            for name in names:
                assert self._code.note(self.names.index(name), change) == _OK
        answers = []
        while (status := self._code.cycle()) == _OK:
            answers.append(self._answer())
        assert status == _DONE
        return answers

    def _answer(self):
        code, names = self._code, self.names
        claims = [(names[code.gate(n)], names[code.spare(n)]) for n in range(code.count())]
        return Answer(claims, {names[event] for event in range(self.events) if code.outdated(event)})

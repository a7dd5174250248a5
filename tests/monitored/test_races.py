"""The search over beliefs where a delay races a slow monitor and a restart."""

import pytest

import nddft

COMPUTER = """toplevel Headless; Headless delay=2h phases=2 Obc; Obc csp ObcA ObcB;
ObcA or CpuA LatchA; CpuA lambda=1200FIT dorm=0.1; LatchA lambda={rate} dorm=0 repair=1/1min observations Obc;
ObcB or CpuB LatchB; CpuB lambda=1200FIT dorm=0.1; LatchB lambda={rate} dorm=0 repair=1/1min observations Obc;
Watchdog observer Obc obsRate=1/2s;"""


@pytest.mark.parametrize(("rate", "most"), [("0.5/y", 0.00312), ("2/y", 0.004)])
def test_the_automaton_comes_back_to_a_computer_that_has_restarted(rate, most):
    result = nddft.synthesize(nddft.loads(COMPUTER.format(rate=rate)), 61_320, form="automata")
    assert 0.0028 < result.bound <= result.figures.unreliability <= most

"""A tiny tree for each rule, with a figure worked out on paper."""

import math

import pytest

import nddft
from tests.support.common import close

ONE = "A lambda=1; B lambda=1;"
# T fails A and B in one instant; Z ends the mission otherwise.
TOGETHER = "toplevel Top; Top or G Z; D fdep T A B; T lambda=1; A lambda=0; B lambda=0; Z lambda=1;"

MTTF = {
    "and": (f"toplevel G; G and A B; {ONE}", 1.5),
    "or": (f"toplevel G; G or A B; {ONE}", 0.5),
    "vote": (f"toplevel G; G 2of3 A B C; C lambda=1; {ONE}", 1 / 3 + 1 / 2),
    "erlang": ("toplevel A; A lambda=2 phases=3;", 1.5),
    "csp makes its spares cold": (f"toplevel G; G csp A B; {ONE}", 2),
    "wsp leaves its spares hot": (f"toplevel G; G wsp A B; {ONE}", 1.5),
    "an explicit dorm holds": ("toplevel G; G csp A B; A lambda=1; B lambda=1 dorm=0.5;", 1 + 1 / 1.5),
    "a draw on demand": ("toplevel G; G csp A U; U or P B; P prob=0.25; " + ONE, 1.75),
    "a draw at time 0": ("toplevel G; G or P A; P prob=0.25; A lambda=1;", 0.75),
    "pand is exclusive": (f"{TOGETHER} G pand A B;", 1),
    "pand_i is inclusive": (f"{TOGETHER} G pand_i A B;", 0.5),
    "por is exclusive": (f"{TOGETHER} G por A B;", 1),
    "por_i is inclusive": (f"{TOGETHER} G por_i A B;", 0.5),
    "sand needs one instant": (f"{TOGETHER} G sand A B;", 0.5),
    "a disarmed pand lasts for ever": (f"toplevel G; G pand A B; {ONE}", math.inf),
    "fdep forces a dormant event": (f"toplevel G; G csp A B; D fdep A B; {ONE}", 1),
    "pdep tosses one coin for all": ("toplevel G; G and A B; D pdep=0.5 T A B; T prob=1; " + ONE, 0.75),
    "rdep factors multiply": ("toplevel A; D rdep=2 T A; E rdep=3 T A; T prob=1; A lambda=1;", 1 / 6),
    "a cycle of fdeps": (f"toplevel G; G and A B; D fdep A B; E fdep B A; {ONE}", 0.5),
    "seq blocks its right input": (f"toplevel B; R seq A B; {ONE}", 2),
    "seq as an input is an and": (f"toplevel G; G or R; R seq A B; {ONE}", 2),
    "mutex lets one fail": (f"toplevel G; G and A B; R mutex A B; {ONE}", math.inf),
    "a dependency is no input": ("toplevel G; G and A D; D fdep B A; " + ONE, 0.5),
    "gates share a primary": (f"toplevel T; T and G H; G csp A B; H csp A B; {ONE}", 2),
    "a race goes to the first in the file": (f"toplevel H; G csp A B; H csp A B; {ONE}", 1),
    "a nested gate goes first": (f"toplevel G; G csp N C; N csp A B; C lambda=1; {ONE}", 3),
    "a replaced unit is switched off": (
        "toplevel T; T or G V; G csp U C; U or A B; D fdep B V; V lambda=0; C lambda=1; A lambda=1; B lambda=1 dorm=0;",
        0.5 + 0.5,
    ),
}


@pytest.mark.parametrize("rule", MTTF)
def test_mttf(rule):
    text, mttf = MTTF[rule]
    assert nddft.analyze(nddft.loads(text)).fixed_order.mttf == close(mttf, 1e-9)


def test_a_tree_that_fails_at_time_0():
    result = nddft.synthesize(nddft.loads("toplevel G; G wsp A B; A prob=1; B prob=1;"), 1)
    assert (result.figures.mttf, result.figures.unreliability, result.gap) == (0, 1, 0)


def test_a_tree_that_never_fails():
    result = nddft.synthesize(nddft.loads("toplevel G; G wsp A B; A lambda=0; B lambda=1;"), 1)
    assert (result.figures.mttf, result.figures.unreliability, result.gap) == (math.inf, 0, 0)

import math

import numpy as np
import pytest

import nddft

EVERY_KIND = """
    A lambda=500FIT dorm=0.1 cost=2; B mttf=10y phases=2 repair=1/8h; C demand=0.01; D shape=2 scale=15y;
    E median=3 sigma=1; F prob=0.1; G lambda=1 repair=4 observations S; H lambda=1; I lambda=1;
    S csp A C; V 2of3 D E F; P pand-incl B G; L delay=30s phases=3 V; Q seq H I;
    X fdep H A; Y pdep=0.3 H B; Z rdep=2 I A; W service=1 S;
    M observer S obsRate=0; N observer A obsRate=2 coverage=0.9 H; T or S P L; toplevel T;"""


def test_every_kind_of_element_is_that_of_a_file():
    build = nddft.Builder("all")
    build.event("A", rate="500 FIT", dorm=np.float64(0.1), cost=np.int64(2))
    build.event("B", mttf="10y", phases=2.0, repair="1/8h")
    build.event("C", demand=0.01, rate=math.nan, description=math.nan)
    build.event("D", shape=2, scale="15 years", dorm=None)
    build.event("E", median=3, sigma=1)
    build.event("F", prob=0.1)
    build.event("G", rate=1, restarts=[(4, ["S"])])
    pair = [build.event(name, **{"lambda": 1}) for name in "HI"]
    for name, kind, inputs in [("S", "csp", "AC"), ("V", "2of3", "DEF"), ("P", "pand-incl", "BG")]:
        build.gate(name, kind, list(inputs))
    build.gate("L", "delay", ["V"], value="30 s", phases=3)
    build.gate("Q", "seq", pair)
    build.gate("X", "fdep", ["H", "A"])
    build.gate("Y", "pdep", ["H", "B"], value=0.3)
    build.gate("Z", "rdep", ["I", "A"], value=2)
    build.gate("W", "service", ["S"], value=1)
    build.monitor("M", ["S"])
    build.monitor("N", ["A"], rate=2, coverage=0.9, supplies=["H"])
    tree = build.tree(build.gate("T", "or", (name for name in "SPL"), description="All is\nlost"))
    assert tree == nddft.loads(EVERY_KIND)
    assert (tree.name, tree.has_units, tree.descriptions, tree["A"].cost) == ("all", True, {"T": "All is lost"}, 2)


def test_a_name_stays_a_name_and_the_tree_can_be_saved(tmp_path):
    build = nddft.Builder()
    names = [build.event(name, rate=1 / 3) for name in ("toplevel", "a; b // c", "h")]
    tree = build.tree(build.gate("or", "delay", names, value="2 h"))
    assert (tree["or"].inputs, tree["or"].time, tree["h"].rate) == (tuple(names), 2, 1 / 3)
    assert any("Storm" in warning for warning in tree.save(tmp_path / "a.dft"))
    assert nddft.load(tmp_path / "a.dft") == tree


def test_rates_may_be_left_to_a_parts_list(tmp_path):
    (tmp_path / "p.csv").write_text("Name,FIT\nA,1\nB,2")
    build = nddft.Builder()
    tree = build.tree(build.gate("T", "and", [build.event("A"), "B"]), rates=tmp_path / "p.csv")
    assert [event.rate for event in tree.events] == [1e-9, 2e-9]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda build: build.gate("T", "and", ["Pump", "Pmup"]), r'(?s)<builder>:2:.*did you mean "Pump"'),
        (lambda build: build.gate("T", "and", ["T"]), "T -> T"),
        (lambda build: build.gate("T", "xor", ["Pump"]), "non-coherent"),
        (lambda build: build.gate("T", "or Pump", ["Pump"]), "give one word"),
        (lambda build: build.gate("T", "pdep", ["Pump", "Pump"]), "pdep needs a number"),
        (lambda build: build.gate("T", "or", ["Pump"], value=2), "takes no value"),
        (lambda build: build.gate("T", "lambda", [], value=2), "takes no value"),
        (lambda build: build.gate("T", "wsp", {"Pump"}), "needs a list of names"),
        (lambda build: build.gate("T", "or", "Pump"), "needs a list of names"),
        (lambda build: build.event("Pump", rate=2), "defined 2 times"),
        (lambda build: build.event("T", rate=-1), "out of range"),
        (lambda build: build.event("T", rate=math.inf), "finite"),
        (lambda build: build.event("T", rate=math.nan), '"T" is not defined as anything|needs either'),
        (lambda build: build.event("T", rate="10y"), "is a time, but lambda= takes a rate"),
        (lambda build: build.event("T", rate="1 dorm=0"), "not a number"),
        (lambda build: build.event("T", rate=[1]), "of type list"),
        (lambda build: build.event("T", rate=1, drom=0), 'did you mean "dorm"'),
        (lambda build: build.event('T" lambda=1; "U', rate=1), "quotation mark"),
        (lambda build: build.event(7, rate=1), "must be text"),
    ],
)
def test_errors(call, cause):
    build = nddft.Builder()
    build.event("Pump", rate=1)
    with pytest.raises(nddft.InputError, match=cause):
        build.tree(call(build))

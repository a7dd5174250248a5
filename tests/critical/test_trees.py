import json
import math

import pytest

import nddft
from nddft.controller.automaton import Action, Automaton, Transition
from nddft.critical.fmea import effects, fmea
from nddft.critical.metrics import Adaptability, adaptability
from nddft.critical.tolerance import tolerance_warnings
from nddft.limits.budget import Budget
from nddft.model.model import Model
from tests.critical.test_against_the_definition import check
from tests.support.common import EXAMPLES, SHARED, close, critical_sets
from tests.support.trees import pool

REFERENCES = SHARED / "corpus/openpsa/expected.jsonl"
CASES = list(map(json.loads, REFERENCES.read_text().splitlines())) if REFERENCES.exists() else []


def tree(text, plain="A B C"):
    return nddft.loads(f"toplevel T; {text} " + " ".join(f"{name} lambda=1;" for name in plain.split()))


def sets(model, **settings):
    return [" ".join(found.members) for found in critical_sets(model, **settings).sets]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_the_counts_of_scram(case):
    model = nddft.load(REFERENCES.parent / case["file"], top=case["top"])
    assert len(set(sets(model))) == case["minimal_sets"]


def test_a_house_event_is_a_constant():
    assert sets(tree("T or G H; G and A On; H and B Off; On prob=1; Off prob=0;", "A B")) == ["A"]
    assert critical_sets(tree("T or A On; On prob=1;", "A")).fault_tolerance == -1
    assert critical_sets(tree("T and A Off; Off prob=0;", "A")).to_json()["fault_tolerance"] is None


def test_a_forced_event_is_no_member_and_a_coin_may_strike():
    assert sets(tree("T and A B; D pdep=0.1 C A B;")) == ["C", "A B"]


def test_sets_are_ranked_by_the_product_of_their_members():
    result = critical_sets(tree("T or G W; G and A P; P prob=0.9; W lambda=0.5 phases=2;", "A"), 2)
    assert [found.members for found in result.sets] == [("A", "P"), ("W",)]
    assert [found.probability for found in result.sets] == close([0.9 * -math.expm1(-2), 1 - 2 / math.e])
    assert result.sets[0].witness == ("P", "A")


def test_a_witness_can_need_a_repair():
    model = tree("T and B Fired; D fdep A Fired; M mutex A B; A lambda=1 repair=1; Fired lambda=0;", "B")
    assert critical_sets(model).sets[0].witness == ("A", "+A", "B")


def test_a_permanent_top_event_outlasts_all_repairs():
    mended = "A lambda=1 repair=1; B lambda=1 repair=1;"
    assert sets(tree(f"T or A B C; {mended}", "C"), permanent=True) == ["C"]
    assert sets(tree(f"T or A C; D fdep B C; {mended}", "C"), permanent=True) == ["B", "C"]
    assert sets(tree(f"T and A B; D fdep A B; E fdep B A; {mended}", ""), permanent=True) == ["A", "B"]


def test_modules_that_are_failed_only_within_an_instant_do_not_fail_together():
    # The repair of U unblocks the forced X while G is still failed; the same instant gives U back to G.
    module = """M{0} and G{0} X{0}; G{0} csp U{0} Dead; D{0} fdep U{0} L{0}; E{0} fdep L{0} X{0}; R{0} mutex U{0} X{0};
        Once{0} fdep X{0} Y{0}; U{0} lambda=1 repair=1; L{0} lambda=0; X{0} lambda=0; Y{0} lambda=0;"""
    both = "".join(module.format(n).replace("Dead", f"Dead{n}") + f"Dead{n} prob=1 dorm=1;" for n in (1, 2))
    assert sets(tree(f"T or M1 M2; {both}", "")) == ["U1", "U2"]
    assert sets(tree(f"T and M1 M2; {both}", "")) == []


def test_a_strategy_that_never_claims():
    check("toplevel T; T csp A B; A lambda=1; B lambda=1;", nddft.Strategy())


def test_an_invalid_strategy_is_refused():
    wrong = Automaton(("A",), 1, 0, (Transition(0, frozenset("A"), 0, (Action("claim", "T", "C"),)),))
    with pytest.raises(nddft.StrategyError):
        critical_sets(tree("T csp A B;"), None, nddft.Strategy((wrong,)))


def test_the_greatest_order_keeps_a_huge_module_within_reach():
    huge = nddft.loads(pool(14, 10).replace("Top vot1", "Top vot1 A") + "A lambda=1;")
    assert sets(huge, max_order=1, max_states=1000) == ["A"]
    with pytest.raises(nddft.LimitError, match=r"is too large.*--max-order 1"):
        critical_sets(huge, max_states=1000)
    bounded = critical_sets(nddft.loads(pool(14, 10)), max_order=1, max_states=1000)
    assert (bounded.sets, bounded.fault_tolerance, bounded.tolerance_is_exact) == ((), 1, False)


def test_sets_are_counted_before_they_are_listed():
    names = " ".join(f"E{i}" for i in range(60))
    vote = tree(f"T 30of60 {names};", names)
    with pytest.raises(nddft.LimitError, match=f"{math.comb(60, 30):,} minimal critical sets"):
        critical_sets(vote)
    assert critical_sets(vote, max_order=3).fault_tolerance == 29


def test_depth_and_width_are_no_limit():
    chain = "".join(f"G{i} or E{i} G{i + 1};" for i in range(1500)).replace("G0 ", "T ", 1)
    assert len(sets(tree(chain, " ".join([*(f"E{i}" for i in range(1500)), "G1500"])))) == 1501


def test_single_failures_and_their_effects():
    model = tree("T or G P; G csp A B; D fdep C A; P prob=0.1;", "A B C Idle")
    rows = fmea(critical_sets(model), effects(Model(model), None, Budget()))
    assert [(row.failure, row.single_point, row.order, row.sets, row.effect) for row in rows] == [
        ("P", True, 1, 1, "fails T"),
        ("A", False, 2, 1, "G claims B"),
        ("B", False, 2, 2, "it cannot be the first to fail"),
        ("C", False, 2, 1, "forces A; G claims B"),
        ("Idle", False, None, 0, "none: it cannot affect the top event"),
    ]


def test_the_metrics():
    plain, doubled = (critical_sets(tree(text), math.log(2)) for text in ("T or A B;", "T or G B; G and A C;"))
    assert adaptability(doubled, plain) == Adaptability(1, 1.5, 0.5, 1)
    assert adaptability(plain, doubled).inclusion == -1
    assert adaptability(critical_sets(tree("T and A B C;"), math.log(2)), plain) == Adaptability(3, 3, 1, 4)
    assert adaptability(critical_sets(tree("T and A B C;"), max_order=2), plain) == Adaptability(minimal=3)
    assert adaptability(plain, critical_sets(tree("T or On; On prob=1;"))) == Adaptability()


def test_the_warning_on_a_lower_tolerance():
    cooling, memory = (nddft.load(EXAMPLES / f"{name}.dft") for name in ("cooling", "memory"))
    (warning,) = tolerance_warnings(Model(cooling), nddft.synthesize(cooling).strategy, Budget())
    assert 'tolerates 1 fault, and fixed order 2: under the strategy, "Pump1" and "Pump2"' in warning
    assert tolerance_warnings(Model(memory), nddft.synthesize(memory).strategy, Budget()) == []
    with pytest.raises(nddft.LimitError):
        tolerance_warnings(Model(cooling), nddft.synthesize(cooling).strategy, Budget(max_states=3))


def test_an_event_that_only_tosses_a_coin_ranks_with_its_share():
    (found,) = critical_sets(nddft.loads("toplevel T; T lambda=0; D pdep=0.1 C T; C lambda=1;"), 1).sets
    assert (found.members, found.probability) == (("C",), close(0.1 * -math.expm1(-1)))

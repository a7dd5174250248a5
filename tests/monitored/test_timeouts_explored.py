"""Timeouts in the exact semantics: proofs and counterexamples, traces, and critical sets."""

import json
from collections import Counter
from dataclasses import replace

import pytest

import nddft
from nddft.controller.automaton import Action, Automaton, Condition, Transition
from nddft.evaluation.plan import Plan
from nddft.evaluation.trace import trace
from nddft.evaluation.verify import Verifier
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.model.model import Model
from tests.monitored.test_timeouts_and_tests import random_case
from tests.monitored.test_tuned_tables import SATELLITE, tables_for
from tests.support.common import critical_sets
from tests.support.flight import seeds
from tests.support.tables import TimedFlights, described, later, random_tables

SHARING_TEXT = (
    "toplevel T; T delay=1 G H; G csp A B; H csp B C; A lambda=1; B lambda=1; C lambda=1; M observer A C obsRate=5;"
)
SHARING = nddft.loads(SHARING_TEXT)
PAIR = "toplevel T; T delay=1 phases=2 G; G csp A B; A lambda=1; B lambda=1; M observer G obsRate=5;"


def counterexample(tree, strategy, budget=None):
    try:
        Verifier(model := Model(tree)).check(Plan.of(model, strategy), budget or Budget(), absorbing=True)
    except nddft.StrategyError as error:
        assert trace(tree, error.sequence, strategy).fault, error
        return error.sequence
    return None


def test_a_table_that_its_rows_do_not_prove_is_proved_by_its_states():
    first = later("A", [1, 2], "G B")
    rows = list(first.transitions)
    rows[1] = replace(rows[1], actions=(Action("claim", "H", "C"),))
    assert counterexample(SHARING, described(SHARING, [replace(first, transitions=tuple(rows))])) is None
    assert counterexample(SHARING, described(SHARING, [first])) == ("A", "!A", "@1", "@2")


def test_an_order_that_the_lengths_rule_out_is_not_called_invalid():
    strategy = described(SHARING, [later("A", [2], "G B"), later("A", [1], "H C")])
    with pytest.raises(nddft.LimitError, match="their lengths rule out"):
        counterexample(SHARING, strategy)
    assert any("not proved valid" in note for note in nddft.analyze(SHARING, 1, strategy).warnings)
    assert counterexample(SHARING, described(SHARING, [later("A", [1], "G B"), later("A", [2], "H C")]))


def test_timeouts_that_fall_together_are_one_answer():
    with pytest.raises(nddft.LimitError):  # 0.1 + 0.2 is 0.3, so G takes B only as H leaves it
        counterexample(SHARING, described(SHARING, [later("A", [0.3], "G B"), later("A", [0.1, 0.2], "H C")]))

    # The second table claims the unit that H has only if it sees G on C, which the first leaves within the instant.
    tree = nddft.loads(
        "toplevel T; T delay=1 G H; G csp A C B; H csp B D; M observer A obsRate=5; N observer C obsRate=0;"
        "P observer G obsRate=0; A lambda=1; B lambda=0; C lambda=0; D lambda=0;"
    )
    leaving, second = later("A", [1], "G C"), later("A", [1], "G B")
    back = Transition(2, frozenset(), 0, (Action("claim", "G", "A"),), repaired=frozenset("G"))
    leaving = replace(leaving, events=("A", "G"), states=4, transitions=(*leaving.transitions, replace(back, target=3)))
    guarded = replace(second.transitions[1], conditions=(Condition("gate", "G", "C"), Condition("alarm", "G", "stale")))
    second = replace(
        second,
        events=("A", "G"),
        transitions=(second.transitions[0], guarded, replace(guarded, conditions=(), actions=())),
    )
    strategy = described(tree, [leaving, second])
    assert counterexample(tree, strategy) == ("A", "!A", "@1")
    assert not trace(tree, ["A", "!A", "@table1", "@table2"], strategy).fault
    assert trace(tree, ["A", "!A", "@table1+", "@table2"], strategy).fault


def test_random_verdicts_hold_in_traces_and_in_naive_flights():
    verdicts = Counter()
    for seed in seeds(24):
        tree = nddft.loads(text := SHARING_TEXT + f"N observer G obsRate={seed % 2};")
        strategy = random_tables(tree, seed, guarded=False)
        try:
            sequence = counterexample(tree, strategy, Budget(3_000))
        except nddft.LimitError:
            continue
        verdicts["valid" if sequence is None else "timed" if "@" in "".join(sequence) else "invalid"] += 1
        flights = TimedFlights(text, strategy, seed)
        for _ in range(30 * (sequence is None)):
            flights.fly(2)  # raises at an invalid action
    assert min(verdicts["valid"], verdicts["timed"]) > 1


def test_a_trace_lets_time_pass(run, tmp_path):
    (model := tmp_path / "a.dft").write_text(
        PAIR.replace("delay=1", "delay=1h").replace("=1;", "=1/y;").replace("=5", "=5/h")
    )
    strategy = described(nddft.load(model), [replace(later("G", [0.5, 1], "G B"), name="Pump")])
    strategy.save(tmp_path / "s.json")

    def played(words, *options):
        return run("simulate", model, "--strategy", tmp_path / "s.json", *options, "--trace", *words.split())

    found = json.loads(played("A !G @45min", "--json")[1])
    assert [(step.get("passed"), step.get("rows")) for step in found["steps"][2:]] == [
        (0.5, [{"table": 1, "row": 2}]),
        (0.25, None),
    ]
    assert found["timeouts"] == [{"table": 1, "state": "2", "left": 0.75}]
    assert "The timeout of table 1 (Pump) in state 2 has 45 min left" in played("A !G @45min")[1]
    lines = [line.strip() for line in played("A !G @ @")[1].splitlines()]
    assert lines[lines.index("G claims B") - 1] == "table 1 (Pump) takes row 3 (after 1 h), and goes to 3"
    refusals = {"@": "no timeout is running", "@table2": "no timeout of table 2", "A !G @table1+": "must be followed"}
    for words, cause in (refusals | dict.fromkeys(["@x", "@0", "@-1", "@5FIT"], "names no time")).items():
        status, _, errors = played(words)
        assert (status, cause in errors) == (2, True), words
    assert "needs a --strategy that has timeouts" in run("simulate", model, "--trace", "@")[2]


@pytest.fixture(params=["searched", "played"])
def lost(request, monkeypatch):
    """Gives the sets that are lost for good, by either method, once their witnesses have been replayed."""
    if request.param == "played":
        monkeypatch.setattr(thresholds, "LASTING_STATES", 1)

    def sets(text, *tables):
        strategy = described(tree := nddft.loads(text), tables)
        found = critical_sets(tree, None, strategy, permanent=True)
        assert any("was played" in note for note in found.warnings) == (request.param == "played")
        assert all(trace(tree, one.witness, strategy).top_failed for one in found.sets)
        return [" ".join(one.members) for one in found.sets]

    return sets


def test_a_delay_outlasts_reports_switches_and_timeouts(lost):
    table = later("G", [50], "G B")
    assert lost(PAIR.replace("A B;", "A B switch=9;"), table) == ["A B"]
    tree = nddft.loads(PAIR)
    assert [one.members for one in critical_sets(tree, None, described(tree, [table])).sets] == [("A",)]


def test_a_delay_does_no_harm_before_its_time(lost):
    text = PAIR.replace("toplevel T;", "toplevel Dead; Dead lambda=0; F fdep T Dead;")
    assert lost(text, later("G", [1], "G B")) == ["A B"]


def test_an_overlooked_failure_and_a_failed_monitor(lost):
    table = later("G", [1], "G B")
    assert lost(PAIR.replace("obsRate=5", "obsRate=5 coverage=0.99"), table) == ["A"]
    assert lost(PAIR.replace("obsRate=5", "obsRate=5 P; P lambda=1"), table) == ["A B", "A P"]


def test_endless_retries_hold_up_neither_a_delay_nor_a_slower_monitor(lost):
    rows = (
        Transition(state, frozenset(), 1 - state, (Action("claim", "H", unit),), after=0.01)
        for state, unit in enumerate("DC")
    )
    text = PAIR.replace(
        "toplevel T;", "toplevel S; S or T U; U and H E; H wsp C D; C lambda=0; D lambda=0; E lambda=0;"
    )
    assert lost(text, later("G", [1], "G B"), Automaton(("G",), 2, 0, tuple(rows))) == ["A B"]


def test_a_restart_that_is_under_way_ends(lost):
    assert lost(PAIR.replace("A lambda=1", "A lambda=1 repair=0.001 observations G"), later("G", [1])) == []


def test_played_sets_are_among_those_searched(monkeypatch):
    compared = 0
    for seed in seeds(12):
        _, tree, strategy = random_case(seed)
        with monkeypatch.context() as patch:
            try:
                patch.setattr(thresholds, "LASTING_STATES", 4_000)
                searched = critical_sets(tree, None, strategy, permanent=True, max_order=2, max_states=20_000)
            except (nddft.StrategyError, nddft.LimitError):
                continue
            patch.setattr(thresholds, "LASTING_STATES", 1)
            played = critical_sets(tree, None, strategy, permanent=True, max_order=2)
        for one in played.sets:
            assert any(set(other.members) <= set(one.members) for other in searched.sets), seed
            compared += played.warnings != searched.warnings
    assert compared > 5


def test_the_satellite_loses_for_good_what_the_classic_tree_does():
    tree, strategy = tables_for(SATELLITE)
    found = critical_sets(tree, None, strategy, permanent=True)
    classic = critical_sets(tree, max_order=2, permanent=True)
    assert [one.members for one in found.sets] == [one.members for one in classic.sets]
    assert (found.orders[1], found.complete) == (1, False)
    assert trace(tree, next(one for one in found.sets if "Board1" in one.members).witness, strategy).top_failed

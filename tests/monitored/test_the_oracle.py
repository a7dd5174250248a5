"""The naive solvers give the reference values, so the package can be tested against them."""

import itertools
import json
import math
from collections import Counter
from types import SimpleNamespace

import pytest

from tests.support import naive
from tests.support.common import SHARED, close
from tests.support.monitored_trees import delayed_tree, monitored_tree, random_automata
from tests.support.naive_monitored import Closed, Plant, TooBig, best_mttf, classic

STRIDES = {"corners": 1, "alarms": 6, "delays": 10, "resets": 10, "service": 10}
PAIR = "toplevel G; G csp P S; P lambda=1; S lambda=2;"


def sample(wanted, strides=STRIDES):
    if not SHARED.is_dir():
        return [pytest.param(None, marks=pytest.mark.skip(reason="the reference material is absent"))]
    found = []
    for file, stride in strides.items():
        for case in map(json.loads, (SHARED / f"cases/monitored/{file}.jsonl").read_text().splitlines()[::stride]):
            text = case.get("galileo") or (SHARED / "cases/monitored" / case["file"]).read_text()
            if wanted(case := case | {"galileo": text}):
                found.append(pytest.param(case, id=case.get("name", file)))
    return found


def searchable(case):
    text = case["galileo"]
    prompt = text.count("observer") == text.count("obsRate=0")
    return "best" in case and prompt and "delay=" not in text and "repair=" not in text


def check(solver, text, strategy, expected, time):
    model = solver(text, strategy)
    assert model.mttf() == close(expected["mttf"])
    if "unreliability" in expected:
        assert model.unreliability(time) == close(expected["unreliability"])
    if "availability" in expected:
        assert solver(text, strategy, endless=True).availability() == pytest.approx(expected["availability"], abs=1e-8)


def automaton(*moves):
    """One state; a move is the alarm raised, and the units that G then claims."""
    transitions = [
        {"from": 0, "on": [alarm], "to": 0, "actions": [{"action": "claim", "gate": "G", "spare": u} for u in units]}
        for alarm, *units in moves
    ]
    return {"events": [alarm for alarm, *_ in moves], "states": 1, "initial": 0, "transitions": transitions}


class Controller:
    """An automaton behind the interface of a controller."""

    def __init__(self, table):
        self.table, self.state = table, table["initial"]

    def step(self, raised, cleared):
        heard = [self.state, *(part & set(self.table["events"]) for part in (raised, cleared))]
        for move in self.table["transitions"]:
            if [move["from"], set(move["on"]), set(move["repaired"])] == heard:
                self.state = move["to"]
                return [SimpleNamespace(**action) for action in move["actions"]]
        return []


def outcome(text, machines):
    try:
        closed = Closed(text, machines)
    except naive.Invalid:
        return "invalid"
    return closed.mttf(), list(closed.heard.items())


@pytest.mark.parametrize("case", sample(lambda case: "strategies" in case, STRIDES | {"attitude": 1}))
def test_stored_strategies_have_their_figures(case):
    for strategy in case["strategies"]:
        if strategy["figures"] == "invalid":
            with pytest.raises(naive.Invalid):
                Closed(case["galileo"], strategy["file"]["automata"])
        else:
            check(Closed, case["galileo"], strategy["file"]["automata"], strategy["figures"], case["mission_time"])


@pytest.mark.parametrize("case", sample(lambda case: "fixed_order" in case))
def test_the_classic_tree_has_the_figures_of_fixed_order(case):
    check(naive.Model, classic(case["galileo"]), "fixed", case["fixed_order"], case["mission_time"])


@pytest.mark.parametrize("case", sample(lambda case: "optimum" in case))
def test_the_optimum_without_monitors(case):
    check(naive.Model, case["galileo"], "best", case["optimum"], case["mission_time"])


@pytest.mark.parametrize("case", sample(searchable))
def test_the_search_over_beliefs_finds_the_best_mttf(case):
    assert [best_mttf(case["galileo"])] * 2 == [close(end) for end in case["best"]["mttf"]]


def test_a_delay_gate_is_reported_like_a_basic_event():
    text = "toplevel G; G csp D S; D delay=3 A; A lambda=1; S lambda=2;"
    assert naive.Model(text, [automaton(("D", "S"))]).mttf() == close(1 + 3 + 0.5)


def test_of_two_claims_for_one_gate_the_last_counts():
    text = PAIR + "M observer P obsRate=0;"
    assert Closed(text, [automaton(("P", "P", "S"))]).mttf() == close(1.5)
    assert Closed(text, [automaton(("P", "S")), automaton(("P", "P"))]).mttf() == close(1)


def test_a_coverage_coin_is_tossed_anew_after_a_repair():
    text = "toplevel G; G csp P S; P lambda=1 repair=1; S lambda=0; M observer P obsRate=0 coverage=0.5;"
    assert Closed(text, [automaton(("P", "S"))], endless=True).availability() == close(1)


def test_monitors_that_repeat_a_name_count_each():
    text = PAIR + "M observer P obsRate=0 coverage=0.5;" * 2
    assert Closed(text, [automaton(("P", "S"))]).mttf() == close(1 + 0.75 * 0.5)


def test_what_is_heard_is_listed_in_the_order_of_discovery():
    heard = Closed(PAIR + "M observer G obsRate=0;", [automaton(("G", "S"))]).heard
    gate, none = frozenset("G"), frozenset()
    assert list(heard.items()) == [(((0,), (gate, none)), (0,)), (((0,), (none, gate)), (0,))]


def test_a_search_that_outgrows_its_limit_says_so():
    text = PAIR + "M observer G obsRate=0;"
    with pytest.raises(TooBig):
        best_mttf(text, max_beliefs=1)
    with pytest.raises(TooBig):
        Closed(text, [automaton(("G", "S"))], max_states=2)


def test_a_controller_does_what_its_automaton_does():
    for seed in range(20):
        automata = random_automata(text := monitored_tree(seed), seed)
        assert outcome(text, list(map(Controller, automata))) == outcome(text, automata)


def test_about_half_of_the_random_strategies_are_valid():
    texts = [monitored_tree(seed, slow=seed % 2 == 1, delay=seed % 3 == 0) for seed in range(60)]
    invalid = sum(outcome(text, random_automata(text, seed)) == "invalid" for seed, text in enumerate(texts))
    assert 18 <= invalid <= 42


def test_on_most_random_trees_some_strategy_beats_doing_nothing():
    found = Counter()
    for seed in range(30):
        text = monitored_tree(seed)
        try:
            best, idle = best_mttf(text, max_beliefs=100), Closed(text, []).mttf()
        except TooBig:
            continue
        assert best >= idle * (1 - 1e-9)
        found.update(gains=best > idle * (1 + 1e-6), finite=best < math.inf)
    assert min(found["gains"], found["finite"]) > 15


@pytest.mark.parametrize(("slow", "repair", "delay"), list(itertools.product((False, True), repeat=3)))
def test_random_trees_are_legal_and_hold_what_was_asked_for(slow, repair, delay):
    for seed in range(30):
        plant = Plant(text := monitored_tree(seed, slow=slow, repair=repair, delay=delay))
        monitors = plant.monitors.values()
        assert (any(m.rate for m in monitors), "repair=" in text, bool(plant.delays)) == (slow, repair, delay)
        assert all(m.coverage == 1 or plant.events.keys() >= set(m.watched) for m in monitors)
        assert all(set(alarms) <= set(plant.watched) for each in plant.restarts.values() for _, alarms in each)
        assert all(len(set(inputs)) == len(inputs) for _, inputs in plant.gates.values())
        assert 1 <= len(plant.spares) <= 3


def test_on_random_trees_with_delays_the_best_is_no_worse_than_fixed_order():
    for seed in range(8):
        text = delayed_tree(seed)
        assert "delay=" in text and "observer" not in text
        assert naive.Model(text, "best").unreliability(1) <= naive.Model(text, "fixed").unreliability(1) + 1e-9

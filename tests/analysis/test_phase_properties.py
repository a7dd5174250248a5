"""On random trees with mission phases: the exact methods, the simulator and the C code against the slow solvers."""

import itertools
import json
import random
import re

import pytest

import nddft
from nddft.controller.automaton import Action, Automaton, Condition, Transition
from nddft.controller.onboard import Report
from nddft.critical.runs import Runs
from nddft.critical.search import Search
from nddft.errors import StrategyError
from nddft.evaluation.analysis import analyze
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.simulation import simulate
from nddft.evaluation.trace import trace
from nddft.limits.budget import Budget
from nddft.model.model import Model, Reductions
from nddft.output.c.vectors import Vector
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.synthesis.causes import alarms_json
from nddft.tree.structure import Structure
from tests.support.common import critical_sets
from tests.support.flight import compare, needs, seeds
from tests.support.monitored_trees import monitored_tree, random_automata
from tests.support.naive import Invalid
from tests.support.naive_monitored import TooBig
from tests.support.naive_phased import Mission, phased, restated
from tests.support.tables import described
from tests.support.trees import contested_tree, random_tree, starting_tree, symmetric_tree


def plain_tree(seed):
    make = (random_tree, symmetric_tree, starting_tree, contested_tree)[seed % 4]
    return phased(make(seed, repair=seed % 3 == 2), seed)


def switched_tree(seed):
    """A monitored tree, and automata that also answer the phases."""
    plain = monitored_tree(seed, slow=seed % 2 == 1, repair=seed % 5 == 4, delay=seed % 3 == 0, switching=seed % 4 == 3)
    r, text, automata = random.Random(seed), phased(plain, seed), random_automata(plain, seed)
    for automaton in automata:
        answers = [[], *(move["actions"][:1] for move in automaton["transitions"])]
        for phase in list(restated(text)[0])[1:]:
            automaton["events"].append(phase)
            for state in range(automaton["states"]):
                move = {"from": state, "on": [phase], "repaired": [], "to": r.randrange(automaton["states"])}
                automaton["transitions"].append(move | {"actions": r.choice(answers)})
    return text + "Need1_watch observer Need1 obsRate=0;\n" * (seed % 2), automata


def stored(text, automata, folder):
    record = {"format": "nddft-strategy", "version": 1, "automata": automata, **alarms_json(nddft.loads(text))}
    (folder / "strategy.json").write_text(json.dumps(record))
    return nddft.load_strategy(folder / "strategy.json")


def slowly(text, automata=()):
    try:
        return Mission(text, automata)
    except TooBig:
        pytest.skip("too large for the slow solver")


def assert_exact(figures, expected):
    assert [phase.unreliability for phase in figures.phases] == pytest.approx(expected.down, rel=1e-6, abs=1e-12)
    assert figures.mttf == pytest.approx(expected.mttf, rel=1e-6, abs=1e-12)


def assert_covered(phases, expected):
    for phase, before, after in zip(phases, [0, *expected.down], expected.down, strict=False):
        assert phase.known["unreliability"].low - 1e-9 <= after <= phase.known["unreliability"].high + 1e-9
        if own := phase.known.get("success"):
            assert own.low - 1e-9 <= (1 - after) / (1 - before) <= own.high + 1e-9


@pytest.mark.parametrize("seed", seeds(16))
def test_fixed_order_agrees_with_the_slow_solver(seed):
    expected, tree = slowly(text := plain_tree(seed)), nddft.loads(text)
    assert_exact(nddft.analyze(tree).fixed_order, expected)
    assert_covered(simulate(tree, runs=4000, seed=seed, confidence=0.99999).phases["fixed_order"], expected)
    if seed % 3 == 0:
        unreduced = Evaluator(Model(tree, Reductions(dont_care=False, modules=False, symmetry=False)))
        assert_exact(analyze(unreduced, tree.phase_ends[-1], None, Budget()).fixed_order, expected)


@pytest.mark.parametrize("seed", seeds(12))
def test_automata_that_hear_alarms_and_phases_agree_with_the_slow_solver(seed, tmp_path):
    text, automata = switched_tree(seed)
    tree, strategy = nddft.loads(text), stored(text, automata, tmp_path)
    try:
        expected = slowly(text, automata)
    except Invalid:
        with pytest.raises(StrategyError):
            nddft.analyze(tree, strategy=strategy)
        return
    try:
        figures = nddft.analyze(tree, strategy=strategy).strategy
    except StrategyError:
        assert tree.has_repair  # then it must stay valid past the top event
        with pytest.raises(Invalid):
            Mission(text, automata, endless=True, max_states=5000)
        return
    assert_exact(figures, expected)
    assert figures.switches == pytest.approx(expected.switches, rel=1e-6, abs=1e-12)
    found = simulate(tree, strategy=strategy, runs=4000, seed=seed, confidence=0.99999)
    assert_covered(found.phases["strategy"], expected)


@pytest.mark.parametrize("seed", [2, 5, 14])
def test_the_availability_is_that_of_a_last_phase_without_end(seed):
    text = re.sub(r"(lambda=\S+)(?![^;]*repair)(?=[ ;])", r"\1 repair=1", plain_tree(seed).replace(";", " ;"))
    last = list(restated(text)[0])[-1]
    late = Mission(re.sub(rf"{last} duration=\S+", f"{last} duration=3000", text), endless=True, max_states=2000)
    assert nddft.analyze(nddft.loads(text)).fixed_order.unavailability == pytest.approx(late.down[-1], rel=1e-6)


@pytest.mark.parametrize("seed", seeds(12))
def test_critical_sets_are_those_of_one_search_and_their_witnesses_can_be_played(seed):
    tree = nddft.loads(text := plain_tree(seed))
    found = critical_sets(tree)
    undivided = Search(Runs(Circuit(Structure(Model(tree).qualitative.tree)), Driver()), Budget())
    while not undivided.finished:
        undivided.deepen(Budget())
    names = [event.name for event in tree.events]
    expected = {frozenset(names[member] for member in one.members) for one in undivided.found}
    assert {frozenset(one.members) for one in found.sets} == expected
    for one in found.sets if "pdep" not in text else ():  # a witness does not name the coins that strike
        effects = [effect[:2] for step in trace(tree, one.witness).steps for effect in step.effects]
        assert (tree.top, "fails") in effects


@pytest.mark.parametrize("more", ["", "S service=1 All;", "S service=1 G0;", "F fdep All Z;"])
def test_the_subsystems_beneath_one_during_gate_are_modules_of_their_own(more):
    pairs = "".join(f"G{n} wsp P{n} S{n}; P{n} lambda=0.{n + 2} dorm=0.3; S{n} lambda=1 dorm=0.1;" for n in range(3))
    text = f"""toplevel T; One duration=1; Two duration=2; Three duration=1; T or N Z; Z lambda=0.1;
    N during All One Three; All or G0 Rest X; Rest or G1 G2 Y; X demand=0.1; Y lambda=0.2 dorm=0; {pairs} {more}"""
    tree = nddft.loads(text)
    found = nddft.analyze(tree).fixed_order
    assert_exact(found, Mission(text))
    if tree.services:
        whole = analyze(Evaluator(Model(tree, Reductions(modules=False))), 4, None, Budget()).fixed_order
        assert found.service == pytest.approx(whole.service, rel=1e-6)
    assert more or len(Model(tree).decomposition({}).modules) == 4


@needs("gcc")
def test_the_c_code_answers_phases_as_the_controller_does(tmp_path):
    def inputs(onboard, seed):
        r, alarms = random.Random(seed), [name for name in onboard.events if name not in onboard.alarms.phases]
        started = itertools.chain([False], itertools.repeat(True))
        for phase in onboard.alarms.phases[1:]:
            for begun in ([], [phase], []):
                raised = r.sample(alarms, r.randint(0, len(alarms)))
                report = Report(frozenset(raised + begun), frozenset(alarms) - frozenset(raised))
                yield Vector(int(next(started)), 1, report, cycle=True)

    compare(tmp_path, [(stored(*switched_tree(seed), tmp_path), seed) for seed in range(4)], inputs)


PHASED_PAIR = """toplevel T; Early duration=0.5; Late duration=1; T delay=0.5 G; G csp P S switch=0.05;
P lambda=0.5 dorm=0; S lambda=1 dorm=0.2; R rdep=6 Late P; M observer G S obsRate=8;"""


def table_for_a_phase(tree, wait):
    """When the late phase begins it takes the spare, if that has no alarm; on an alarm it goes back to the primary."""
    spare, primary = ((Action("claim", "G", unit),) for unit in "SP")
    sound, raised = (Condition("alarm", "S", "off"),), (Condition("alarm", "G", "on"),)
    rows = (
        Transition(0, frozenset(["Late"]), 1, spare, conditions=sound),
        Transition(0, frozenset(), 1, spare, conditions=raised),
        Transition(1, frozenset(), 2, primary, after=wait, conditions=raised),
    )
    return described(tree, [Automaton(("G", "S", "Late"), 3, 0, rows)])


def test_a_table_that_hears_a_phase_has_the_same_figures_exactly_and_in_the_simulator():
    tree = nddft.loads(PHASED_PAIR)
    exact = nddft.analyze(tree, strategy=table_for_a_phase(tree, None)).strategy
    assert not exact.simulated
    assert exact.switches > 1
    for wait in (None, 1e-9):
        found = simulate(tree, 1.5, table_for_a_phase(tree, wait), runs=100_000, confidence=0.9999).strategy
        for name in ("unreliability", "switches"):
            assert found[name].low <= getattr(exact, name) <= found[name].high


@needs("gcc")
def test_the_c_code_of_a_table_that_hears_a_phase(tmp_path):
    def inputs(onboard, seed):
        r = random.Random(seed)
        for number in range(300):
            raised = frozenset(r.sample(["G", "S", "Late"], r.randint(0, 2)))
            cleared = frozenset(r.sample(["G", "S"], r.randint(0, 1))) - raised
            if number % 3 == 2:
                yield Vector(1, 1, Report(), ticks=r.choice((1, 2**31)))
            else:
                yield Vector(min(number % 6, 1), 1, Report(raised, cleared), cycle=True)

    compare(tmp_path, [(table_for_a_phase(nddft.loads(PHASED_PAIR), 0.25), 0)], inputs)

"""Tables: their rules one by one, and random ones in the controller, the exact methods and the simulator."""

import json
from collections import Counter

import numpy as np
import pytest

import nddft
from nddft.controller.file import dumps
from nddft.evaluation.inspection import proved_by_inspection
from nddft.evaluation.simulation import as_written
from nddft.limits.budget import Budget
from nddft.simulation.fleet import Course
from nddft.simulation.sampling import Aim
from nddft.tree.structure import Structure
from tests.support.common import SHARED, close
from tests.support.flight import seeds
from tests.support.monitored_trees import monitored_tree
from tests.support.naive_monitored import Closed, Invalid, TooBig
from tests.support.tables import TimedFlights, random_tables

PAIR = "toplevel T; T delay=1 G; G csp A B; A lambda=1; B lambda=1; M observer G A obsRate=5;"
FACTS = {
    "alarms": [{"name": "G", "monitor": "slow", "gates": ["G"]}, {"name": "A", "monitor": "slow", "gates": []}],
    "primaries": [{"gate": "G", "unit": "A"}],
}
ON, A_ON = {"alarm": "G", "is": "on"}, {"alarm": "A", "is": "on"}


def row(source, target, unit=None, **keys):
    actions = [{"action": "claim", "gate": "G", "spare": unit}] * bool(unit)
    return {"from": source, "to": target, "actions": actions} | {key.rstrip("_"): own for key, own in keys.items()}


@pytest.fixture
def tables(tmp_path):
    """Makes a strategy for PAIR from lists of rows, one for each table."""

    def load(*all_rows, version=3, facts=FACTS):
        automata = [{"events": ["G", "A"], "states": 4, "initial": 0, "transitions": rows} for rows in all_rows]
        document = {"format": "nddft-strategy", "version": version, "hears": "alarms", "automata": automata}
        (tmp_path / "tables.json").write_text(json.dumps(document | facts))
        return nddft.load_strategy(tmp_path / "tables.json")

    return load


def units(actions):
    return [action.spare for action in actions]


def test_a_timeout_runs_from_the_last_row_taken(tables):
    controller = tables([row(0, 1, on=["G"]), row(1, 1, on=["A"]), row(1, 2, "B", after=0.3)]).controller()
    assert controller.due is None
    controller.step({"G"})
    assert (controller.elapse(0.1), controller.due) == ([], close(0.2))
    controller.step(repaired={"G"})  # no row is for this
    assert controller.due == close(0.2)
    controller.step({"A"})
    assert [units(controller.elapse(0.1)) for _ in range(3)] == [[], [], ["B"]]
    assert controller.due is None


def test_a_late_call_answers_once_and_starts_the_next_timeout_afresh(tables):
    controller = tables([row(0, 1, "B", after=1), row(1, 0, "A", after=2)]).controller()
    assert (units(controller.elapse(100)), controller.due) == (["B"], 2)


@pytest.mark.parametrize("time", [-1, float("nan"), float("inf"), "1", True])
def test_a_time_that_cannot_pass(tables, time):
    with pytest.raises(nddft.InputError, match="time that has passed"):
        tables([row(0, 1, after=1)]).controller().elapse(time)


def test_timeouts_that_fall_together_are_one_answer_in_which_the_last_claim_holds(tables):
    controller = tables([row(0, 1, "B", after=0.3)], [row(0, 1, after=0.1), row(1, 2, "A", after=0.2)]).controller()
    controller.elapse(controller.due)
    actions = controller.elapse(controller.due)
    assert (units(actions), actions.switched, controller.due) == (["A"], False, None)


def test_a_switch_makes_the_alarm_stale_for_the_next_test(tables):
    uses = [{"gate": "G", "uses": unit} for unit in "AB"]
    controller = tables([row(0, 0, "B", if_=[ON, uses[0]]), row(0, 0, "A", if_=[ON, uses[1]])]).controller()
    assert [units(controller.step({"G"})) for _ in range(3)] == [["B"], ["A"], ["B"]]


def test_a_claim_wakes_the_tables_that_test_its_gate(tables):
    watcher, mover = [row(0, 1, if_=[{"gate": "G", "uses": "B"}]), row(1, 2, after=5)], [row(0, 1, "B", after=1)]
    controller = tables(watcher, mover).controller()
    controller.elapse(1)
    assert controller.due == 5


def test_a_row_that_only_waits_holds_the_timeout_back(tables):
    controller = tables([row(0, 0, if_=[A_ON]), row(0, 1, "B", after=1)]).controller()
    controller.elapse(0.5)
    controller.step({"A"})
    assert (controller.due, controller.elapse(10)) == (None, [])
    controller.step(repaired={"A"})
    assert controller.due == 1


def test_a_timeout_whose_tests_fail_stays_due(tables):
    controller = tables([row(0, 1, "B", after=1, if_=[A_ON])]).controller()
    assert (controller.elapse(1), controller.due, units(controller.step({"A"}))) == ([], None, ["B"])


def test_the_count_ends_the_retries_and_begins_anew_in_the_first_state(tables):
    rows = [row(0, 1, on=["G"]), row(1, 0, repaired=["G"])]
    controller = tables([*rows, row(1, 1, "B", after=1, counts=True, if_=[{"count_below": 2}])]).controller()
    for _ in range(2):
        controller.step({"G"})
        assert [units(controller.elapse(1)) for _ in range(4)] == [["B"], ["B"], [], []]
        controller.step(repaired={"G"})


def test_no_row_is_taken_twice_in_one_answer(tables):
    controller = tables([row(0, 1, "B", if_=[A_ON]), row(1, 0, "A", if_=[])]).controller()
    assert units(controller.step({"A"})) == ["A"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([row(0, 1, after=0)], "after: expected a number above 0"),
        ([row(0, 1, after=1), row(0, 2, after=1)], r"transitions\[1\]: state 0 already has a timeout"),
        ([row(0, 1, after=1, if_=[ON]), row(0, 2, after=2)], "a state has at most one"),
        ([row(0, 1, after=1, on=["G"])], "either for a report or for a timeout"),
        ([row(0, 1)], "needs at least one event"),
        ([row(0, 1, if_=[{"alarm": "X", "is": "on"}])], '"X" is not among "events"'),
        ([row(0, 1, if_=[{"alarm": "G", "is": "raised"}])], '"raised" is not possible'),
        ([row(0, 1, if_=[{"unit": "A"}])], "a test needs one of the keys"),
    ],
)
def test_bad_rows_are_refused_with_their_place(tables, rows, message):
    with pytest.raises(nddft.InputError, match=message):
        tables(rows)


def test_timeouts_need_version_3(tables):
    with pytest.raises(nddft.InputError, match='"after" needs "version": 3'):
        tables([row(0, 1, after=1)], version=2)


def test_tests_fly_only_with_the_facts_of_their_tree(tables, run, tmp_path):
    strategy = tables([row(0, 1, "B", if_=[ON])], facts={})
    assert nddft.analyze(nddft.loads(PAIR), 1, strategy).strategy.unreliability < 0.2
    with pytest.raises(nddft.InputError, match="--model"):
        strategy.controller()
    (tmp_path / "pair.dft").write_text(PAIR)
    assert run("export", tmp_path / "tables.json", "--model", tmp_path / "pair.dft", "-o", tmp_path / "s.json")[0] == 0
    assert units(nddft.load_strategy(tmp_path / "s.json").controller().step({"G"})) == ["B"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIR.replace("csp A B", "csp B A"), 'takes "G" to start on "A"'),
        (PAIR.replace("observer G A", "observer G"), 'row 1 of table 1 tests the alarm of "A", which no monitor'),
        (PAIR.replace("A B;", "A B; A csp X Y; X lambda=1; Y").replace("Y A lambda", "Y lambda"), None),
    ],
)
def test_tables_are_held_against_the_tree(tables, text, message):
    strategy = tables([row(0, 1, "B", if_=[ON, A_ON])])
    if message:
        with pytest.raises(nddft.InputError, match=message):
            nddft.analyze(nddft.loads(text), 1, strategy)
    else:  # a gate that no table sets or tests does not matter
        assert nddft.analyze(nddft.loads(text), 1, strategy).strategy


@pytest.mark.parametrize("wait", [{}, {"after": 0.1}], ids=["at once", "after a timeout"])
def test_a_claim_of_a_unit_that_may_be_in_use_is_found(tables, wait):
    tree = nddft.loads(PAIR.replace("delay=1 G;", "delay=1 G H; H csp B C; C lambda=1;"))
    with pytest.raises(nddft.StrategyError, match='both run on "B"'):
        nddft.analyze(tree, 1, tables([row(0, 1, "B", if_=[ON], **wait)]))


def test_going_round_is_endless_only_beneath_a_prompt_alarm_and_without_switching_time(tables):
    uses = [{"gate": "G", "uses": unit} for unit in "AB"]
    strategy = tables([row(0, 0, "B", if_=[ON, uses[0]]), row(0, 0, "A", if_=[ON, uses[1]])])
    prompt = PAIR.replace("obsRate=5", "obsRate=0")
    for text in (PAIR, prompt.replace("csp A B", "csp A B switch=0.1")):
        assert proved_by_inspection(strategy.machines, Structure(nddft.loads(text)))
    with pytest.raises(nddft.StrategyError, match="for ever"):
        nddft.analyze(nddft.loads(prompt), 1, strategy)


def random_case(seed, **options):
    text = monitored_tree(seed, slow=seed % 3 > 0, repair=seed % 2, delay=True, switching=seed % 4 > 1)
    tree = nddft.loads(text)
    return text, tree, random_tables(tree, seed, **options)


def flown(tree, strategy, seed, runs=40_000):
    fleet = as_written(tree, strategy, Aim(0.01, 1e8), seed, Budget()).fleet
    outcomes = fleet.fly(Course(1.5), runs, "").outcomes
    return np.column_stack([np.isfinite(outcomes["failed_at"]), outcomes["switches"]])


def test_a_file_holds_all_of_a_table(tmp_path):
    for seed in seeds(10):
        (tmp_path / "s.json").write_text(text := dumps(strategy := random_case(seed)[2]))
        again = nddft.load_strategy(tmp_path / "s.json")
        assert (again, dumps(again)) == (strategy, text)


def test_without_timeouts_verdicts_and_figures_are_those_of_the_naive_solver():
    verdicts = Counter()
    for seed in seeds(24):
        text, tree, strategy = random_case(seed, timeouts=False, guarded=seed % 2)
        is_proved = len(proved_by_inspection(strategy.machines, Structure(tree))) == len(strategy.machines)
        try:
            exact = Closed(text, [strategy.controller()], endless=tree.has_repair)
        except TooBig:
            continue
        except Invalid:
            verdicts["invalid"] += 1
            assert not is_proved
            with pytest.raises(nddft.StrategyError):
                nddft.analyze(tree, 1.5, strategy)
            continue
        verdicts["proved" if is_proved else "explored"] += 1
        exact = Closed(text, [strategy.controller()]).unreliability(1.5)
        assert nddft.analyze(tree, 1.5, strategy).strategy.unreliability == close(exact), f"seed {seed}"
        assert flown(tree, strategy, seed)[:, 0].mean() == pytest.approx(exact, abs=0.012), f"seed {seed}"
    assert verdicts["proved"] > verdicts["explored"] > 0


def test_with_timeouts_the_simulator_flies_as_the_controller_does():
    compared = 0
    for seed in seeds(16):
        text, tree, strategy = random_case(seed)
        if len(proved_by_inspection(strategy.machines, Structure(tree))) < len(strategy.machines):
            continue
        flights = TimedFlights(text, strategy, seed)
        slow, fast = np.array([flights.fly(1.5) for _ in range(800)], float), flown(tree, strategy, seed)
        error = 4.5 * fast.std(axis=0) / np.sqrt(len(slow)) + 4 / len(slow)
        assert (abs(slow.mean(axis=0) - fast.mean(axis=0)) <= error).all(), f"seed {seed}"
        compared += 1
    assert compared > 7


@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is absent")
def test_reference_tables_with_timeouts(tmp_path):
    for case in map(json.loads, (SHARED / "cases/systems/timeouts.jsonl").read_text().splitlines()):
        (tmp_path / "s.json").write_text(json.dumps(case["strategy"]))
        tree, strategy = nddft.loads(case["galileo"]), nddft.load_strategy(tmp_path / "s.json")
        fleet = as_written(tree, strategy, Aim(0.01, 1e8), 1, Budget()).fleet
        outcomes = fleet.fly(Course(case["mission_time"]), 400_000, "").outcomes
        for name, values in (("unreliability", np.isfinite(outcomes["failed_at"])), ("switches", outcomes["switches"])):
            mean, error = case["figures"][name]
            assert values.mean() == pytest.approx(mean, abs=4 * np.hypot(error, values.std() / np.sqrt(len(values))))
        figures = nddft.analyze(tree, case["mission_time"], strategy).strategy
        assert "unreliability" in figures.simulated
        assert figures.unreliability == close(case["figures"]["unreliability"][0], 0.05)

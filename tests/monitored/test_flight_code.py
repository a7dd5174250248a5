"""Strategies that hear alarms, in flight: the controller against the naive solver, and the C code against both."""

import copy
import json
import pickle
import random
import re
from dataclasses import replace

import pytest

import nddft
from nddft.controller.onboard import Report
from nddft.controller.procedure import Procedure, Symptom
from nddft.controller.strategy import Strategy
from nddft.output.c.procedure_coverage import procedure_runs
from nddft.output.c.vectors import Vector
from nddft.output.formats import exported
from nddft.synthesis.causes import alarms_json
from nddft.synthesis.monitored.procedures import procedures
from nddft.tree.elements import Gate
from nddft.tree.structure import Structure
from tests.support.flight import (
    SANITIZERS,
    SHARED,
    SLOW,
    STRICT,
    call,
    compare,
    hand_written,
    made,
    needs,
    random_rules,
    seeds,
)
from tests.support.monitored_trees import monitored_tree, random_automata
from tests.support.naive import Invalid
from tests.support.naive_monitored import Closed, TooBig

SEEDS = seeds(18)


def told(answers):
    return [(set(a.failed), set(a.repaired), [f"{c.gate}={c.spare}" for c in a]) for a in answers]


class Flight(Closed):
    """At each report, `cycle` must find just that report in the monitors' readings, and know the alarms and units."""

    def __init__(self, text, strategy):
        self.readings = {}
        super().__init__(text, [strategy.controller()], max_states=400)

    def answer(self, s, mind, report):
        after, (state,) = found = super().answer(s, mind, report)
        view = self.plant.evaluate(s, follow=True, view=True)
        read = set().union(*report)
        for name, monitor in self.plant.monitors.items():
            if not monitor.rate and name not in view.down:
                read |= {element for element in monitor.watched if ((name, element), False) not in s.coins}
        raised = frozenset(report[0] | (read - report[1]) & view.down)
        self.readings[mind[0], Report(raised, frozenset(read - raised))] = None
        controller = copy.copy(self.controllers[0, mind[0]])
        (answer,) = controller.cycle(raised, read - raised)
        assert ((answer.failed, answer.repaired), controller.state) == (report, state)
        assert state.down == dict(after.alarms).keys()
        assert state.panel.stale == {element for element, alarm in after.alarms if alarm == "stale"}
        assert answer.switched == (after.using != s.using)
        return found


def drawn(seed, form, folder):
    """A random tree and a strategy for it. Synthesis takes long with repair, so only the other forms meet that."""
    repair = seed % 4 == 3 and form != "automata"
    tree = nddft.loads(text := monitored_tree(seed, slow=seed % 3 == 1, repair=repair, delay=seed % 6 == 1))
    if form == "automata":
        return text, made(text, form, max_states=1500)
    if form == "procedures":
        return text, Strategy(record=alarms_json(tree), procedures=tuple(procedures(Structure(tree))))
    document = {"format": "nddft-strategy", "version": 2, **alarms_json(tree), "automata": random_automata(text, seed)}
    (folder / "s.json").write_text(json.dumps(document))
    return text, nddft.load_strategy(folder / "s.json")


@pytest.fixture(scope="module", params=["automata", "procedures", "random automata"])
def flights(request, tmp_path_factory):
    """Those that hear most come first."""
    found = []
    for seed in SEEDS if request.param == "procedures" else SEEDS[: len(SEEDS) * 2 // 3]:
        try:
            text, strategy = drawn(seed, request.param, tmp_path_factory.getbasetemp())
            found += [(strategy, Flight(text, strategy))] if strategy.machines else []
        except (TooBig, nddft.LimitError):
            continue
        except Invalid:
            assert request.param == "random automata", text
    return sorted(found, key=lambda case: -len(case[1].heard))


def test_cycle_finds_the_reports_of_the_semantics(flights):
    assert len(flights) > len(SEEDS) / 6
    assert any(mind[0].panel.stale & report[0] for _, flight in flights for mind, report in flight.heard)


@needs("gcc")
def test_the_c_code_gives_the_same_answers_in_all_those_runs(flights, tmp_path):
    def vectors(onboard, flight):
        numbers = {onboard.initial: 1}
        yield Vector(0, 1, Report())
        for ((state,), report), (following,) in flight.heard.items():
            yield Vector(numbers[state], numbers.setdefault(following, len(numbers) + 1), Report(*report))
        for state, readings in flight.readings:
            yield Vector(numbers[state], 0, readings, cycle=True)

    compare(tmp_path, flights[: len(SEEDS) // 6], vectors)


def random_procedure(r, mark=""):
    """Gates that share units in any way, primaries too, as a person might write them."""
    units = [f"U{mark}{n}" for n in range(r.randint(4, 9))]
    gates = [Gate(f"G{mark}{n}", "spare", tuple(r.sample(units, r.randint(1, 4)))) for n in range(r.randint(2, 6))]
    names = [gate.name for gate in gates]
    symptoms = [
        Symptom(f"S{mark}{n}", tuple(r.sample(names, r.randint(1, 2 + n % 2 * (len(names) - 2)))))
        for n in range(r.randint(0, 3))
    ]
    used = sorted({unit for gate in gates for unit in gate.inputs})
    return Procedure(tuple(gates), tuple(symptoms), tuple(r.sample(used, r.randint(not symptoms, len(used)))))


@needs("gcc")
def test_the_c_code_follows_arbitrary_procedures_through_arbitrary_readings(tmp_path):
    def strategy(seed):
        r = random.Random(seed)
        drawn = tuple(random_procedure(r, mark) for mark in "abcdefgh")
        slow = [{"name": name, "monitor": "slow"} for own in drawn for name in own.units if r.random() < 0.5]
        return Strategy(record={"alarms": slow}, procedures=drawn)

    def vectors(onboard, r):
        for number in range(900):
            reads = {name: r.random() for name in onboard.events}
            raised = frozenset(name for name, x in reads.items() if x < (0.5 if name[0] == "S" else 0.07))
            cleared = frozenset(name for name, x in reads.items() if x > 0.88)
            yield Vector(min(number % 60, 1), 1, Report(raised, cleared), cycle=number % 3 > 0)

    compare(tmp_path, [(strategy(seed), random.Random(seed)) for seed in SEEDS[::18]], vectors)


def test_a_stale_alarm_is_news_again_and_an_alarm_that_is_on_is_not():
    controller = made(SHARED, "procedures").controller()
    (first,) = controller.cycle({"T"})
    assert (first.switched, first.outdated) == (True, {"T"})
    assert controller.cycle() == []
    answers = [first]
    while more := controller.cycle({"T"}):
        answers += more
    assert 3 < len(answers) <= made(SHARED, "procedures").procedures[0].most_reports
    assert all(answer.failed == {"T"} for answer in answers)
    assert [answer.switched for answer in answers[-2:]] == [True, False]
    assert told(controller.cycle((), {"T", "S"})) == [(set(), {"T"}, [])]


def test_prompt_news_is_one_report_and_slow_news_waits_out_a_switch():
    strategy = made(SLOW, "procedures")
    controller = strategy.controller()
    assert told(controller.cycle({"G", "H", "X", "Y"})) == [({"X", "Y"}, set(), []), ({"G"}, set(), ["G=S"])]
    resumed = strategy.controller(pickle.loads(pickle.dumps(controller.state)))
    assert told(resumed.cycle((), {"X"})) == [(set(), {"X"}, []), ({"H"}, set(), ["H=R"])]
    assert controller.cycle((), {"H"}) == []  # the new reading replaces the one that waited
    assert controller.cycle() == []


def test_a_reading_that_a_switch_has_outdated_is_never_answered():
    text = "toplevel T; T delay=1 G; G csp A S; M observer A G obsRate=5; A lambda=1; S lambda=1;"
    controller = made(text, "procedures").controller()
    assert told(controller.cycle({"A", "G"})) == [({"A"}, set(), ["G=S"])]
    assert controller.cycle() == []
    assert [answer.failed for answer in controller.cycle({"A", "G"})] == [{"G"}]


def test_a_file_without_the_record_of_alarms_is_guessed_at_with_a_warning(run, tmp_path):
    moves = (0, "A", 1, [("G", "S")]), (1, "A", 2, [("G", "R")]), (2, "B", 2, [("G", "R")])
    path = hand_written(tmp_path / "s.json", *moves, events="AB", states=3, version=2, hears="alarms")
    controller = nddft.load_strategy(path).controller()
    assert [told(controller.cycle({"A"})) for _ in range(2)] == [[({"A"}, set(), [f"G={unit}"])] for unit in "SR"]
    status, _, errors = run("export", path, "-o", tmp_path / "s.c")
    assert status == 0
    assert 'leave out "A", "B", "G"' in errors
    assert "causes" not in errors


def test_a_damaged_record_of_alarms_stops_cycle_and_export_but_not_step(run, tmp_path):
    made(SHARED, "procedures").save(path := tmp_path / "s.json")
    document = json.loads(path.read_text())
    document["alarms"][0]["monitor"] = "promt"
    path.write_text(json.dumps(document))
    controller = nddft.load_strategy(path).controller()
    assert controller.step({"T"})
    with pytest.raises(nddft.InputError, match=r'alarms\[0\].monitor: "promt"'):
        controller.cycle({"T"})
    status, _, errors = run("export", path, "-o", tmp_path / "s.c")
    assert status != 0
    assert "s.json: alarms[0].monitor" in errors


def test_what_the_controller_and_the_export_refuse(tmp_path):
    strategy = made(SHARED, "procedures")
    with pytest.raises(nddft.InputError, match="both raised and cleared"):
        strategy.controller().cycle({"T"}, {"T"})
    with pytest.raises(nddft.InputError, match='"A" is no alarm'):
        strategy.controller().cycle({"A"})
    state = strategy.controller().state
    for foreign in (state._replace(panel=None), state._replace(machines=(state.machines[0]._replace(step=99),))):
        with pytest.raises(nddft.InputError, match="no state of the strategy"):
            strategy.controller(foreign)
    rules = random_rules("toplevel G; G csp A S; A lambda=1; S lambda=1;", 0).rules
    with pytest.raises(nddft.InputError, match="hears alarms cannot have them"):
        replace(strategy, rules=rules).save(tmp_path / "s.c")


def test_the_runs_for_the_vectors_make_every_try_and_move_every_gate_of_a_ring():
    gates = tuple(Gate(f"G{n}", "spare", (f"P{n}", f"R{n % 3}", f"R{(n + 1) % 3}")) for n in range(6))
    units = tuple(dict.fromkeys(unit for gate in gates for unit in gate.inputs))
    procedure = Procedure(gates, (Symptom("T", tuple(gate.name for gate in gates)),), units)
    tries, exits = procedure_runs(procedure)
    steps, moves = set(), set()
    for run in tries.runs:
        state = procedure.initial
        for report in run:
            state, actions = procedure.react(state, *report)
            steps.add(state.step)
            moves.add(len(actions) if not state.borne else 0)
    assert steps == set(range(-1, len(procedure.tries)))
    assert max(moves) > 1  # a chain
    assert (tries[1:], exits[1:]) == ((30, 30), (18, 18))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    own = tmp_path_factory.mktemp("c")
    exported(made(SHARED, "procedures"), own / "tries.c", vectors=True).write()
    return own


@needs("gcc")
def test_the_vectors_cover_a_procedure_and_notice_a_changed_try(folder, tmp_path):
    for name in ("tries.h", "tries_vectors.c"):
        (tmp_path / name).write_text((folder / name).read_text())
    assert re.search(r"cover (\d+) of \1 tries and 2 of 2 re-routings", (tmp_path / "tries_vectors.c").read_text())
    call("gcc", *STRICT, folder / "tries.c", "tries_vectors.c", cwd=tmp_path)
    assert "vectors passed" in call("./a.out", cwd=tmp_path)
    code = (folder / "tries.c").read_text()
    (tmp_path / "tries.c").write_text(re.sub(r"(whether displacing \*/\n.*)1,\n", r"\g<1>0,\n", code))
    call("gcc", *STRICT, "tries.c", "tries_vectors.c", cwd=tmp_path)
    with pytest.raises(AssertionError, match="FAILED") as failure:
        call("./a.out", cwd=tmp_path)
    vector, total = map(int, re.search(r"vector (\d+) of (\d+)", str(failure.value)).groups())
    assert vector <= total  # found by a vector, not only by the checksum


MAIN = """#include <assert.h>
#include <string.h>
#include "tries.h"
int main(void) {
    tries_state state, bad; tries_report seen; tries_result result; unsigned long reports = 0; int switched;
    assert(sizeof state == TRIES_STATE_BYTES && sizeof seen == %s && sizeof result == %s);
    tries_init(&state);
    do { /* the alarm never clears */
        switched = 0;
        tries_clear(&seen);
        assert(tries_note(&seen, TRIES_ID_T, TRIES_RAISED) == TRIES_OK);
        assert(tries_note(&seen, TRIES_ID_T, TRIES_CLEARED) == TRIES_BAD_REPORT);
        while (tries_cycle(&state, &seen, &result) == TRIES_OK) {
            switched = result.switched;
            assert(result.outdated[TRIES_ID_T] == switched && !result.outdated[TRIES_ID_S]);
            reports++;
        }
    } while (switched);
    assert(reports > 3 && reports <= TRIES_MOST_REPORTS);
    for (size_t bit = 0; bit < 8 * (sizeof state.check + sizeof state.cells); bit++) {
        memcpy(&bad, &state, sizeof bad);
        ((unsigned char *)&bad)[bit / 8] ^= (unsigned char)(1u << bit %% 8);
        assert(tries_cycle(&bad, &seen, &result) == TRIES_CORRUPT_STATE && result.count == 0 && !result.switched);
    }
    return 0;
}
"""


@needs("gcc")
def test_a_main_loop_ends_within_the_stated_bound_and_the_header_is_true(folder, tmp_path):
    header = (folder / "tries.h").read_text()
    assert "failures are seen at once" not in header
    (tmp_path / "main.c").write_text(MAIN % re.search(r"(\d+) per report and (\d+) per result", header).groups())
    call("gcc", *STRICT, *SANITIZERS, f"-I{folder}", folder / "tries.c", "main.c", cwd=tmp_path)
    call("./a.out", cwd=tmp_path)

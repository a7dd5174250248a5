"""The C code of tables: against the Python controller, its ticks, and its vectors."""

import itertools
import json
import random
import re
from dataclasses import replace

import pytest

import nddft
from nddft.controller.automaton import Action, Automaton, Transition
from nddft.controller.onboard import Onboard, Report
from nddft.controller.strategy import Strategy
from nddft.output.c.table_coverage import table_runs
from nddft.output.c.tables import Tables
from nddft.output.c.ticks import NEVER, ticks_for
from nddft.output.c.vectors import Vector
from nddft.output.formats import exported
from nddft.synthesis.monitored.procedures import procedures
from nddft.tree.structure import Structure
from tests.support.common import SHARED
from tests.support.compiled import Compiled
from tests.support.flight import SANITIZERS, STRICT, call, compare, needs, seeds
from tests.support.tables import described, random_tables

TREE = nddft.loads("""toplevel T; T delay=1 U; U or G H K; G wsp A S R; H wsp B S; K csp C R;
M observer U A obsRate=0; N observer G H S obsRate=5;
A lambda=1; B lambda=1; C lambda=1; R lambda=1; S lambda=1;""")
CLAIM_B = (Action("claim", "G", "B"),)


def mixed(seed):
    """Many random tables that share gates and alarms; with some seeds, beside a plain automaton or a procedure."""
    automata = [a for part in range(3) for a in random_tables(TREE, f"{seed}.{part}", guarded=False).automata]
    if seed % 2:
        rows = Transition(0, frozenset("A"), 1, (Action("claim", "G", "R"),)), Transition(1, frozenset("AU"), 0)
        automata.insert(1, Automaton(("A", "U"), 2, 0, rows))
    strategy = described(TREE, automata)
    return replace(strategy, procedures=tuple(procedures(Structure(TREE)))) if seed % 3 == 2 else strategy


def waiting(*times, hours=False):
    """One table that goes through these timeouts, and claims after each."""
    rows = tuple(Transition(n, frozenset(), n + 1, CLAIM_B, after=time) for n, time in enumerate(times))
    return Strategy(
        (Automaton(("G",), len(times) + 1, 0, rows),), record={"model": {"time_unit": "h"}} if hours else {}
    )


def any_report(r, names):
    chosen = r.sample(names, r.randint(1, min(3, len(names))))
    raised = frozenset(name for name in chosen if r.random() < 0.6)
    return Report(raised, frozenset(chosen) - raised)


@needs("gcc")
def test_random_tables_go_through_the_same_states_as_in_python(tmp_path):
    def vectors(onboard, r):
        eighth = Tables(onboard).ticks.of(0.125) if any(a.timeouts for a in onboard.strategy.automata) else 0
        for number in range(600):
            source = min(number % 40, 1)
            if eighth and r.random() < 0.4:
                ticks = r.choice((0, 1, eighth - 1, eighth, eighth, 2 * eighth, r.randrange(5 * eighth), NEVER))
                yield Vector(source, 1, Report(), ticks=ticks)
            else:
                yield Vector(source, 1, any_report(r, onboard.events), cycle=r.random() < 0.5)

    strategies = [*map(mixed, seeds(6)), random_tables(TREE, 0, timeouts=False)]
    compare(tmp_path, [(strategy, random.Random(n)) for n, strategy in enumerate(strategies)], vectors)


def assert_flies_as_python(strategy, folder, moves):
    """Through the public interfaces alone, each with its own measure of time."""
    r, code, controller = random.Random(0), Compiled(strategy, folder), strategy.controller()
    names, claims = code.names[: code.events], 0
    for move in range(moves):
        if move % 25 == 0:
            code.init()
            controller = strategy.controller()
        due = code.due()
        assert due == (NEVER if controller.due is None else round(controller.due * code.ticks_per_unit))
        if r.random() < 0.5:
            ticks = r.choice((due, due, due - 1, r.randrange(due), min(3 * due, NEVER)))
            found, expected = [code.elapse(ticks)], [controller.elapse(ticks / code.ticks_per_unit)]
        else:
            report = any_report(r, names)
            found, expected = code.cycle(*report), controller.cycle(*report)
        assert found == [([(a.gate, a.spare) for a in answer], answer.outdated) for answer in expected]
        claims += sum(map(len, expected))
    assert claims > moves / 50


@needs("gcc")
def test_the_public_interfaces_agree(tmp_path):
    assert_flies_as_python(mixed(1), tmp_path, 1500)


@needs("gcc")
@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is absent")
def test_reference_tables_written_by_hand(tmp_path):
    for case in map(json.loads, (SHARED / "cases/systems/timeouts.jsonl").read_text().splitlines()):
        (folder := tmp_path / case["name"]).mkdir()
        (folder / "s.json").write_text(json.dumps(case["strategy"]))
        assert_flies_as_python(nddft.load_strategy(folder / "s.json"), folder, 500)


def test_a_claim_after_a_timeout_outdates_the_alarm_that_is_then_awaited_again():
    raised = frozenset("X")
    rows = Transition(0, raised, 1), Transition(1, frozenset(), 2, CLAIM_B, after=1), Transition(2, raised, 0)
    controller = Strategy((Automaton(("X",), 3, 0, rows),)).controller()  # no record says what lies beneath X
    controller.cycle(raised)
    assert (controller.elapse(1).outdated, len(controller.cycle(raised))) == (raised, 1)


@pytest.mark.parametrize(
    ("times", "hours", "per_unit"),
    [
        ((0.3, 0.6), False, 10**9),
        ((0.3, 2), False, 10**8),
        ((0.3, 4000), False, 10**6),
        ((1 / 3, 1 / 7), False, 21 * 10**8),
        ((1 / 3600, 0.1), True, 3600 * 10**6),
        ((1 / 3600, 24), True, 3600 * 10**4),
        ((1 / 3600, 30 * 24), True, 3600 * 10**3),
        ((1 / 3600, 180 * 24), True, 3600 * 10**2),
        ((0.000278, 180 * 24), True, 500_000),
        ((2**0.5, 1), False, 10**8),
    ],
)
def test_the_tick_is_fine_and_round_and_counts_the_timeouts_exactly_if_it_can(times, hours, per_unit):
    ticks = ticks_for(waiting(*times, hours=hours))
    assert (ticks.per_unit, ticks.warnings) == (per_unit, [])


def test_a_timeout_that_the_ticks_miss_is_named(run, tmp_path):
    waiting(1, 0.26).save(path := tmp_path / "s.json")
    status, _, errors = run("export", path, "-o", tmp_path / "s.c", "--ticks-per-unit", 10)
    assert status == 0
    assert "changes the timeout of 0.26 (table 1, state 1) most, by 15 %" in errors
    header = (tmp_path / "s.h").read_text()
    assert "S_TICKS_PER_UNIT 10UL" in header
    assert "A tick is 1/10 of the model's unit of time. Timeouts are rounded" in header


@pytest.mark.parametrize(
    ("times", "per_unit", "message"),
    [
        ((5e9,), None, r"timeout of 5e\+09 \(table 1, state 0\) is more than .* shorten it"),
        ((1000,), 10**7, "give --ticks-per-unit 4294967 or less"),
        ((1, 0.01), 10, r"timeout of 0.01 \(table 1, state 1\) is less than a tick.* --ticks-per-unit 100 or more"),
        ((1e-6, 1e6), None, r"no finer tick can also count the timeout of 1e\+06"),
        ((1e-12,), None, "lengthen it"),
        ((1,), 0, "must be a whole number from 1"),
    ],
)
def test_what_ticks_cannot_count_is_refused(tmp_path, times, per_unit, message):
    with pytest.raises(nddft.InputError, match=message):
        exported(waiting(*times), tmp_path / "s.c", ticks_per_unit=per_unit)


LONGEST = """#include <assert.h>
#include <string.h>
#include "s.h"
int main(void) {
    s_state state, bad; s_result result;
    assert(sizeof state == S_STATE_BYTES && s_verify() == S_OK);
    s_init(&state);
    assert(s_due(&state) == S_NEVER - 1u);
    assert(s_elapse(&state, S_NEVER - 2u, &result) == S_OK && result.count == 0 && s_due(&state) == 1);
    for (size_t bit = 0; bit < 8 * (sizeof state.check + sizeof state.left + sizeof state.cells); bit++) {
        memcpy(&bad, &state, sizeof bad);
        ((unsigned char *)&bad)[bit / 8] ^= (unsigned char)(1u << bit % 8);
        assert(s_due(&bad) == 0 && s_elapse(&bad, 1, &result) == S_CORRUPT_STATE && result.count == 0);
    }
    assert(s_elapse(&state, 1, &result) == S_OK && result.count == 1 && result.switched && !result.unmatched);
    assert(s_due(&state) == S_NEVER && s_elapse(&state, S_NEVER, &result) == S_OK && result.count == 0);
    return 0;
}
"""


@needs("gcc")
def test_the_longest_timeout_runs_out_on_its_last_tick_and_a_damaged_clock_is_found(tmp_path):
    exported(waiting(NEVER - 1), tmp_path / "s.c", vectors=True).write()
    (tmp_path / "main.c").write_text(LONGEST)
    for main in ("main.c", "s_vectors.c"):
        call("gcc", *STRICT, *SANITIZERS, "s.c", main, cwd=tmp_path)
        call("./a.out", cwd=tmp_path)


def taken_somewhere(onboard):
    """The rows that any sequence of reports and timeouts takes, by listing all states."""
    heard = sorted({name for table in onboard.strategy.automata for name in table.events})
    reports = [
        Report(*(frozenset(n for n, read in zip(heard, reads, strict=True) if read == kind) for kind in (1, 2)))
        for reads in itertools.product(range(3), repeat=len(heard))
    ]
    states, seen, rows = [onboard.initial], {onboard.initial}, set()
    for state in states:
        steps = [onboard.step(state, report) for report in reports]
        for following, answer in steps + ([onboard.elapse(state, due)] if (due := onboard.due(state)) else []):
            rows.update(answer.rows)
            if following not in seen:
                seen.add(following)
                states.append(following)
    return rows


def taken_in(onboard, runs):
    rows = set()
    for run in runs:
        state = onboard.initial
        for move in run:
            state, answer = onboard.step(state, move) if isinstance(move, Report) else onboard.elapse(state, move)
            rows.update(answer.rows)
    return rows


def test_the_runs_for_the_vectors_take_every_row_that_can_be_taken():
    tree = nddft.loads(
        "toplevel T; T or G H; G wsp A S; H wsp B S; M observer T G obsRate=1; A lambda=1; B lambda=1; S lambda=1;"
    )
    for seed in seeds(8):
        strategy = random_tables(tree, seed)
        strategy = replace(strategy, record={k: v for k, v in strategy.record.items() if k != "escalation"})
        onboard = Tables(Onboard(strategy, None)).onboard
        runs = table_runs(onboard.interpreter, onboard.alarms).runs
        assert taken_in(onboard, runs) >= taken_somewhere(onboard), f"seed {seed}"


@needs("gcc")
def test_the_vectors_notice_a_changed_timeout(tmp_path):
    export = exported(waiting(1, 2, 3), tmp_path / "s.c", vectors=True, ticks_per_unit=10)
    export.write()
    assert "They cover 3 of 3 rows" in (tmp_path / "s_vectors.c").read_text()
    (tmp_path / "s.c").write_text(export.files[tmp_path / "s.c"].replace("30, 0, 0, 0,", "31, 0, 0, 0,"))
    call("gcc", *STRICT, "s.c", "s_vectors.c", cwd=tmp_path)
    with pytest.raises(AssertionError, match="FAILED") as failure:
        call("./a.out", cwd=tmp_path)
    assert re.search(r"vector (\d+) of", str(failure.value)).group(1) == "2"

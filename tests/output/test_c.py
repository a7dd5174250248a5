"""The C code: against the Python controller, and under misuse."""

import copy
import itertools
import random
import re
from dataclasses import replace

import pytest

import nddft
from nddft.controller.automaton import Action, Automaton, Transition
from nddft.controller.causes import read_causes
from nddft.controller.decision import Decision
from nddft.controller.onboard import Onboard, Report
from nddft.controller.procedure import Procedure
from nddft.controller.rules import RuleSet
from nddft.controller.strategy import Strategy
from nddft.output.c.tables import Tables
from nddft.output.c.vectors import Vector
from nddft.output.formats import exported
from nddft.tree.elements import Gate
from tests.support.common import EXAMPLES, ROOT
from tests.support.flight import (
    EVERYTHING,
    ODD_NAMES,
    SANITIZERS,
    STRICT,
    call,
    compare,
    example,
    hand_written,
    made,
    needs,
    odd_strategy,
    random_rules,
    seeds,
)
from tests.support.trees import pool, random_tree

pytestmark = needs("gcc")


def changing(state, names):
    return Report(frozenset(names) - state.down, frozenset(names) & state.down)


def stepped(onboard, state, controller, report):
    """The next state and controller. The vectors come from `onboard`, so it must agree with the public controller."""
    state, answer = onboard.step(state, report)
    controller = copy.copy(controller)
    assert list(answer.actions) == controller.step(*report)
    return state, controller


def every_input(onboard, repair):
    """Every set of changes in every reachable state, as one report and as a cycle."""
    states, numbers = [(onboard.initial, onboard.strategy.controller())], {onboard.initial: 0}
    for state, controller in states:
        open_events = [name for name in onboard.events if repair or name not in state.down]
        for size in range(len(open_events) + 1):
            for names in itertools.combinations(open_events, size):
                following = stepped(onboard, state, controller, report := changing(state, names))
                yield Vector(numbers[state], 1, report, cycle=True)
                new = following[0] not in numbers
                if new:
                    numbers[following[0]] = len(numbers) + 1
                    states.append(following)
                yield Vector(numbers[state], numbers[following[0]] if new else 1, report)


def random_runs(onboard, repair, runs=20):
    r = random.Random(0)
    for run in range(runs):
        state, controller = onboard.initial, onboard.strategy.controller()
        for step in range(len(onboard.events)):
            report = changing(state, r.sample(onboard.events, r.choice((1, 1, 1, 2, 3))))
            report = report if repair else Report(report.failed)
            yield Vector(min(step, 1), 1, report, cycle=run % 2)
            if run % 2:
                state = [state, *(following for following, _ in onboard.cycle(state, report))][-1]
            else:
                state, controller = stepped(onboard, state, controller, report)


def test_every_reachable_input_of_synthesized_strategies(tmp_path):
    small = "toplevel T; T or G H; G wsp A S; H wsp B S; A lambda=3 repair=1; B lambda=1 repair=2; S lambda=1 repair=1;"
    cases = [(example(name, form), False) for name in ("memory", "switch") for form in ("automata", "rules")]
    cases += [(made(small, form), True) for form in ("automata", "rules")]
    cases += [(replace(strategy, record={}), repair) for strategy, repair in (cases[0], cases[1], cases[4])]
    assert any(a.action == "free" for s, _ in cases for m in s.automata for t in m.transitions for a in t.actions)
    compare(tmp_path, cases, every_input)


def test_every_reachable_input_of_arbitrary_rules(tmp_path):
    texts = [text for seed in range(60) if "sp " in (text := random_tree(seed, repair=seed % 3 > 0))]
    texts = [EVERYTHING, *(text for text in texts if len(nddft.loads(text).events) <= 4)][: len(seeds(4))]
    compare(tmp_path, [(random_rules(text, n), "repair" in text) for n, text in enumerate(texts)], every_input)


def test_random_runs_of_large_strategies(tmp_path):
    large = pool(9, 8, needed=3)
    cases = [(example("satellite"), False), (example("thrusters"), False), (random_rules(large, 0), False)]
    cases.append((random_rules(large.replace("lambda", "repair=1 lambda"), 1), True))
    assert {Tables(Onboard(strategy, read_causes(strategy))).cell_bytes for strategy, _ in cases} == {1, 2}
    compare(tmp_path, cases, random_runs)


@pytest.mark.parametrize("form", ["automata", "rules"])
def test_the_vectors_cover_everything_and_notice_a_changed_table(run, tmp_path, form):
    example("satellite", form).save(tmp_path / "s.json")
    status, _, errors = run("export", tmp_path / "s.json", "-o", tmp_path / "s.c", "--vectors", "--prefix", "sat")
    assert (status, "warning" in errors) == (0, False)
    assert re.search(r"They cover (\d+) of \1 (transitions|rule lines),", (tmp_path / "s_vectors.c").read_text())
    build = ["gcc", *STRICT, "s.c", "s_vectors.c"]
    call(*build, cwd=tmp_path)
    assert "vectors passed" in call("./a.out", cwd=tmp_path)
    code = (tmp_path / "s.c").read_text()
    row = r"(claims \w+ \*/\n    1, )0" if form == "automata" else r"(a leaf \*/\n    0, )[1-9]\d*"
    (tmp_path / "s.c").write_text(re.sub(row, r"\g<1>1" if form == "automata" else r"\g<1>0", code, count=1))
    call(*build, cwd=tmp_path)
    with pytest.raises(AssertionError, match=r"vector (\d+) of (\d+) FAILED") as failure:
        call("./a.out", cwd=tmp_path)
    vector, total = map(int, re.search(r"vector (\d+) of (\d+)", str(failure.value)).groups())
    assert vector <= total  # found by a vector, not only by the checksum


def test_the_vectors_say_what_they_cannot_reach(run, tmp_path):
    path = hand_written(tmp_path / "s.json", (0, "A", 0, [("G", "B")]), (1, "B", 1, []), states=2)
    status, _, errors = run("export", path, "-o", tmp_path / "s.c", "--vectors")
    assert status == 0
    assert "leave out 1 of 2 transitions" in errors
    assert 'no key "causes"' in errors


MISUSE = """#include <assert.h>
#include <string.h>
#include "m.h"
#include "other.h"
int main(void) {
    m_state state, bad, kept; m_report report; m_result result; other_state foreign;
    assert(sizeof state == M_STATE_BYTES && sizeof report == %s && sizeof result == %s && m_verify() == M_OK);
    memset(&state, 0, sizeof state);
    m_clear(&report);
    assert(m_step(&state, &report, &result) == M_CORRUPT_STATE);
    other_init(&foreign);
    assert(sizeof foreign == sizeof state);
    memcpy(&state, &foreign, sizeof state);
    assert(m_step(&state, &report, &result) == M_CORRUPT_STATE);
    m_init(&state);
    assert(m_note(&report, M_ID_SPARE1, M_FAILED) == M_UNKNOWN_EVENT);
    assert(m_note(&report, 0xFFFFFFFFu, M_FAILED) == M_UNKNOWN_EVENT);
    assert(m_note(&report, M_ID_Memory1, 3u) == M_BAD_REPORT);
    assert(m_note(&report, M_ID_Memory1, M_FAILED) == M_OK);
    assert(m_note(&report, M_ID_Memory1, M_REPAIRED) == M_BAD_REPORT);
    for (size_t bit = 0; bit < 8 * (sizeof state.check + sizeof state.cells); bit++) {
        memcpy(&bad, &state, sizeof bad);
        ((unsigned char *)&bad)[bit / 8] ^= (unsigned char)(1u << bit %% 8);
        memcpy(&kept, &bad, sizeof bad);
        assert(m_step(&bad, &report, &result) == M_CORRUPT_STATE && result.count == 0);
        assert(m_cycle(&bad, &report, &result) == M_CORRUPT_STATE && memcmp(&bad, &kept, sizeof bad) == 0);
    }
    report.change[M_ID_Memory2] = 0x81;
    assert(m_step(&state, &report, &result) == M_BAD_REPORT && m_cycle(&state, &report, &result) == M_BAD_REPORT);
    report.change[M_ID_Memory2] = 0;
    assert(m_step(&state, &report, &result) == M_OK && result.count == 1 && result.actions[0].spare == M_ID_Memory4);
    return 0;
}
"""


def test_misuse_has_a_defined_result_and_the_header_states_true_sizes(tmp_path):
    strategy = example("memory")
    strategy.save(tmp_path / "m.c")
    (automaton,) = strategy.automata
    replace(strategy, automata=(replace(automaton, transitions=automaton.transitions[1:]),)).save(tmp_path / "other.c")
    header = (tmp_path / "m.h").read_text()
    assert nddft.load(EXAMPLES / "memory.dft").fingerprint in header
    (tmp_path / "main.c").write_text(MISUSE % re.search(r"(\d+) per report and (\d+) per result", header).groups())
    call("gcc", *STRICT, *SANITIZERS, "m.c", "other.c", "main.c", cwd=tmp_path)
    call("./a.out", cwd=tmp_path)


OVERRUN = """#include <assert.h>
#include "m.h"
int main(void) {
    m_state state; m_report report; m_result result;
    m_init(&state);
    m_clear(&report);
    for (uint32_t event = 0; event < 2; event++) m_note(&report, event, M_FAILED);
    assert(m_step(&state, &report, &result) == M_CORRUPT_TABLES && result.count == 0);
    assert(result.report.change[0] == M_FAILED && result.report.change[1] == M_FAILED);
    assert(m_step(&state, &report, &result) == M_CORRUPT_STATE);
    return 0;
}
"""


@pytest.mark.parametrize("form", ["automata", "rules", "procedures"])
def test_more_actions_than_the_list_holds_are_an_error_and_overwrite_nothing(tmp_path, form):
    """Damaged tables could ask for them. Here the list is made too short instead."""
    gates = tuple(Gate(f"G{unit}", "spare", (unit, f"S{unit}")) for unit in "AB")
    claims = tuple(Action("claim", gate.name, gate.inputs[1]) for gate in gates)
    parts = {
        "automata": Automaton(("A", "B"), 1, 0, (Transition(0, frozenset("AB"), 0, claims),)),
        "rules": RuleSet(("A", "B", "SA", "SB"), gates, tuple(map(Decision.fixed_order, gates)), (None, None)),
        "procedures": Procedure(gates, (), ("A", "B")),
    }
    exported(Strategy(**{form: (parts[form],)}), tmp_path / "m.c").write()
    header = tmp_path / "m.h"
    header.write_text(re.sub(r"MAX_ACTIONS \d+u", "MAX_ACTIONS 1u", header.read_text()))
    (tmp_path / "main.c").write_text(OVERRUN)
    call("gcc", *STRICT, *SANITIZERS, "m.c", "main.c", cwd=tmp_path)
    call("./a.out", cwd=tmp_path)


def test_a_flipped_bit_in_the_stored_tables_is_found_even_when_optimised(tmp_path):
    strategy = example("memory")
    strategy.save(tmp_path / "m.c")
    (tmp_path / "main.c").write_text('#include <stdio.h>\n#include "m.h"\nint main(void) { printf("%d", m_verify()); }')
    call("gcc", "-O3", "-flto", "m.c", "main.c", cwd=tmp_path)
    assert call("./a.out", cwd=tmp_path) == "0"
    table = bytes(cell for _, row in Tables(Onboard(strategy, read_causes(strategy))).rows for cell in row)
    program = tmp_path / "a.out"
    program.write_bytes(program.read_bytes().replace(table, table[:-1] + bytes([table[-1] ^ 4])))
    assert call("./a.out", cwd=tmp_path) == "5"


@pytest.mark.parametrize("form", ["automata", "rules"])
def test_odd_names_stay_distinct_and_come_back_as_they_were(tmp_path, form):
    exported(odd_strategy(form), tmp_path / "2 odd.c").write()
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "2 odd.h"\nstatic const char *const names[] = FDIR_2_ODD_NAMES;\n'
        "int main(void) { for (unsigned i = 0; i < FDIR_2_ODD_ELEMENTS; i++) puts(names[i]); return 0; }\n"
    )
    call("gcc", *STRICT, "2 odd.c", "main.c", cwd=tmp_path)
    names = call("./a.out", cwd=tmp_path).splitlines()
    assert sorted(names) == sorted(name + tail for name in ODD_NAMES for tail in ("", "!", "!!"))
    header = (tmp_path / "2 odd.h").read_text("ascii")
    assert len({name[:63] for name in re.findall(r"FDIR_2_ODD_ID_\w+", header)}) == len(names)


def test_the_embedding_example(run, tmp_path):
    main = ROOT / "examples" / "embedding" / "main.c"
    assert len(main.read_text().splitlines()) <= 30
    assert run("synth", EXAMPLES / "memory.dft", "-t", 1, "-o", tmp_path / "fdir.c")[0] == 0
    call("gcc", *STRICT, *SANITIZERS, "-I.", "fdir.c", main, cwd=tmp_path)
    assert call("./a.out", cwd=tmp_path, stdin="000000\n001001\n001001\n001101\n").splitlines() == [
        "SPARE1 claims Memory4",
        "SPARE1 claims Memory3",
        "no transition for Memory2",
    ]

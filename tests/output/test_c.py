"""The C code: against the Python controller, on a Cortex-M, and under misuse."""

import copy
import itertools
import random
import re
from dataclasses import replace

import pytest

import nddft
from nddft.controller.causes import read_causes
from nddft.controller.onboard import Onboard, Report
from nddft.output.c.tables import Tables
from nddft.output.c.vectors import Vector
from nddft.output.formats import exported
from tests.support.common import EXAMPLES, ROOT
from tests.support.flight import (
    ODD_NAMES,
    SANITIZERS,
    STRICT,
    call,
    compare,
    hand_written,
    linked_sizes,
    needs,
    odd_strategy,
    random_rules,
)
from tests.support.trees import pool, random_tree, symmetric_tree

pytestmark = needs("gcc")

# Every feature of the runtime at once.
EVERYTHING = """toplevel T; T and G H X; G wsp A S; H wsp B S; X pand C G; D pdep=0.5 X B; E fdep H A C;
A lambda=1 repair=1; B lambda=1 repair=2; C lambda=1 repair=1; S prob=0.2 dorm=0 repair=1;"""


def example(name, form="auto"):
    return nddft.synthesize(nddft.load(EXAMPLES / f"{name}.dft"), None if name == "pumps" else 1, form=form).strategy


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
    trees = [nddft.loads(symmetric_tree(seed, repair=True)) for seed in range(40)]
    small = [tree for tree in trees if len(tree.events) <= 4][:1]
    cases = [(example(name, form), False) for name in ("memory", "switch") for form in ("automata", "rules")]
    cases += [(nddft.synthesize(tree, form=form).strategy, True) for tree in small for form in ("automata", "rules")]
    cases += [(replace(strategy, record={}), repair) for strategy, repair in (cases[0], cases[1], cases[4])]
    assert any(a.action == "free" for s, _ in cases for m in s.automata for t in m.transitions for a in t.actions)
    compare(tmp_path, cases, every_input)


def test_every_reachable_input_of_arbitrary_rules(tmp_path):
    texts = [text for seed in range(60) if "sp " in (text := random_tree(seed, repair=seed % 3 > 0))]
    texts = [EVERYTHING, *(text for text in texts if len(nddft.loads(text).events) <= 4)][:6]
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


@pytest.fixture(scope="module")
def kinds(tmp_path_factory):
    """C files with the fewest features, the most, and some between."""
    folder, everything = tmp_path_factory.mktemp("c"), random_rules(EVERYTHING, 1, escalating=True)
    found = {name: example(name) for name in ("memory", "switch", "satellite", "thrusters")}
    found["all"] = replace(
        everything, automata=nddft.synthesize(nddft.loads(EVERYTHING), form="automata").strategy.automata
    )
    found["triggers"] = replace(found["all"], rules=())
    found["idle"] = nddft.synthesize(nddft.loads("toplevel A; A lambda=1;")).strategy
    found["guess"] = replace(found["all"], record={})
    for name, strategy in found.items():
        exported(strategy, folder / f"{name}.c", vectors=name == "memory").write()
    return folder, list(found)


@needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("cpu", ["cortex-m0", "cortex-m4"])
def test_it_links_for_a_cortex_m_without_any_library_and_is_as_large_as_stated(kinds, cpu):
    assert linked_sizes(*kinds, cpu, "memory")["memory"] < 1600


def test_it_draws_no_warning_when_optimised(kinds):
    assert call("gcc", *STRICT, "-Wshadow", "-O2", "-S", *kinds[0].glob("*.c"), cwd=kinds[0]) == ""


@needs("cppcheck")
def test_cppcheck_finds_nothing(kinds):
    flags = ["--enable=warning,style,performance,portability", "--std=c99", "--error-exitcode=1", "--quiet"]
    assert call("cppcheck", *flags, *kinds[0].glob("*.c"), cwd=kinds[0]) == ""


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

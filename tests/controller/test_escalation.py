"""What a controller tells of failed gates, against the true states in the naive solver; and C against Python."""

import json
import random
import re
from collections import Counter, defaultdict
from dataclasses import replace

import pytest

import nddft
from nddft.controller.onboard import Report
from nddft.output.c.vectors import Vector
from tests.controller.test_flight import Flight
from tests.support.flight import SANITIZERS, STRICT, call, compare, example, made, needs, seeds
from tests.support.monitored_trees import delayed_tree
from tests.support.trees import random_tree, symmetric_tree

SEEDS = seeds(6)
# Trees in which a gate's turn brings a further report in the same instant, and all is told that can be.
ECHOING = {
    "an outer gate claims only after the echo": "T wsp G S X; G wsp A; D fdep G S;",
    "the echo is simultaneous with its cause": "T or P Q; P sand A X; Q pand A X; G wsp A; D fdep G X;",
    "only a pdep that struck is simultaneous": "T pand A Z; Z and X G; G wsp A; D fdep G X; E pdep=0.5 G S;",
    "a por waits for the echo": "T por A X; G wsp A; D fdep G X;",
    "a bus, and a spare that may not start": "T or G H; G csp A P; H csp B P; D fdep X A B;",
    "the first gate takes the second's spare": "T or G H; G csp A P S; H csp B P S; D fdep X A B;",
    "a reassignment restores a delay": "T and L X; L delay=1 G; G wsp R S;",
    "a repaired spare that was drawn": "T or G H; G csp R P; H csp B P;",
}
LAWS = {"P": "prob=0.3 dorm=0", "R": "lambda=1 repair=2"} | dict.fromkeys("ABSX", "lambda=1")


def written(gates):
    defined = set(re.findall(r"(?:^|; )(\w)", gates))
    used = set(re.findall(r"\b[A-Z]\b", gates)) - defined
    return f"toplevel T; {gates} " + " ".join(f"{name} {LAWS[name]};" for name in sorted(used))


class Truth(Flight):
    """Every run of an unmonitored tree, as a graph of *stops*: the moments of a report, and the ends of instants."""

    def __init__(self, text, strategy):
        self.stops, self.trail, self.calls = defaultdict(dict), ["start"], 0
        super().__init__(text, strategy, endless=True)

    def moves(self, s):
        self.trail = [s]
        return super().moves(s)

    def report(self, s):
        after = super().report(s)
        if after.told != s.told:
            self.trail[-1:] = [self.passed(after, (after.told - s.told, s.told - after.told))]
        return after

    def passed(self, s, report):
        self.stops[self.trail[-1]][report, s] = None
        return s

    def instant(self, s):
        self.trail.append(self.trail[-1])
        count = self.calls = self.calls + 1
        options = super().instant(s)
        if count == self.calls:  # it has not called itself, so the instant is over
            self.passed(next(iter(options[0])), None)
        self.trail.pop()
        return options

    def controller(self, s):
        return self.controllers[s.mind[-1]]

    def futures(self, s):
        """For each way in which the instant can go on after an answer: what is failed at each later stop."""
        for report, following in self.stops[s]:
            for rest in self.futures(following) if report else [()]:
                yield (following.down, *rest)

    def beliefs(self):
        """The sets of stops that a history of reports can end in."""
        found = [frozenset(["start"])]
        seen = set(found)
        for belief in found:
            quiet, following = list(belief), defaultdict(set)
            for s in quiet:
                for report, stop in self.stops[s]:
                    if report:
                        following[report].add(stop)
                    elif stop not in quiet:
                        quiet.append(stop)
            fresh = set(map(frozenset, following.values())) - seen
            seen |= fresh
            found += fresh
        return found[1:]

    def judged(self):
        """Asserts that all that is told is true. It has `missed` if an answer that can be its instant's last tells less
        than the reports determine.
        """
        counts = Counter()
        for stops in self.beliefs():
            controller = self.controller(next(iter(stops)))
            futures = [future for s in stops for future in self.futures(s)]
            assert all(any(controller.known_failed <= down for down in future) for future in futures)
            determined = controller.followed.intersection(*(down for future in futures for down in future))
            missed = not determined <= controller.known_failed and any(len(future) == 1 for future in futures)
            counts.update(answers=1, told=bool(controller.known_failed), missed=missed)
        return counts


def flown(text, **options):
    strategy = made(text, max_states=50_000, **options)
    return strategy, Truth(text, strategy)


FAMILIES = {
    "any": random_tree,
    "repair": lambda seed: random_tree(seed, repair=True),
    "delays": lambda seed: delayed_tree(seed, repair=seed % 6 == 1),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_all_that_is_told_is_true_and_without_echoes_all_is_told(family):
    total = Counter()
    for seed in SEEDS:
        try:
            strategy, truth = flown(text := FAMILIES[family](seed), form=("auto", "rules")[seed % 3 == 1])
        except (nddft.InputError, nddft.LimitError):
            continue
        total += (counts := truth.judged())
        assert strategy.controller().followed == {"Top", *truth.tree.spares}, text
        assert "echoes" in strategy.record["escalation"] or not counts["missed"], text
    assert total["missed"] < total["told"] / 20 < total["answers"] / 20


@pytest.fixture(scope="module")
def echoing():
    found = {name: flown(written(gates)) for name, gates in ECHOING.items()}
    return found | {"a merged state claims for a gate that is not due": flown(symmetric_tree(5))}


def test_further_reports_within_an_instant(echoing):
    for name, (strategy, truth) in echoing.items():
        counts = truth.judged()
        assert "echoes" in strategy.record["escalation"], name
        assert (counts["missed"], counts["told"] > 0) == (0, True), name


@needs("gcc")
def test_the_c_code_tells_the_same_in_true_runs_and_in_arbitrary_ones(echoing, tmp_path):
    def vectors(onboard, truth):
        r, numbers = random.Random(0), {onboard.initial: 1}
        yield Vector(0, 1, Report())
        for s, onward in list(truth.stops.items()):
            state = onboard.initial if s == "start" else truth.controller(s).state
            for report, stop in (move for move in onward if move[0] and state in numbers):
                target = numbers.setdefault(truth.controller(stop).state, len(numbers) + 1)
                yield Vector(numbers[state], target, Report(*report))
        for _ in range(100):
            state = r.choice(list(numbers))
            names = frozenset(r.sample(onboard.events, r.randint(1, 2)))
            yield Vector(numbers[state], 0, Report(names - state.down, names & state.down))

    cases = list(echoing.values())
    more = [flown(random_tree(seed, repair=True)) for seed in (132, *SEEDS[6:])]
    compare(tmp_path, [*(cases if SEEDS[6:] else [cases[2], cases[5]]), *more], vectors)


def test_answers_tell_what_has_changed_and_the_controller_what_holds():
    strategy = nddft.synthesize(nddft.loads(written("T and G X; G wsp R S;"))).strategy
    controller = strategy.controller()
    assert (controller.followed, controller.known_failed, controller.top_failed) == ({"T", "G"}, set(), False)
    told = [(a.escalated, a.top_failed) for a in controller.cycle({"R", "S", "X"})]
    assert told == [(set(), False), ({"G"}, False), ({"T"}, True)]
    resumed = strategy.controller(controller.state)
    assert (resumed.known_failed, resumed.top_failed, resumed.step().top_failed) == ({"T", "G"}, True, True)
    answer = controller.step(repaired={"R"})
    assert (answer.escalated, answer.withdrawn, answer.top_failed) == (set(), {"T", "G"}, False)
    with pytest.raises(nddft.InputError, match="no state of the strategy"):
        strategy.controller(controller.state._replace(followed=()))


def test_a_subsystem_tells_of_its_own_gates_only_and_a_factored_supply_counts():
    text = written("T or U K; U and V W; V or G X; W or H X; G wsp A S; H wsp B; K wsp P;")
    controller = nddft.synthesize(nddft.loads(text, top="U")).strategy.controller()
    assert controller.followed == {"U", "G", "H"}
    assert [controller.step({name}).escalated for name in "PX"] == [set(), {"U"}]


def test_chains_of_static_gates_are_stored_as_one():
    lines = [f"G{n} or E{n} G{n + 1}; E{n} lambda=1;" for n in range(50)]
    strategy = nddft.synthesize(nddft.loads(f"toplevel G0; {' '.join(lines)} G50 lambda=1;")).strategy
    assert len(strategy.record["escalation"]["gates"]) == 1
    assert strategy.controller().step({"G50"}).escalated == {"G0"}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda own: None, 'the key "escalation" is missing'),
        (lambda own: "call the operator", "escalation: expected an object"),
        (lambda own: own | {"top": "Sytsem"}, 'escalation.top: "Sytsem"'),
        (lambda own: own | {"gates": [{"name": "G", "type": "or", "inputs": ["G"]}]}, "form a cycle"),
    ],
)
def test_a_file_without_a_usable_record_runs_and_says_that_it_tells_nothing(run, tmp_path, change, reason):
    strategy = example("memory")
    record = {**strategy.record, "escalation": change(strategy.record["escalation"])}
    replace(strategy, record={key: value for key, value in record.items() if value}).save(path := tmp_path / "s.json")
    controller = nddft.load_strategy(path).controller()
    answers = controller.cycle(json.loads(path.read_text())["causes"]["events"])
    assert (controller.followed, {a.top_failed for a in answers}, any(a.escalated for a in answers)) == (
        set(),
        {None},
        0,
    )
    status, _, errors = run("export", path, "-o", tmp_path / "s.c")
    assert (status, "tells of no failed gate" in errors, reason in errors) == (0, True, True)
    header = (tmp_path / "s.h").read_text()
    assert "S_FOLLOWED 0u" in header
    assert "S_TOP" not in header


MAIN = """#include <assert.h>
#include "m.h"
int main(void) {
    m_state state; m_report seen; m_result result; uint8_t failed = 9; unsigned gates = 0, tops = 0;
    m_init(&state);
    assert(m_known(&state, M_TOP, &failed) == M_OK && !failed && M_TOP == M_ID_T && M_FOLLOWED == 2);
    assert(m_known(&state, M_ID_A, &failed) == M_UNKNOWN_EVENT);
    m_clear(&seen);
    for (uint32_t event = 0; event < M_EVENTS; event++) m_note(&seen, event, M_FAILED);
    while (m_cycle(&state, &seen, &result) == M_OK) {
        gates += result.escalation[M_ID_G] == M_ESCALATED;
        tops += result.escalation[M_TOP] == M_ESCALATED;
    }
    assert(gates == 1 && tops == 1 && result.top_failed && m_known(&state, M_ID_G, &failed) == M_OK && failed);
    state.cells[0] ^= 1u;
    assert(m_known(&state, M_TOP, &failed) == M_CORRUPT_STATE && !failed);
    return 0;
}
"""


@needs("gcc")
def test_a_c_program_is_told_once_and_can_ask(tmp_path):
    nddft.synthesize(nddft.loads(written("T and G X; G wsp A S;"))).strategy.save(tmp_path / "m.c")
    (tmp_path / "main.c").write_text(MAIN)
    call("gcc", *STRICT, *SANITIZERS, "m.c", "main.c", cwd=tmp_path)
    call("./a.out", cwd=tmp_path)

"""The page's own semantics and controller, against the Python ones."""

import json
import os
import random
from collections import Counter
from dataclasses import replace
from importlib import resources

import pytest

import nddft
from nddft.controller.onboard import Onboard, Report
from nddft.controller.strategy import Strategy
from nddft.evaluation.outlook import fixed_order, rule_sets
from nddft.evaluation.trace import _Player
from nddft.evaluation.witness import ENDLESS, SIGNS
from nddft.output import js
from nddft.output.report.page import _tree_json
from nddft.statespace.circuit import Circuit
from nddft.statespace.mechanisms.phases import Phases
from nddft.synthesis.monitored.procedures import procedures
from nddft.tree.start import start_of, started
from nddft.tree.structure import Structure
from tests.analysis.test_phase_properties import plain_tree, stored, switched_tree
from tests.monitored.strategies import procedure_for, random_strategy
from tests.orbit.test_properties import case, monitored_case
from tests.support.flight import made
from tests.support.monitored_trees import delayed_tree, monitored_tree, with_switching
from tests.support.tables import random_tables
from tests.support.trees import on_demand, random_tree, starting_tree, symmetric_tree, transient_tree

SEEDS = range(int(os.environ.get("NDDFT_SEEDS", "16")))
SCRIPTS = ("mission", "monitors")
WALK = """([tree, strategy, chosen, picks]) => {
  const mission = missionOf(tree, strategy, new Set(chosen));
  const word = ({ name, repair, report, switched, timeout }) =>
    timeout ? "@" : (report ? "!" : switched ? "=" : repair ? "+" : "") + name;
  const possible = [];
  for (const pick of picks) {
    const names = [...mission.events.keys(), ...mission.delays];
    const all = names.map((name) => ({ name, repair: mission.failed.has(name) }));
    for (const name of mission.alarms?.keys() ?? []) all.push({ name, report: true });
    for (const name of mission.using.keys()) if (mission.alarms) all.push({ name, switched: true });
    if (mission.alarms) all.push({ timeout: true });
    for (const name of tree.phases) all.push({ name, phase: true });
    const moves = all.filter((move) => !mission.obstacle(move));
    possible.push(moves.map(word));
    if (!moves.length) break;
    mission.play(moves[pick % moves.length]);
  }
  const steps = mission.steps.map(({ move, effects }) => [move ? word(move) : "", effects]);
  const [using, alarms] = [mission.using, mission.alarms ?? []].map(Object.fromEntries);
  const rows = mission.steps.map((step) => step.rows.filter(({ table }) => mission.machines[table]?.isTable));
  const clocks = (mission.interpreter?.running() ?? []).map(({ table, left }) => [table + 1, left]);
  return { rows, clocks, possible, steps, using, alarms, fault: mission.fault };
}"""


class Reference(_Player):
    """Each coin and draw hits if it is among `chosen`."""

    def __init__(self, tree, strategy, chosen):
        super().__init__(Circuit(Structure(tree if strategy else tree.classic), absorbing=False), strategy, [])
        self.chosen = chosen
        self.frame = self.instant("", self.layout.blank(1))

    def _toss(self, frame):
        c = self.circuit
        self.words.clear()
        self.words.extend({c.tosses[frame.subject[0]].name} & self.chosen)
        return super()._toss(frame)

    def possible(self):
        """A delay gate that only gives steps back is no move."""
        c, rates = self.circuit, self.rates(self.frame)[:, 0]
        return ["@"] * bool(self.running(self.frame) and not self.fault) + [
            SIGNS.get(effect, "") + (name or c[Phases].names[c[Phases].current(self.frame)[0] + 1])
            for (name, effect), rate in zip(c.clocks, rates[: len(c.clocks)], strict=True)
            if rate and not self.fault and (effect != "runs" or self.frame.failed[c.gates[name].inputs].any())
        ]

    def move(self, word):
        self.frame = self.instant(word, self.frame)


@pytest.fixture
def player(viewer):
    assets = resources.files("nddft.output.report") / "assets"
    viewer.show(f"<script>{js.runtime()}{''.join((assets / f'{name}.js').read_text() for name in SCRIPTS)}</script>")
    return viewer.page


def compare(player, tree, strategy, seed, *, valid=True, runs=4):
    """Counts what has happened. Of a strategy that need not be `valid`, both must stop in the same instant."""
    r, seen = random.Random(seed), Counter()
    for _ in range(runs):
        chosen = {e.name for e in (*tree.elements, *tree.monitors) if r.random() < 0.5}
        picks = r.choices(range(999), k=14)
        found = player.evaluate(
            WALK, [plain(_tree_json(tree)), strategy and js.machines(strategy), list(chosen), picks]
        )
        reference = Reference(tree, strategy, chosen)
        for possible, pick in zip(found["possible"], picks, strict=False):
            assert sorted(possible) == sorted(reference.possible())
            if possible:
                reference.move(possible[pick % len(possible)])
        assert bool(found["fault"]) == bool(reference.fault)
        assert (found["fault"] == ENDLESS) == (reference.fault == ENDLESS)
        assert [cause for cause, _ in found["steps"]] == [step.cause for step in reference.steps]
        if reference.fault:
            assert not valid
            seen["endless" if reference.fault == ENDLESS else "fault"] += 1
        else:
            assert (found["using"], found["alarms"]) == (reference.using, reference.alarms)
            assert found["clocks"] == [[own.table, own.left] for own in reference.running(reference.frame)]
            rows = [[(row["table"] + 1, row["transition"] + 1) for row in step] for step in found["rows"]]
            assert rows == [[row[:2] for row in step.rows] for step in reference.steps]
        whole = found["steps"][: -1 if reference.fault else None]
        for (cause, effects), step in zip(whole, reference.steps, strict=False):
            assert sorted((e["element"], e["what"], e.get("unit", "")) for e in effects) == sorted(step.effects)
            seen.update([cause[:1], *(effect.what for effect in step.effects)])
    return seen


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_from_a_start_in_orbit(player, seed):
    text, start = case(seed, repair=seed % 3 == 0)
    tree = started(nddft.loads(text), start_of(*start))
    compare(player, tree, None, seed, runs=2)
    rules = Strategy(rules=tuple(rule_sets(structure := Structure(tree), fixed_order(structure))))
    compare(player, tree, rules, seed, valid=False, runs=2)
    text, start = monitored_case(seed)
    tree = started(nddft.loads(text), start_of(*start))
    for strategy in (Strategy(procedures=tuple(procedures(Structure(tree)))), random_tables(tree, seed)):
        compare(player, tree, strategy, seed, valid=False, runs=2)


def plain(document):
    return json.loads(json.dumps(document))


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize("family", [random_tree, symmetric_tree])
@pytest.mark.parametrize("form", [None, "automata", "rules"])
def test_random_runs_of_random_trees(player, form, family, repair):
    claims = 0
    for seed in SEEDS[:: 1 + 2 * bool(repair and form)]:
        tree = nddft.loads(text := family(seed, repair=repair))
        try:
            strategy = form and made(text, form, max_states=5_000)
        except (nddft.InputError, nddft.LimitError):  # this form cannot be had for this tree
            continue
        claims += compare(player, tree, strategy, seed)["claims"]
    assert claims > 3


def monitored(seed):
    return monitored_tree(seed, slow=seed % 2 == 1, repair=seed % 4 > 1, delay=seed % 3 > 0)


def test_failures_on_demand_and_transient_events(player, tmp_path):
    seen = Counter()
    for seed in SEEDS[::2]:
        (path := tmp_path / "tree.json").write_text(transient_tree(seed))
        for tree in (nddft.load(path), nddft.loads(starting_tree(seed, repair=True))):
            seen += compare(player, tree, None, seed, runs=2)
        tree = nddft.loads(on_demand(monitored(seed), seed))
        seen += compare(player, tree, procedure_for(tree), seed, runs=2)
    assert seen["claims"] > 10


def test_monitored_trees_under_random_automata(player, tmp_path):
    seen = Counter()
    for seed in range(2 * len(SEEDS)):
        text = monitored(seed)
        seen += compare(player, nddft.loads(text), random_strategy(text, seed, tmp_path), seed, valid=False, runs=2)
    assert {"!", "+", "claims", "overlooks", "runs out", "alarm goes stale", "endless", "fault"} <= set(seen)


def test_monitored_trees_under_random_tables(player):
    seen = Counter()
    for seed in SEEDS:
        tree = nddft.loads(with_switching(monitored(seed), random.Random(seed)) if seed % 2 else monitored(seed))
        seen += compare(player, tree, random_tables(tree, seed, guarded=seed % 4), seed, valid=False, runs=2)
    assert min(seen[what] for what in ("@", "claims", "alarm goes stale")) > 5


DRIVE = """([strategy, primaries, alarms, calls]) => {
  const interpreter = new Interpreter(machinesOf(strategy), new Board(primaries, alarms));
  return calls.map((call) => {
    const { actions, rows } = call.length ? interpreter.hear(...call) : interpreter.elapse(call);
    const taken = rows.filter(({ table }) => interpreter.machines[table]?.isTable);
    const claims = actions.map(({ gate, spare }) => [gate, spare]);
    return [claims, taken.map(({ table, transition }) => [table, transition]), interpreter.due()];
  });
}"""


def test_the_interpreter_answers_any_reports_and_times_as_the_controller_does(player):
    rows = 0
    for seed in range(8 * len(SEEDS)):
        tree, r = nddft.loads(monitored(seed)), random.Random(seed)
        strategy = random_tables(tree, seed, guarded=seed % 2)
        if seed % 4 == 0 and strategy.tables:
            strategy = replace(strategy, procedures=procedure_for(tree).procedures)
        onboard, calls, expected = Onboard(strategy, None), [], []
        state = onboard.initial
        for _ in range(60):
            if r.random() < 0.4:
                calls.append(r.choice((0, 0.025, 0.1, 0.125, 1, onboard.due(state) or 0.3)))
                state, answer = onboard.elapse(state, calls[-1])
            else:
                told = r.sample(onboard.events, min(len(onboard.events), r.choice((1, 1, 2))))
                calls.append([told[: (cut := r.randint(0, len(told)))], told[cut:]])
                state, answer = onboard.step(state, Report(*map(frozenset, calls[-1])))
            expected.append([[[a.gate, a.spare] for a in answer.actions], answer.rows, onboard.due(state)])
            rows += len(answer.rows)
        facts = [list(onboard.alarms.primaries.items()), [(a.name, a.gates) for a in onboard.alarms.listed]]
        assert player.evaluate(DRIVE, plain([js.machines(strategy), *facts, calls])) == plain(expected), seed
    assert rows > 100 * len(SEEDS)


def test_switching_times_and_the_coverage_of_gates(player, tmp_path):
    seen = Counter()
    for seed in SEEDS:
        tree = nddft.loads(text := with_switching(monitored(seed), random.Random(seed)))
        seen += compare(player, tree, procedure_for(tree), seed, runs=2)
        seen += compare(player, tree, random_strategy(text, seed, tmp_path), seed, valid=False, runs=1)
    assert min(seen[what] for what in ("=", "is switching", "overlooks")) > 3


def test_monitored_trees_under_procedures_and_fixed_order(player):
    seen = Counter()
    for seed in SEEDS:
        tree = nddft.loads(monitored(seed), observe=(None, "top", "events", "gates", None)[seed % 5])
        seen += compare(player, tree, procedure_for(tree), seed, runs=3)
        if seed % 4 == 3:
            assert "alarm is raised" not in compare(player, tree, None, seed, runs=1)
    assert min(seen[what] for what in ("!", "claims", "alarm is cleared", "alarm goes stale")) > 10


@pytest.mark.parametrize("form", [None, "automata", "rules"])
def test_delay_gates_without_monitors(player, form):
    seen = Counter()
    for seed in SEEDS[:: 4 if form else 2]:
        tree = nddft.loads(delayed_tree(seed, repair=seed % 3 == 1))
        try:
            strategy = form and nddft.synthesize(tree, form=form, max_states=20_000).strategy
        except (nddft.InputError, nddft.LimitError):
            continue
        seen += compare(player, tree, strategy, seed)
    assert min(seen["runs out"], seen["claims"]) > 3


def test_trees_with_mission_phases(player, tmp_path):
    seen = Counter()
    for seed in SEEDS[:8]:
        seen += compare(player, nddft.loads(plain_tree(seed)), None, seed, runs=2)
        text, automata = switched_tree(seed)
        seen += compare(player, nddft.loads(text), stored(text, automata, tmp_path), seed, valid=False, runs=2)
    assert seen["begins"] > 20

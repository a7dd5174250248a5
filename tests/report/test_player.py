"""The page's own semantics and controller, against the Python ones."""

import json
import os
import random
from collections import Counter
from importlib import resources

import pytest

import nddft
from nddft.evaluation.trace import _Player
from nddft.evaluation.witness import ENDLESS, SIGNS
from nddft.output import js
from nddft.output.report.page import _tree_json
from nddft.statespace.circuit import Circuit
from nddft.tree.structure import Structure
from tests.monitored.strategies import procedure_for, random_strategy
from tests.support.flight import made
from tests.support.monitored_trees import delayed_tree, monitored_tree, with_switching
from tests.support.trees import on_demand, random_tree, starting_tree, symmetric_tree, transient_tree

SEEDS = range(int(os.environ.get("NDDFT_SEEDS", "16")))
SCRIPTS = ("mission", "monitors")
WALK = """([tree, strategy, chosen, picks]) => {
  const mission = missionOf(tree, strategy, new Set(chosen));
  const word = ({ name, repair, report, switched }) => (report ? "!" : switched ? "=" : repair ? "+" : "") + name;
  const possible = [];
  for (const pick of picks) {
    const names = [...mission.events.keys(), ...mission.delays];
    const all = names.map((name) => ({ name, repair: mission.failed.has(name) }));
    for (const name of mission.alarms?.keys() ?? []) all.push({ name, report: true });
    for (const name of mission.using.keys()) if (mission.alarms) all.push({ name, switched: true });
    const moves = all.filter((move) => !mission.obstacle(move));
    possible.push(moves.map(word));
    if (!moves.length) break;
    mission.play(moves[pick % moves.length]);
  }
  const steps = mission.steps.map(({ move, effects }) => [move ? word(move) : "", effects]);
  const [using, alarms] = [mission.using, mission.alarms ?? []].map(Object.fromEntries);
  return { possible, steps, using, alarms, fault: mission.fault };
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
        return [
            SIGNS.get(effect, "") + name
            for (name, effect), rate in zip(c.clocks, rates, strict=True)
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
        whole = found["steps"][: -1 if reference.fault else None]
        for (cause, effects), step in zip(whole, reference.steps, strict=False):
            assert sorted((e["element"], e["what"], e.get("unit", "")) for e in effects) == sorted(step.effects)
            seen.update([cause[:1], *(effect.what for effect in step.effects)])
    return seen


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

"""The page's own semantics and controller, against the Python ones."""

import os
import random
from importlib import resources

import pytest

import nddft
from nddft.evaluation.trace import _Player
from nddft.output.report.page import _strategy_json, _tree_json
from nddft.statespace.circuit import Circuit
from nddft.tree.structure import Structure
from tests.support.trees import random_tree, symmetric_tree

SEEDS = range(int(os.environ.get("NDDFT_SEEDS", "20")))
WALK = """([tree, strategy, chosen, picks]) => {
  const mission = new Mission(tree, strategy, new Set(chosen));
  const word = ({ name, repair }) => (repair ? "+" : "") + name;
  const possible = [];
  for (const pick of picks) {
    const all = [...mission.events.keys()].map((name) => ({ name, repair: mission.failed.has(name) }));
    const moves = all.filter((move) => !mission.obstacle(move));
    possible.push(moves.map(word));
    if (!moves.length) break;
    mission.play(moves[pick % moves.length]);
  }
  const steps = mission.steps.map(({ move, effects }) => [move ? word(move) : "", effects]);
  return { possible, steps, using: Object.fromEntries(mission.using), fault: mission.fault };
}"""


class Reference(_Player):
    """Each coin and draw hits if it is among `chosen`."""

    def __init__(self, tree, strategy, chosen):
        super().__init__(Circuit(Structure(tree), absorbing=False), strategy, [])
        self.chosen = chosen
        self.frame = self.play()

    def _toss(self, frame):
        c = self.circuit
        self.words.clear()
        self.words.extend({c.tosses[frame.subject[0]].name} & self.chosen)
        return super()._toss(frame)

    def possible(self):
        found, names = [], [event.name for event in self.circuit.events]
        if self.frame.stage[0] == 0:

            def read(_, rates):
                found.extend(w for w, rate in zip(names + ["+" + n for n in names], rates[:, 0], strict=False) if rate)
                rates[:] = 0

            self._wait(self.frame, read)
        return found

    def move(self, word):
        self.frame = self._finish(word, self._begin(word, self.frame))


@pytest.fixture
def player(viewer):
    assets = resources.files("nddft.output.report") / "assets"
    viewer.show(
        f"<script>{''.join((assets / f'{n}.js').read_text() for n in ('logic', 'controller', 'mission'))}</script>"
    )
    return viewer.page


def compare(player, tree, strategy, seed):
    """Gives the number of claims that were made."""
    r, claims = random.Random(seed), 0
    for _ in range(4):
        chosen, picks = {e.name for e in tree.elements if r.random() < 0.5}, r.choices(range(999), k=14)
        found = player.evaluate(WALK, [_tree_json(tree), strategy and _strategy_json(strategy), list(chosen), picks])
        reference = Reference(tree, strategy, chosen)
        for possible, pick in zip(found["possible"], picks, strict=False):
            assert sorted(possible) == sorted(reference.possible())
            if possible:
                reference.move(possible[pick % len(possible)])
        assert found["fault"] is None
        assert found["using"] == reference.using
        assert [cause for cause, _ in found["steps"]] == [step.cause for step in reference.steps]
        for (_, effects), step in zip(found["steps"], reference.steps, strict=True):
            assert sorted((e["element"], e["what"], e.get("unit", "")) for e in effects) == sorted(step.effects)
            claims += sum(effect.what == "claims" for effect in step.effects)
    return claims


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize("family", [random_tree, symmetric_tree])
@pytest.mark.parametrize("form", [None, "automata", "rules"])
def test_random_runs_of_random_trees(player, form, family, repair):
    claims = 0
    for seed in SEEDS[:: 1 + 2 * bool(repair and form)]:
        tree = nddft.loads(family(seed, repair=repair))
        try:
            strategy = form and nddft.synthesize(tree, form=form, max_states=20_000).strategy
        except (nddft.InputError, nddft.LimitError):  # this form cannot be had for this tree
            continue
        claims += compare(player, tree, strategy, seed)
    assert claims > 3

"""A *driven* Markov automaton: some of its edges have lost their rates, and are taken at given times.

Those edges belong to *drivers*, each of which acts once. A *path* says which of them act, in what order, and when.
"""

from dataclasses import replace

import numpy as np

from nddft.arrays import Floats, Ints, offsets
from nddft.solvers.collocation import NODES, graded_mesh, relax
from nddft.solvers.induction import BackwardInduction, Group
from nddft.statespace.markov import FAILED_STATE, TIMED, MarkovAutomaton

# Two meshes must agree to this share of each state's value. Kinks may keep them from it up to the finest.
_AGREEMENT, _FINEST = 1e-9, 4
_BLOCK_VALUES = 300_000


class Driven:
    """Without cycles. Where it has choices, each is the best for one who knows the path in advance: a bound.

    `driver` has, for each edge of the model, the number of its driver, or -1.
    """

    def __init__(self, model: MarkovAutomaton, driver: Ints, drivers: int) -> None:
        own = driver < 0
        degree = np.bincount(model.source[own], minlength=model.states)
        rest = replace(model, start=offsets(degree), target=model.target[own], weight=model.weight[own])
        self.whole, self._rest = BackwardInduction(model), BackwardInduction(replace(rest, label=model.label[own]))
        self._jumps = np.tile(np.arange(model.states), (drivers, 1))  # per driver and state, where its edge leads
        self._jumps[driver[~own], model.source[~own]] = model.target[~own]
        self._meshes: dict[float, tuple[Floats, float]] = {}

    @property
    def undriven_states(self) -> int:
        """How many TIMED states it can reach before any driver acts."""
        model, reached = self._rest.model, np.zeros(self._rest.model.states, bool)
        reached[model.initial] = True
        for group in reversed(self._rest.groups):
            reached[group.target[np.repeat(reached[group.states], group.degree)]] = True
        return int((reached & (model.kind == TIMED)).sum())

    def mesh(self, longest: float) -> tuple[Floats, float]:
        """The widths of panels, as shares of any stretch up to this length; and the relative error that they leave."""
        if longest not in self._meshes:
            start, stretch = self._at_the_end(1), np.array([longest])
            widths = np.ones(1)
            values = self._earlier(start, stretch, widths)
            for level in range(_FINEST + 1):
                finer = np.diff(graded_mesh(1.0, self._rest.fastest * longest, level))
                better = self._earlier(start, stretch, finer)
                error = float((np.abs(better - values) / np.maximum(better, 1e-290)).max())
                if error <= _AGREEMENT:
                    break
                widths, values = finer, better
            self._meshes[longest] = widths, error * (error > _AGREEMENT)
        return self._meshes[longest]

    def failed(self, drivers: Ints, stretches: Floats, widths: Floats) -> Floats:
        """Per path, the chance of having failed at its end.

        A path is a column: of the `drivers` that act in turn, and of the `stretches` before, between and after them.
        """
        model, found = self._rest.model, []
        step = max(1, _BLOCK_VALUES // (model.states * NODES * len(widths)))
        for paths in (slice(first, first + step) for first in range(0, stretches.shape[1], step)):
            values = self._earlier(self._at_the_end(len(stretches[0, paths])), stretches[-1, paths], widths)
            for acting, stretch in zip(drivers[::-1, paths], stretches[-2::-1, paths], strict=False):
                values = self._earlier(np.take_along_axis(values, self._jumps[acting].T, axis=0), stretch, widths)
            found.append(values[model.initial])
        return np.concatenate(found)

    def _at_the_end(self, paths: int) -> Floats:
        values = np.zeros((self._rest.model.states, paths))
        values[FAILED_STATE] = 1
        return values

    def _earlier(self, later: Floats, stretch: Floats, widths: Floats) -> Floats:
        """Per state and path, the value a stretch of time earlier. Each path's time is scaled to run from 0 to 1."""
        points = NODES * len(widths)

        def timed(group: Group, sums: Floats) -> Floats:
            forcing = (sums.reshape(-1, len(stretch), points) * stretch[:, None]).reshape(-1, points)
            rates = np.outer(group.exit_rate, stretch).ravel()
            return relax(rates, forcing, later[group.states].ravel(), widths).reshape(sums.shape)

        values = self._rest.backward(np.repeat(later, points, axis=1), timed, np.minimum)
        return values[:, points - 1 :: points]

"""What a strategy reaches that hears of every event at once, has a clock, and may switch often."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import csr_array

from tests.support.naive import OVER
from tests.support.naive_monitored import Plant, TooBig


class Informed:
    """The tree's monitors must report every event at once. Between reports, a chance to switch comes at `waking`."""

    def __init__(self, text, waking, max_stops=4000):
        self.plant = plant = Plant(text)
        settings = itertools.product(*([(gate, unit) for unit in units] for gate, units in plant.spares.items()))
        settings = [using for using in map(frozenset, settings) if not plant.clashes(using)]
        self.stops, number = [(None, OVER)], {(None, OVER): 0}

        def numbered(chances, weight=1.0):
            for stop in chances:
                if number.setdefault(stop, len(self.stops)) == len(self.stops):
                    self.stops.append(stop)
            return [(number[stop], weight * chance) for stop, chance in chances.items()]

        start, options, rates = [numbered(plant.run(plant.start))], [], []
        for report, s in self.stops:
            if len(self.stops) > max_stops:
                raise TooBig
            if report:
                options += [numbered(plant.run(plant.switch(s, using))) for using in settings]
            else:
                waits = [] if s == OVER else [*plant.waits(s), (waking, {("awake", s): 1.0})]
                rates.append([entry for rate, stops in waits for entry in numbered(stops, rate)])
        self.start, self.options, self.rates = map(self._matrix, (start, options, rates))
        self.choosing, self.settings = np.array([bool(report) for report, _ in self.stops]), len(settings)

    def _matrix(self, rows):
        entries = np.array([(line, *entry) for line, row in enumerate(rows) for entry in row]).reshape(-1, 3)
        return csr_array((entries[:, 2], entries[:, :2].T.astype(int)), (len(rows), len(self.stops)))

    def _everywhere(self, waiting):
        values = np.ones(len(self.stops))
        values[~self.choosing] = waiting
        for _ in range(8):  # more than the reports of any one instant
            values[self.choosing] = (self.options @ values).reshape(-1, self.settings).min(axis=1)
        return values

    def unreliability(self, times):
        leaving = self.rates.sum(axis=1)
        found = solve_ivp(
            lambda _, waiting: self.rates @ self._everywhere(waiting) - leaving * waiting,
            (0, times[-1]),
            np.eye(1, len(leaving))[0],
            t_eval=times,
            rtol=1e-6,
            atol=1e-30,
            first_step=times[-1] * 1e-6,
        )
        return np.array([(self.start @ self._everywhere(waiting))[0] for waiting in found.y.T])

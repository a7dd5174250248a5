"""When a module with repair fails, or is down."""

from __future__ import annotations

import numpy as np

from nddft.limits.budget import Budget
from nddft.solvers.collocation import points
from nddft.solvers.lifetime import Law
from nddft.solvers.optimum import Optimum
from nddft.solvers.repair.clocked import least_down, least_down_late
from nddft.solvers.repair.cyclic import Costs, Cycles
from nddft.solvers.repair.optimum import least_downtime, least_unreliability, longest_uptime
from nddft.solvers.repair.propagation import propagated
from nddft.statespace.table import Array

# Less than this share of the time to the cut-off is the down time of a passing phase, not of the long run.
_LEAST_SHARE = 1e-70


class RepairLaw(Law):
    """In an `endless` model the top event ends nothing, and "unreliability" is the probability of being down."""

    def __init__(self, cycles: Cycles, policy: Array | None, *, endless: bool) -> None:
        if policy is None and not cycles.model.choice_states.size:
            policy = cycles.fixed_order
        super().__init__(cycles, policy)
        self.cycles, self._endless = cycles, endless
        self._costs: dict[bool, Costs] = {}
        self._optimum: Optimum | None = None
        self._late: float | None = None

    def following(self, policy: Array) -> Law:
        return RepairLaw(self.cycles, policy, endless=self._endless)

    def optimum(self, budget: Budget) -> Optimum:
        """For the availability if endless, else for the MTTF."""
        self._optimum = self._optimum or (least_downtime if self._endless else longest_uptime)(self.cycles, budget)
        return self._optimum

    def for_mission(self, time: float, floor: float, budget: Budget) -> Optimum:
        return least_unreliability(self.cycles, time, floor, budget)

    def _time(self, budget: Budget, *, down: bool) -> Costs:
        if down not in self._costs:
            policy = self.optimum(budget).policy if self.policy is None else self.policy
            self._costs[down] = self.cycles.costs(policy, 1.0 * (self.cycles.down == down), budget)
        return self._costs[down]

    def _chance(self, times: Array, budget: Budget, *, down: bool) -> Array:
        chain, start = self.cycles.chain(self.policy)
        return propagated(chain, start, times, budget, forwards=True, observe=1.0 * (self.cycles.down == down)[None])[0]

    def _failed_at(self, times: Array, budget: Budget) -> Array:
        return least_down(self.cycles, times, budget) if self.policy is None else self._chance(times, budget, down=True)

    def survival(self, mesh: Array, budget: Budget) -> Array:
        if self.policy is None:
            return 1 - least_down(self.cycles, points(mesh), budget)
        return self._chance(points(mesh), budget, down=False)

    def mean_time(self, budget: Budget) -> float:
        return self.cycles.finite(self._time(budget, down=False).total)

    def downtime(self, budget: Budget) -> float:
        return self._share(budget, down=True)

    def _share(self, budget: Budget, *, down: bool) -> float:
        total = self._time(budget, down=down).total
        share = total * self.cycles.cut_off
        lasting = share > _LEAST_SHARE if down and self._endless else self.cycles.finite(total) == np.inf
        return min(1.0, share) if lasting else 0.0

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        if not self._endless:
            survival = self._share(budget, down=False)
            return self._share(budget, down=True) if survival else 1.0, survival
        down = self.downtime(budget)
        if self.policy is None:  # a clock can prepare for one late moment, at the cost of others
            self._late = least_down_late(self.cycles, down, budget) if self._late is None else self._late
            down = min(down, self._late)
        return down, 1 - down

    def horizon(self, budget: Budget) -> float:
        longest = 0 if self._endless else self._time(budget, down=False).longest
        return 80 * max(longest, 1 / self.cycles.slowest)

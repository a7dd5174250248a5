"""When a module with repair fails, or is down."""

import math
from functools import cached_property

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.limits.budget import Budget
from nddft.solvers.collocation import points
from nddft.solvers.lifetime import ModelLifetime
from nddft.solvers.optimum import Optimum
from nddft.solvers.repair.clocked import Late, least_down, least_down_late, most_up
from nddft.solvers.repair.cyclic import Costs, CyclicModel
from nddft.solvers.repair.optimum import least_downtime, longest_uptime
from nddft.solvers.repair.propagation import expected

# Less than this share of the time to the cut-off is the down time of a passing phase, not of the long run.
_LEAST_SHARE = 1e-70


def long_run_share(cyclic: CyclicModel, downtime: float) -> float:
    """The unavailability, from the total down time until the cut-off."""
    share = downtime * cyclic.cut_off
    return min(1.0, share) if share > _LEAST_SHARE else 0.0


class RepairLifetime(ModelLifetime):
    """Unless the top event is `absorbing`, it ends nothing, and "unreliability" is the probability of being down.

    If the rates lie far apart, an ideal's figure over time is given up after the `stiff_work`, in edges times steps.
    """

    def __init__(
        self, cyclic: CyclicModel, scheduler: Ints | None, *, absorbing: bool, stiff_work: float = math.inf
    ) -> None:
        if scheduler is None and not cyclic.model.choice_states.size:
            scheduler = cyclic.fixed_order
        super().__init__(cyclic, scheduler)
        self.cyclic, self._absorbing, self._stiff_work = cyclic, absorbing, stiff_work
        self._costs: dict[bool, Costs] = {}
        self._optimum: Optimum | None = None
        self._late: Late | None = None

    @cached_property
    def is_final(self) -> bool:
        chain, _ = self.cyclic.chain(self.cyclic.fixed_order if self.scheduler is None else self.scheduler)
        return not chain[self.cyclic.down][:, ~self.cyclic.down].count_nonzero()

    def following(self, scheduler: Ints) -> "RepairLifetime":
        return RepairLifetime(self.cyclic, scheduler, absorbing=self._absorbing)

    def optimum(self, budget: Budget) -> Optimum:
        """For the MTTF if the top event is absorbing, else for the availability."""
        self._optimum = self._optimum or (longest_uptime if self._absorbing else least_downtime)(self.cyclic, budget)
        return self._optimum

    def _time(self, budget: Budget, *, down: bool) -> Costs:
        if down not in self._costs:
            self._costs[down] = self.cyclic.costs(self._chosen(budget), self._counted(down=down), budget)
        return self._costs[down]

    def _chosen(self, budget: Budget) -> Ints:
        return self.optimum(budget).scheduler if self.scheduler is None else self.scheduler

    def _counted(self, *, down: bool) -> Floats:
        return 1 - self.cyclic.up if down else self.cyclic.up

    def _chance(self, times: Floats, budget: Budget, *, down: bool) -> Floats:
        assert self.scheduler is not None
        return expected(*self.cyclic.chain(self.scheduler), self._counted(down=down), times, budget)

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        if self.scheduler is None:
            return least_down(self.cyclic, times, budget, self._stiff_work)
        return self._chance(times, budget, down=True)

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        if self.scheduler is None:
            return 1 - least_down(self.cyclic, points(mesh), budget, self._stiff_work)
        return self._chance(points(mesh), budget, down=False)

    def mean_time(self, budget: Budget) -> float:
        return self.cyclic.finite(self._time(budget, down=False).total)

    def mean_time_until(self, end: float, budget: Budget) -> float:
        if self.scheduler is None:
            return most_up(self.cyclic, end, budget, self._stiff_work)
        return super().mean_time_until(end, budget)

    def downtime(self, budget: Budget) -> float:
        return self._share(budget, down=True)

    def _share(self, budget: Budget, *, down: bool) -> float:
        total = self._time(budget, down=down).total
        if down and not self._absorbing:
            return long_run_share(self.cyclic, total)
        return min(1.0, total * self.cyclic.cut_off) if self.cyclic.finite(total) == np.inf else 0.0

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        if self._absorbing:
            survival = self._share(budget, down=False)
            return self._share(budget, down=True) if survival else 1.0, survival
        down = self.downtime(budget)
        if self.scheduler is None:  # a clock can prepare for one late moment, at the cost of others
            down = min(down, self.late(budget).bound)
        return down, 1 - down

    def late(self, budget: Budget) -> Late:
        self._late = self._late or least_down_late(self.cyclic, self.downtime(budget), budget)
        return self._late

    def horizon(self, budget: Budget) -> float:
        longest = self._time(budget, down=False).longest if self._absorbing else 0
        if self.model.earnings is not None:  # then the time that it takes is not the time that counts
            longest = self.cyclic.costs(self._chosen(budget), (~self.cyclic.down).astype(float), budget).longest
        return 80 * max(longest, 1 / self.cyclic.slowest)

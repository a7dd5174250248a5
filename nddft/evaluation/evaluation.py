"""An evaluation gives the figures of one way of running a tree: fixed order, or a strategy that was proved valid."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import Figures, distance
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.plan import Plan
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt, fall_back, insist
from nddft.log import stage
from nddft.model.model import Model
from nddft.statespace.driver import Driver
from nddft.tree.elements import Event, Law
from nddft.wording import counted

# An interval narrower than this share is below the precision of the figures.
_EXACT = 1e-9
# What is left of 1 after taking off a figure is rounding, if it is no more than this.
_ROUNDING = 1e-14


class Evaluation:
    def __init__(self, evaluator: Evaluator, strategy: Strategy | None = None) -> None:
        self.evaluator, self.strategy = evaluator if strategy else evaluator.classic, strategy
        self.plan = Plan.of(evaluator.model, strategy) if strategy else None
        self.is_safe = False  # it was also proved to do no harm past the top event
        self.estimates: dict[Objective, tuple[float, str]] = {}  # of the figures that were simulated, and why
        self._loops: dict[tuple[bool, bool], ClosedLoop] = {}
        self._long_run: ClosedLoop | None = None
        self._intervals: dict[Objective, tuple[float, float]] = {}

    def closed_loop(self, budget: Budget, *, absorbing: bool = True, earning: bool = False) -> ClosedLoop:
        if (key := (absorbing, earning)) not in self._loops or self._loops[key].cut:
            evaluator, plan = self.evaluator, self.plan
            if plan and evaluator.model.tree.monitors:  # where it takes too long, simulation stands in
                evaluator, plan = evaluator.restated(plan, absorbing=absorbing)
                if budget.max_states == thresholds.MAX_STATES:
                    most = (
                        thresholds.MONITORED_CYCLIC_STATES
                        if evaluator.model.tree.has_repair
                        else thresholds.MONITORED_STATES
                    )
                    budget = budget.capped(most * thresholds.WEIGHT_OF_CYCLIC_STATE)
            self._loops[key] = evaluator.closed_loop(plan, budget, absorbing=absorbing, earning=earning)
        return self._loops[key]

    def loop_for(self, objective: Objective, budget: Budget) -> ClosedLoop:
        """One that gives the objective's figure, if not always the curve that leads to it."""
        loop = partial(self.closed_loop, absorbing=objective.absorbing, earning=objective.earning)
        if objective.absorbing:
            return loop(budget)
        if not self._long_run or self._long_run.cut:
            self._long_run = self.evaluator.long_run(loop, budget)
        return self._long_run

    def loop_used(self, objective: Objective) -> ClosedLoop:
        """That which gave a figure."""
        return (not objective.absorbing and self._long_run) or self._loops[objective.absorbing, objective.earning]

    def interval(self, objective: Objective, budget: Budget, *, exact: bool = False) -> tuple[float, float]:
        """Unless it must be `exact`, a figure of a monitored tree that is too large comes from simulation."""
        if objective not in self._intervals:
            step = partial(self._computed, objective, budget)
            found = (
                step() if exact or not self.evaluator.model.tree.monitors else attempt(step, "the figure is simulated")
            )
            self._intervals[objective] = (
                self._simulated(objective, found, budget) if isinstance(found, TooLarge) else found
            )
        return self._intervals[objective]

    def _reported(self, objective: Objective, budget: Budget) -> tuple[float, float]:
        """Fits that are too coarse can still rank strategies. The figure that is reported is then simulated."""
        ends = self.interval(objective, budget)

        def shift(laws: Mapping[str, Law]) -> float:
            return max(map(distance, ends, self.with_laws(laws).interval(objective, budget, exact=True)))

        if objective not in self.estimates and (
            flaw := self.loop_used(objective).fitting.flaw(shift, objective.moment)
        ):
            fall_back("the figure is simulated", limit := LimitError(flaw))
            ends = self._intervals[objective] = self._simulated(objective, TooLarge(limit), budget)
        return ends

    def with_laws(self, laws: Mapping[str, Law]) -> "Evaluation":
        """The same way of running the tree, where the events with these names have other laws."""
        own, tree = self.evaluator, self.evaluator.model.tree
        elements = (replace(e, law=laws.get(e.name, e.law)) if isinstance(e, Event) else e for e in tree.elements)
        tree = replace(tree, elements=tuple(elements))
        if own._baseline is Driver:
            return Evaluation(own.of(tree), self.strategy)
        return Evaluation(Evaluator(Model(tree, own.model.reductions), own.horizon, own._baseline), self.strategy)

    def _computed(self, objective: Objective, budget: Budget) -> tuple[float, float]:
        loop = self.loop_for(objective, budget)
        with stage(f"evaluate {'the strategy' if self.plan else 'fixed order'}") as facts:
            low, high = loop.interval(lambda lifetimes: objective.of_system(loop.system, lifetimes, budget))
            facts.append(f"{objective.label} = " + " to ".join(dict.fromkeys(f"{end:.9g}" for end in (low, high))))
        return float(low), float(high)

    def _simulated(self, objective: Objective, cause: TooLarge, budget: Budget) -> tuple[float, float]:
        from nddft.evaluation.simulator import Simulator, affordable_runs  # this imports SciPy

        if self.evaluator._baseline is not Driver:  # the simulator knows plain fixed order and strategies only
            raise cause.limit
        model = self.evaluator.model
        with stage("simulate the strategy") as facts:
            runs = affordable_runs(model.tree, self.strategy)
            simulator = Simulator(model, self.strategy, runs=runs, budget=budget)
            if not (estimate := objective.simulated(simulator)):
                raise LimitError(f"{cause}; and in a simulation, {simulator.notes[0]}")
            facts += [counted(runs, "run"), f"{objective.label} = {estimate.value:.4g}"]
        self.estimates[objective] = estimate.value, f"the {objective.label} is simulated, in {runs:,} runs, as {cause}"
        return estimate.low, estimate.high

    def value(self, objective: Objective, budget: Budget) -> float:
        """The worse end of the interval, or the estimate from a simulation."""
        ends = self.interval(objective, budget)
        return self.estimates[objective][0] if objective in self.estimates else ends[not objective.maximised]

    def figures(self, wanted: Sequence[Objective], notes: list[str], budget: Budget) -> Figures:
        """Those of the wanted figures that the budget allows. It is an error if it allows none."""
        found = {o: attempt(partial(self._reported, o, budget), f"the {o.label} is left out") for o in wanted}
        if not any(found.values()):
            found[wanted[0]] = insist(partial(self._reported, wanted[0]), budget, found[wanted[0]])
        values, intervals, simulated, fitted = {}, {}, list[str](), list[str]()
        for objective, ends in found.items():
            if isinstance(ends, TooLarge):
                notes.append(f"the {objective.complement or objective.label} is left out: {ends}")
                continue
            values[objective.figure] = value = self.value(objective, budget)
            if objective.complement:
                values[objective.complement] = 1 - value if 1 - value > _ROUNDING else 0.0
            if objective not in self.estimates and (doom := self.loop_used(objective).doom):
                notes.append(doom)
            if objective not in self.estimates and (fitting := self.loop_used(objective).fitting):
                fitted += filter(None, (objective.figure, objective.complement))
                notes.append(fitting.note)
            if objective in self.estimates or distance(*ends) > _EXACT:
                intervals[objective.figure] = ends
                intervals |= {objective.complement: (1 - ends[1], 1 - ends[0])} if objective.complement else {}
                if objective in self.estimates:
                    simulated += filter(None, (objective.figure, objective.complement))
                    notes.append(self.estimates[objective][1])
                else:
                    notes.append(f"some figures are intervals, as {self.loop_used(objective).cut}")
        hours = self.evaluator.model.tree.has_units
        return Figures(**values, intervals=intervals, simulated=tuple(simulated), fitted=tuple(fitted), has_units=hours)

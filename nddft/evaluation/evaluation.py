"""An evaluation gives the figures of one way of running a tree: fixed order, or a strategy that was proved valid.

A figure comes from the exact methods if they can give it, and else from the last method, simulation.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError, StrategyError
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import Figure, Figures, distance
from nddft.evaluation.fitting import CoarseFitError
from nddft.evaluation.methods import in_order
from nddft.evaluation.methods.certain_failure import CertainFailure
from nddft.evaluation.methods.markov_chain import MarkovChain
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.plan import Plan
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt, fall_back, insist
from nddft.log import stage
from nddft.tree.elements import Event, Law
from nddft.tree.structure import Structure
from nddft.wording import counted

if TYPE_CHECKING:
    from nddft.evaluation.rest import Rest
    from nddft.simulation.sampling import Aim
    from nddft.simulation.simulator import Simulator

_Result = TypeVar("_Result")

# The figures that are printed come from other runs than those that choose a strategy.
_PRINTED_SEED, _CHOOSING_SEED = 0, 1
# Under a time limit, the exact methods may take this share of the time, and a simulation this share of what is left.
_EXACT_SHARE, _SIMULATION_SHARE = 0.7, 0.4
# A side figure may take so many states where a figure that was asked for had to be simulated.
_SECOND_TRY_STATES = 1_000_000
_ARE_SIMULATED = " are simulated, as "


class Evaluation:
    """Without a strategy, it is that of fixed order on the classic tree, which has no monitors."""

    def __init__(self, evaluator: Evaluator, strategy: Strategy | None = None) -> None:
        self.evaluator, self.strategy = evaluator if strategy else evaluator.classic, strategy
        self.plan = Plan.of(evaluator.model, strategy) if strategy else None
        self.is_safe = False  # it was also proved to do no harm past the top event
        self.is_proved = True  # its validity was proved, and not just tested in simulated runs
        self._is_monitored = bool(evaluator.model.tree.monitors)
        self._tree = evaluator.model.tree  # with its monitors, even for fixed order
        self._loops: dict[tuple[bool, bool], ClosedLoop] = {}
        self._long_run: ClosedLoop | None = None
        self._figures: dict[Objective, Figure] = {}
        self._checked: set[Objective] = set()  # the figures whose fits have been found good enough

    def closed_loop(
        self, budget: Budget, *, absorbing: bool = True, earning: bool = False, allow_unsolved: bool = False
    ) -> ClosedLoop:
        """Return the tree's modules with their lifetimes. Unless allowed, one without a lifetime is an error."""
        known = self._loops.get(key := (absorbing, earning))
        if not known or known.cut or known.unsolved:
            evaluator, plan = self.evaluator, self.plan
            if plan and self._is_monitored:
                evaluator, plan = evaluator.restated(plan, absorbing=absorbing)
            if plan:
                budget = MarkovChain().for_monitored(self._tree, budget, absorbing=absorbing)
            elif absorbing:
                budget = MarkovChain().for_baseline(self._tree, evaluator.horizon, budget)
            self._loops[key] = evaluator.closed_loop(
                plan, budget, absorbing=absorbing, earning=earning, allow_unsolved=allow_unsolved
            )
        return self._loops[key]

    def loop_for(self, objective: Objective, budget: Budget, *, allow_unsolved: bool = False) -> ClosedLoop:
        """Return a closed loop that gives the objective's figure, if not always the curve that leads to it."""
        loop = partial(
            self.closed_loop, absorbing=objective.absorbing, earning=objective.earning, allow_unsolved=allow_unsolved
        )
        if objective.absorbing:
            return loop(budget)
        if not self._long_run or self._long_run.cut or self._long_run.unsolved:
            self._long_run = self.evaluator.long_run(loop, budget)
        return self._long_run

    def computed(self, objective: Objective, budget: Budget) -> Figure:
        """Return the figure without any further simulation. It is a LimitError if the exact methods cannot give it."""
        if objective not in self._figures:
            self._figures[objective] = self._computed(objective, budget)
        return self._figures[objective]

    def for_choosing(
        self, objective: Objective, budget: Budget, precision: float = Simulation.rough_precision
    ) -> Figure:
        """Return the figure well enough to choose between strategies: an exact one, or from a short simulation."""
        found = attempt(partial(self.computed, objective, budget), "the figure is estimated")
        if not isinstance(found, TooLarge):
            return found
        self.check_may_simulate(found.limit, budget)
        method = Simulation()
        aim = replace(method.aim(budget), precision=precision, work=method.rough_work)
        return self._simulated(objective, found.limit, budget, aim, _CHOOSING_SEED)

    def unchecked(self, objective: Objective, budget: Budget) -> Figure:
        """Return the figure by the first method that can give it. Its fits may be too coarse for it to be printed."""
        if objective in self._figures:
            return self._figures[objective]
        exact = budget.share(_EXACT_SHARE) if budget.may_simulate else budget
        found = attempt(partial(self._computed, objective, exact), "the figure is simulated, if that is allowed")
        if isinstance(found, TooLarge):
            self.check_may_simulate(found.limit, budget)
            found = self._simulated(objective, found.limit, budget)
        elif found.cut and found.reach > (budget.precision or Simulation.precision) and self._may_simulate(budget):
            found = self._simulated(objective, found.cut, budget)
        self._figures[objective] = found
        return found

    def value(self, objective: Objective, budget: Budget) -> float:
        """Return the value of the `unchecked` figure."""
        return self.unchecked(objective, budget).value

    def figure(self, objective: Objective, budget: Budget) -> Figure:
        """Return the figure as it is printed. Fits that are too coarse for that can still rank strategies."""
        found = self.unchecked(objective, budget)
        if not found.fitted or objective in self._checked:
            return found

        def shift(laws: Mapping[str, Law]) -> float:
            other = self.with_laws(laws).computed(objective, budget)
            return max(distance(found.low, other.low), distance(found.high, other.high))

        if flaw := self.loop_for(objective, budget).fitting.flaw(shift, objective.moment):
            self.check_may_simulate(cause := CoarseFitError(flaw), budget)
            fall_back("the figure is simulated", cause)
            found = self._figures[objective] = self._simulated(objective, cause, budget)
        self._checked.add(objective)
        return found

    def figures(
        self, wanted: Sequence[Objective], notes: list[str], budget: Budget, asked: Collection[Objective] = ()
    ) -> Figures:
        """Return those of the wanted figures that the budget allows. It is an error if it allows none.

        The first and the `asked` ones get the full work of a simulation if they need one. All others together get half
        of what those took. Their caveats are added to the `notes`.
        """
        main = [objective for objective in wanted if objective in (wanted[0], *asked)]
        found = {o: attempt(partial(self.figure, o, budget), f"the {o.label} is left out") for o in main}
        sides = [objective for objective in wanted if objective not in main]
        work = sum(figure.work for figure in found.values() if figure)
        too_large = {o.absorbing for o, figure in found.items() if figure and figure.simulated}
        for objective in sides:
            # Its model is about as large as one that was just given up, so that size is not explored again.
            is_hopeless = objective.absorbing in too_large and not budget.states_are_given
            own = replace(budget, max_states=min(budget.max_states, _SECOND_TRY_STATES)) if is_hopeless else budget
            step = partial(self._side_figure, objective, work / 2 / len(sides), own)
            found[objective] = attempt(step, f"the {objective.label} is left out")
        if not any(found.values()):
            found[wanted[0]] = insist(partial(self.figure, wanted[0]), budget, found[wanted[0]])
        known = {}
        for objective in wanted:
            if isinstance(figure := found[objective], TooLarge):
                notes.append(f"the {objective.complement or objective.label} is left out: {figure}")
            else:
                known[objective] = figure
        return self.gathered(known, main, notes)

    def gathered(self, known: Mapping[Objective, Figure], asked: Collection[Objective], notes: list[str]) -> Figures:
        """Return these figures with their complements, and add their caveats to the `notes`.

        That the availability is 0 is worth a note only if it was asked for.
        """
        named = {}
        for objective, figure in known.items():
            named[objective.figure] = figure
            if objective.complement:
                named[objective.complement] = figure.complement()
            if objective in asked or figure.methods != (CertainFailure.name,):
                notes += [caveat for caveat in figure.caveats if not _repeats(caveat, notes)]
        return Figures.of(named, has_units=self.evaluator.model.tree.has_units)

    def _side_figure(self, objective: Objective, work: float, budget: Budget) -> Figure:
        """Return a figure that nobody asked for. A plain tree whose main figure took no `work` is not simulated."""
        found = attempt(partial(self.figure, objective, replace(budget, may_simulate=False)), "it is not computed")
        if not isinstance(found, TooLarge):
            return found
        if not (work or budget.precision or self._is_monitored or isinstance(found.limit, CoarseFitError)):
            raise found.limit
        return self.briefly_simulated(objective, found.limit, work, budget)

    def briefly_simulated(self, objective: Objective, cause: LimitError, work: float, budget: Budget) -> Figure:
        """Return a figure from a simulation of about so much `work`. It is a LimitError if that says little."""
        self.check_may_simulate(cause, budget)
        method = Simulation()
        precision, work = budget.precision or method.side_precision, max(work, method.least_side_work)
        found = self._simulated(objective, cause, budget, replace(method.aim(budget), precision=precision, work=work))
        if not found.reach <= method.widest_side_reach:
            raise LimitError(f"{cause}, and a short simulation says little; --require asks for a full one")
        return found

    def with_laws(self, laws: Mapping[str, Law]) -> "Evaluation":
        """Return the same way of running the tree, where the events with these names have other laws."""
        tree = self.evaluator.model.tree
        elements = (replace(e, law=laws.get(e.name, e.law)) if isinstance(e, Event) else e for e in tree.elements)
        return Evaluation(self.evaluator.of(replace(tree, elements=tuple(elements))), self.strategy)

    def check_may_simulate(self, cause: LimitError, budget: Budget) -> None:
        """Raise the cause for which the exact methods have failed, unless a simulation may stand in for them."""
        if not budget.may_simulate:
            raise cause
        if not (self._may_simulate(budget) or isinstance(cause, CoarseFitError)):
            raise type(cause)(f"{cause}; or give --precision, to simulate")

    def _may_simulate(self, budget: Budget) -> bool:
        """A user who limits the size of a tree without monitors is told that it is too large, or gives a precision."""
        return budget.may_simulate and bool(not budget.size_is_given or budget.precision or self._is_monitored)

    def _computed(self, objective: Objective, budget: Budget) -> Figure:
        if not objective.absorbing and (doom := self.evaluator.doom):
            return Figure(1.0, 1.0, 1.0, (CertainFailure.name,), (doom,))
        loop = self.loop_for(objective, budget, allow_unsolved=budget.may_simulate)
        with stage(f"evaluate {self.subject}") as facts:
            ends = loop.interval(lambda lifetimes: objective.of_system(loop.system, lifetimes, budget))
            low, high = map(float, ends)
            facts.append(f"{objective.label} = " + " to ".join(dict.fromkeys(f"{end:.9g}" for end in (low, high))))
        found = Figure(low if objective.maximised else high, low, high, loop.methods)
        if fitting := loop.fitting:
            found = found._replace(fitted=True).noting(fitting.note)
        if found.is_interval:
            found = found._replace(cut=loop.cut).noting(f"some figures are intervals, as {loop.cut}")
        return found

    @property
    def subject(self) -> str:
        return "the strategy" if self.plan else "fixed order"

    def _simulated(
        self,
        objective: Objective,
        cause: LimitError,
        budget: Budget,
        aim: "Aim | None" = None,
        seed: int = _PRINTED_SEED,
    ) -> Figure:
        def measure(simulator: "Simulator", rest: "Rest") -> Figure:
            with stage(f"simulate {self.subject}") as facts:
                estimate, work = objective.simulated(simulator, rest, budget), simulator.fleet.work
                facts += [counted(estimate.runs, "run"), counted(work, "step")]
                facts.append(f"{objective.label} = {estimate.value:.4g}")
            methods = in_order([*rest.methods, Simulation.name])
            caveats = (f"some figures of {self.subject}{_ARE_SIMULATED}{cause}", *estimate.caveats)
            return Figure.estimated(estimate, methods, caveats, work)

        return self.simulate(objective, measure, aim or Simulation().aim(budget), seed, budget)

    def simulate(
        self,
        objective: Objective,
        measure: Callable[["Simulator", "Rest"], _Result],
        aim: "Aim",
        seed: int,
        budget: Budget,
    ) -> _Result:
        """Return what is measured with a simulator for the modules that have no exact lifetime, and with the rest.

        If those modules cannot be set apart, or the rest cannot be solved after all, the whole tree is simulated.
        """
        from nddft.evaluation.rest import Rest, split  # this imports SciPy

        def measured(part: Structure, plan: Plan | None, rest: Rest) -> _Result:
            own = budget.share(_SIMULATION_SHARE)
            return measure(Simulation().simulator(part, plan and plan.within(part), aim, seed, own), rest)

        loop = self._loops.get((objective.absorbing, objective.earning))
        if loop and (found := split(loop, earning=objective.earning, integral=objective.integral)):
            try:
                return measured(found.part, loop.plan, found.rest)
            except (LimitError, StrategyError) as error:  # a plan need not be valid past the tree's own top event
                fall_back("the whole tree is simulated", error)
        model = self.evaluator.model
        looks = self.plan.looks(model.structure) if self.plan else {}
        (whole,) = model.as_one(looks, earning=objective.earning).modules.values()
        return measured(whole, self.plan, Rest())


def _repeats(caveat: str, notes: list[str]) -> bool:
    """Return whether a caveat only gives a further reason why figures are simulated, where the notes have one."""
    lead, is_reason, _ = caveat.partition(_ARE_SIMULATED)
    return bool(is_reason) and any(note.startswith(lead + _ARE_SIMULATED) for note in notes)

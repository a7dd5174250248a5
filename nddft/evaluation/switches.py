"""How often a strategy changes a unit in a monitored tree: the figures `switches` and `switch_rate`.

Each state of a module has a mean number of switches per unit of time. That is added up like the earnings of a service,
for as long as the rest of the tree lets the mission go on. Where the states are too many, the switches are simulated.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.evaluation.chains import whole_lifetime
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.figures import Figure, Figures
from nddft.evaluation.methods import in_order
from nddft.evaluation.methods.localised_procedures import LocalisedProcedures
from nddft.evaluation.methods.markov_chain import MarkovChain
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.methods.static_logic import StaticLogic
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.plan import Plan
from nddft.evaluation.system import Inputs, System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.modules import MADE_UP, alone, closure
from nddft.solvers import transient
from nddft.solvers.collocation import NODES, WEIGHTS
from nddft.solvers.lifetime import Lifetime
from nddft.statespace.explore import StateSpace
from nddft.statespace.markov import FAILED_STATE, TIMED
from nddft.statespace.stages import Stage, stages
from nddft.tree.phases import ON_A_CHANGE
from nddft.tree.structure import Structure

# The runs that count the switches are not those behind any other figure.
_SEED = 3
# The switches of a module among others are counted exactly if it has no more states than this.
_MOST_COMPOSED_STATES = 600
# Beside an exact figure, their simulation takes this share of its usual work.
_EFFORT_BESIDE_EXACT = 0.1
# The name under which the gates that cannot affect the top event stand beside the modules.
_BESIDE = MADE_UP + "beside"


def with_switches(
    evaluation: Evaluation, figures: Figures, objective: Objective, notes: list[str], budget: Budget
) -> Figures:
    """Return a strategy's figures with its switches, if its tree is monitored. Their caveats go to the `notes`.

    They are exact if they can be. For the availability it is their rate, and their number only where that is cheap.
    """
    if not (evaluation.plan and evaluation.evaluator.model.tree.monitors):
        return figures
    main, time = figures.figure(objective.figure), objective.time_left or math.inf
    if objective.absorbing:
        steps = {"switches": partial(_by_any_method, evaluation, time, main, budget)}
    else:
        steps = {"switch_rate": partial(_by_any_method, evaluation, None, main, budget)}
        if main and not main.simulated:
            steps["switches"] = partial(_computed, evaluation, time, budget.capped(thresholds.SIDE_FIGURE_STATES))
    for number, (name, step) in enumerate(steps.items()):
        if not isinstance(found := attempt(step, "the switches are not counted"), TooLarge):
            figures = figures.including(name, found)
            notes += [caveat for caveat in found.caveats if caveat not in notes]
        elif not number:
            notes.append(f"the switches are not counted: {found}")
    return figures


def _by_any_method(evaluation: Evaluation, time: float | None, main: Figure | None, budget: Budget) -> Figure:
    """Return the switches until the `time`; or without one, their rate in the long run.

    They are simulated if the objective's figure, the `main` one, was.
    """
    assert evaluation.plan
    if (main and not main.simulated) or not _commanded(evaluation.plan):
        exact = budget.share(0.5)
        if main and LocalisedProcedures.name in main.methods:  # nothing says that the modules are small without that
            exact = exact.capped(thresholds.SIDE_FIGURE_STATES)
        found = attempt(partial(_computed, evaluation, time, exact), "the switches are simulated")
        if not isinstance(found, TooLarge):
            return found
        evaluation.check_may_simulate(found.limit, budget)
    if main and not main.simulated:  # they must not take far longer than the figure that was asked for
        budget = replace(budget, effort=budget.effort * _EFFORT_BESIDE_EXACT)
    return simulated_switches(evaluation, time, budget)


def simulated_switches(evaluation: Evaluation, time: float | None, budget: Budget, seed: int = _SEED) -> Figure:
    """Return the switches until the `time`, or without one their rate in the long run, by a short simulation."""
    model, plan, method = evaluation.evaluator.model, evaluation.plan, Simulation()
    assert plan
    (whole,) = model.as_one(_with_all_gates(plan, model.structure)).modules.values()
    aim = method.aim(budget)
    aim = replace(aim, work=aim.work * method.rough_work / method.most_work)
    simulator = method.simulator(whole, plan.within(whole), aim, seed, budget.share(0.5))
    with stage("simulate the switches") as facts:
        estimate = simulator.switch_rate() if time is None else simulator.switches(time)
        facts.append(f"{estimate.value:.4g} in {estimate.runs:,} runs")
    return Figure.estimated(estimate, (method.name,), estimate.caveats, simulator.fleet.work)


def _commanded(plan: Plan) -> list[str]:
    return [gate for machine in plan.machines for gate in machine.commanded]


def _with_all_gates(plan: Plan, structure: Structure) -> dict[str, list[str]]:
    """Return what the plan looks at, with every gate that it can switch tied to the top event."""
    looks, top = plan.looks(structure), structure.tree.top
    return looks | {top: [*looks.get(top, ()), *(gate for gate in _commanded(plan) if gate in structure.position)]}


def _computed(evaluation: Evaluation, time: float | None, budget: Budget) -> Figure:
    assert evaluation.plan
    if not _commanded(evaluation.plan):
        return Figure(0.0, 0.0, 0.0, (StaticLogic.name,))
    with stage("count the switches") as facts:
        loop, spaces = _parts(evaluation, budget, absorbing=time is not None)
        if time is not None and not loop.system.is_one_module:
            _check_composable(spaces.values())
        distinct = dict.fromkeys(spaces.values())  # equal modules share one
        counts = {space: _Count.of(space, budget) for space in distinct}
        own = {name: counts[space] for name, space in spaces.items()}
        value = _long_run_rate(own, budget) if time is None else _until(time, loop, own, budget)
        facts.append(f"{value:.9g}")
    fitted = bool(loop.fitting) or any(event.law for space in counts for event in space.circuit.events)
    return Figure(value, value, value, in_order([*loop.methods, MarkovChain.name]), fitted=fitted)


def _check_composable(spaces: Iterable[StateSpace]) -> None:
    """Refuse parts with cycles that would take far longer to follow over time than a simulation does."""
    for space in spaces:
        if space.circuit.cyclic and (states := int((space.model.kind == TIMED).sum())) > _MOST_COMPOSED_STATES:
            raise LimitError(f"following {states:,} states over time beside other modules takes long")


def _parts(evaluation: Evaluation, budget: Budget, *, absorbing: bool) -> tuple[ClosedLoop, dict[str, StateSpace]]:
    """Return a closed loop, and the states of independent parts. Each gate that is switched lies in just one.

    Those are the loop's modules. The gates that cannot affect the top event form a further part, unless they share
    something with the rest. Procedures are not localised, since that would leave tries out.
    """
    assert evaluation.plan
    evaluator, plan = evaluation.evaluator.restated(evaluation.plan, absorbing=False)
    structure = evaluator.model.structure
    budget = MarkovChain().for_monitored(structure.tree, budget, absorbing=absorbing)
    looks = plan.looks(structure)
    mattering = closure(structure, [structure.tree.top], looks)
    beside = closure(structure, [g for g in _commanded(plan) if g in structure.position and g not in mattering], looks)
    if beside.isdisjoint(mattering):
        loop = evaluator.closed_loop(plan, budget, absorbing=absorbing)
        parts = loop.system.parts.modules | ({_BESIDE: alone(structure, beside)} if beside else {})
    else:
        system = System(evaluator.model.as_one(_with_all_gates(plan, structure)), budget, absorbing=absorbing)
        ((name, whole),) = (parts := system.parts.modules).items()
        loop = ClosedLoop(system, {name: evaluator.bracket(whole, plan, budget, absorbing=absorbing)})
    found = {}
    for name, part in parts.items():
        if plan.within(part).machines:
            # A module whose failure leaves the mission going may still be switched after that.
            is_last = absorbing and (name == _BESIDE or loop.system.parts.ends_with(name))
            bracket = evaluator.bracket(part, plan, budget, absorbing=is_last)
            if bracket.space is None:
                raise LimitError("a module was solved without its states")
            found[name] = bracket.space
    if loop.cut:
        raise loop.cut
    return loop, found


class _Count(NamedTuple):
    """The switches of one part: those `at_start`, and later ones while its top event is not failed, and while it is.

    For the later ones, the survival of a lifetime is their mean number per unit of time, as a share of `most`.
    Those of the instants in which a mission phase begins are `at_changes`: by their time, and by that state before it.
    """

    at_start: float
    most: float
    later: Mapping[bool, Lifetime]
    at_changes: Mapping[tuple[float, bool], float]

    @classmethod
    def of(cls, space: StateSpace, budget: Budget) -> "_Count":
        from nddft.evaluation.phased import in_turn  # these import SciPy
        from nddft.solvers.repair.cyclic import CyclicModel

        counts = space.switches
        assert counts
        cut, changes = stages(space), space.circuit.tree.phase_ends[:-1]
        rates, at_changes = np.zeros(space.model.states), {}

        def per_instant(stage: Stage) -> float:
            """Note the rates of the stage's states, and return the switches in the instant with which it begins."""
            cyclic, own = CyclicModel(stage.model, stage.down), np.zeros((stage.model.states, 1))
            own[: len(stage.states), 0] = counts.per_state[stage.states]
            rates[stage.states[cyclic.resting], None], (at_start,) = cyclic.per_instant(own)
            return float(at_start)

        at_start = counts.at_start + per_instant(cut[0])
        for time, (_, at_end, _), ending, following in zip(
            changes, in_turn(cut, changes, budget), cut, cut[1:], strict=False
        ):
            for down in (False, True):
                if (chances := at_end * (ending.down == down)).any():
                    later_on = per_instant(following.entered(ending.handed_on(chances, following)))
                    at_changes[time, down] = later_on + float(chances @ counts.at_change[ending.states])
        most, later = float(rates.max()), {}
        for down in (False, True):
            if (own := rates * (space.down == down)).any():
                later[down] = _earning(replace(space, model=replace(space.model, earnings=own / most)), budget)
        return cls(at_start, most, later, at_changes)


def _earning(space: StateSpace, budget: Budget) -> Lifetime:
    """Return the lifetime of a model in which all earnings count, whether or not the top event is failed."""
    from nddft.evaluation.phased import PhasedLifetime, in_turn  # these import SciPy
    from nddft.solvers.repair.cyclic import CyclicModel
    from nddft.solvers.repair.lifetime import RepairLifetime

    if space.circuit.absorbing:
        return whole_lifetime(space.circuit.structure, space, budget)
    changes = space.circuit.tree.phase_ends[:-1]
    models = (passage.stage.model for passage in in_turn(stages(space), changes, budget))
    parts = [RepairLifetime(CyclicModel(m, np.arange(m.states) == FAILED_STATE), None, absorbing=True) for m in models]
    return PhasedLifetime(parts, changes, is_final=True) if changes else parts[0]


def _long_run_rate(counts: Mapping[str, _Count], budget: Budget) -> float:
    return sum(own.most * life.in_the_end(budget)[1] for own in counts.values() for life in own.later.values())


def _until(end: float, loop: ClosedLoop, counts: Mapping[str, _Count], budget: Budget) -> float:
    """Return the mean number of switches until the top event or the `end`. Those of its own instant count."""
    system, lifetimes = loop.system, loop.worst

    def going_on(inputs: Inputs, name: str, down: bool) -> Floats:
        """Return the chance that the mission goes on, given whether a part is down."""
        return system.chances(inputs if name == _BESIDE else system.given(inputs, name, failed=down))[1]

    at_start = sum(own.at_start for own in counts.values()) + sum(
        made * float(going_on(system.at(lifetimes, time, budget), name, down)[0])
        for name, own in counts.items()
        for (time, down), made in own.at_changes.items()
        if made and time * (1 + ON_A_CHANGE) < end
    )
    later = [(name, down, own.most, life) for name, own in counts.items() for down, life in own.later.items()]
    if not later:
        return at_start
    if system.is_one_module and counts.keys() == lifetimes.keys():
        ((_, _, most, life),) = later
        return at_start + most * (life.mean_time(budget) if end == math.inf else life.mean_time_until(end, budget))

    def rate(inputs: Inputs, shares: Mapping[Lifetime, Floats]) -> Floats:
        """Return the switches per unit of time in the missions that go on."""
        total = np.zeros(len(inputs.times))
        for name, down, most, life in later:
            total += most * shares[life] * going_on(inputs, name, down)
        return total

    lives = dict.fromkeys(life for *_, life in later)
    if end == math.inf:
        lasting = {life: np.array(life.in_the_end(budget)[1:]) for life in lives}
        if rate(system.at(lifetimes, math.inf, budget), lasting).any():
            return math.inf
    paced = {**lifetimes, **{f"{MADE_UP}{number}": life for number, life in enumerate(lives)}}

    def at_level(level: int) -> tuple[Floats, int]:
        mesh = system.whole_life(paced, level, budget) if end == math.inf else system.mesh(paced, end, level)
        shares = {life: life.survival(mesh, budget) for life in lives}
        rates = rate(system.on_mesh(lifetimes, mesh, budget), shares)
        return np.array([rates.reshape(-1, NODES) @ WEIGHTS @ np.diff(mesh)]), len(mesh)

    return at_start + float(transient.converged(at_level, loop.edges, kinked=False)[0][0])

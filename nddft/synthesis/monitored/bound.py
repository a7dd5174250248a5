"""A bound for a monitored tree that is too large to be solved as one: the better of two.

One comes from the exhaustion of the subsystems (exhaustion.py). The other is put together from the modules.
Each module that stands under or gates only is shown its whole state, and may switch at any moment; within an instant,
only if a prompt monitor can report then. Any other module could be left dead to spare its units, and counts as perfect.
So does one that is too large, unless it is a ring or pool of plain units, whose losses can be counted.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from nddft.errors import LimitError
from nddft.evaluation.chains import too_large
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods import METHODS, first_answer, in_order, static_methods
from nddft.evaluation.methods.counted_losses import LossCounting
from nddft.evaluation.methods.exhaustion import ExhaustionBound
from nddft.evaluation.methods.informed_bound import InformedBound
from nddft.evaluation.methods.method import PassedOver
from nddft.evaluation.methods.phase_type_fit import PhaseTypeFit
from nddft.evaluation.methods.static_logic import StaticLogic
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.system import Lifetimes, System
from nddft.graphs import reachable
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.modules import MADE_UP, Decomposition, closure, describe
from nddft.solvers.acyclic import never_failing
from nddft.solvers.informed import acting_at_any_time, without_trying
from nddft.solvers.lifetime import Lifetime, ModelLifetime
from nddft.solvers.losses import CountedLosses, Unit
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.solvers.repair.lifetime import RepairLifetime
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import OpenSwitches
from nddft.statespace.explore import Explorer, StateSpace
from nddft.statespace.markov import TIMED, MarkovAutomaton
from nddft.statespace.mechanisms.mechanism import Clock
from nddft.statespace.mechanisms.monitor import Monitors
from nddft.statespace.stages import stages
from nddft.synthesis.monitored.exhaustion import exhaustion_bound
from nddft.synthesis.phased.course import Course
from nddft.synthesis.phased.ideal import PhasedIdeal
from nddft.synthesis.summary import ROUNDING
from nddft.tree.elements import Dependency, Gate, Monitor, has_output, operands
from nddft.tree.monitoring import is_prompt
from nddft.tree.phases import ON_A_CHANGE
from nddft.tree.structure import Structure


class Bound(NamedTuple):
    """A `figure` that no strategy beats, and the names of the `methods` that gave it.

    Unless it `covers_timeouts`, it holds only for strategies that act on reports alone.
    """

    figure: float
    methods: tuple[str, ...] = ()
    covers_timeouts: bool = True


def modular_bound(evaluator: Evaluator, objective: Objective, notes: list[str], budget: Budget) -> Bound:
    """Return a bound on all strategies, also those with timeouts. Add to the `notes` if it is known to be loose."""
    remarks: list[str] = []
    by_modules = attempt(partial(_by_modules, evaluator, objective, remarks, budget), "the modules give no bound")
    known = Bound(objective.unbeatable) if isinstance(by_modules, TooLarge) else by_modules
    if (best := tightened(known, evaluator, objective, budget)) is known:
        if isinstance(by_modules, TooLarge):
            raise by_modules.limit
        notes += remarks
    return best


def tightened(bound: Bound, evaluator: Evaluator, objective: Objective, budget: Budget) -> Bound:
    """Return the bound from the exhaustion of the subsystems if that says more, and else the given one."""
    structure, method = evaluator.model.structure, ExhaustionBound()
    if not objective.absorbing or not method.applies(structure, evaluator.model.reductions):
        return bound
    with stage("bound the optimum by exhaustion") as facts:
        figure = attempt(partial(exhaustion_bound, structure, objective, budget), "the other bound stays")
        if isinstance(figure, TooLarge):
            return bound
        facts.append(f"{figure:.9g}")
    return Bound(figure, (method.name,)) if objective.gain(bound.figure, figure) > ROUNDING else bound


def _by_modules(evaluator: Evaluator, objective: Objective, notes: list[str], budget: Budget) -> Bound:
    """Return a bound from the ideal of each module, by the first method in the list that can give one."""
    model = evaluator.model
    parts = model.decomposition({}, absorbing=objective.absorbing, earning=objective.earning)
    if not StaticLogic().covers(model.structure, parts):
        raise LimitError("the tree cannot be cut into modules")
    prompt = [name for name in model.tree.alarms if is_prompt(model.tree, name)]
    sights = {name: closure(model.structure, [name], {}) for name in prompt}

    def ideal_by(module: Structure, method: InformedBound | LossCounting) -> tuple[Lifetime, str]:
        if isinstance(method, LossCounting):
            return _counted(module, objective, budget.share(0.3).capped(method.most_ways)), method.name
        informed = _informed(module, sights, model.structure) if module.tree.spare_gates else module
        work = partial(_ideal, evaluator, informed, objective, budget.share(0.3))
        return evaluator.remembered(("ideal", informed.shape, objective), work), method.name

    methods = [method for method in METHODS if isinstance(method, InformedBound | LossCounting)]
    lifetimes, limits, used = dict.fromkeys(parts.modules, never_failing()), [], list(static_methods(parts))
    for name, whole in parts.modules.items():
        module = whole.with_phases_for(())  # one who may act at any moment learns nothing from a phase
        step = partial(first_answer, methods, module, model.reductions, partial(ideal_by, module))
        found = attempt(step, f"{describe(module)} counts as perfect in the bound")
        if isinstance(found, TooLarge):
            limits.append(found)
        else:
            lifetimes[name], method_name = found
            used += [method_name, *PhaseTypeFit.names_for(module)]
    if limits:
        notes.append(f"the bound is loose, as it takes some modules to be perfect: {limits[0]}")
    return Bound(_composed_bound(parts, lifetimes, objective, budget), in_order(used))


def _composed_bound(parts: Decomposition, lifetimes: Lifetimes, objective: Objective, budget: Budget) -> float:
    """Return the objective's figure for these ideals, or a looser bound where that would take long."""
    system = System(parts, budget, absorbing=objective.absorbing)

    def composed() -> float:
        edges = max((lifetime.transitions for lifetime in lifetimes.values() if _has_choices(lifetime)), default=0)
        if objective.integral and not system.is_one_module and edges > InformedBound.most_composed_edges:
            raise LimitError(f"composing {edges:,} transitions with their choices takes long")
        return objective.of_system(system, lifetimes, budget.share(0.7))

    if not objective.integral:
        return composed()
    if not isinstance(bound := attempt(composed, "the weakest module gives the bound"), TooLarge):
        return bound
    weakest = (lifetimes[name].mean_time(budget) for name, module in parts.modules.items() if module.restorable)
    return system.worth and system.worth * min([objective.moment, *weakest])


def _has_choices(lifetime: Lifetime) -> bool:
    """Return whether the lifetime is an ideal, and not that of a model under a given scheduler."""
    return not isinstance(lifetime, ModelLifetime) or lifetime.scheduler is None


def _counted(module: Structure, objective: Objective, budget: Budget) -> Lifetime:
    """Return the ideal of spare gates in series from the number of units that they lose."""
    if not objective.absorbing:
        raise PassedOver("the top event does not end the mission")
    events = (event for event in module.tree.events if event.name in module.claimants)
    units = {e.name: Unit(e.rate * min(e.dormancy, 1), e.rate * max(1 - e.dormancy, 0)) for e in events}
    return CountedLosses([gate.inputs for gate in module.tree.spare_gates], units, budget)


def _informed(module: Structure, sights: Mapping[str, set[str]], whole: Structure) -> Structure:
    """The module with a prompt monitor that cannot fail for each chance that its strategy has to act in an instant."""
    tree, members = module.tree, module.position.keys()
    roots = set(operands(tree[tree.top])) if tree.top not in whole.position else {tree.top}
    watched = {name for name in sights if name in members}
    for name in (name for name, sight in sights.items() if name not in members and not sight.isdisjoint(members)):
        outside = reachable([name], lambda n: () if n in members else whole.influences(n))
        seen = outside.intersection(members)
        dependencies = [n for n in outside - seen if isinstance(whole.tree[n], Dependency)]
        if not reachable(dependencies, whole.influences).isdisjoint(members):
            raise LimitError(f'through a dependency, "{name}" can tell of {describe(module)} late in an instant')
        if not seen <= roots:
            watched |= {n for n in seen if has_output(tree[n])} | {e.name for e in tree.events}
        else:  # a switch anywhere in the module would silence a monitor of its top
            watched |= seen if any(gate.switch for gate in tree.spare_gates) else {tree.top}
    if sights:  # at time 0, another module may bring about a report
        watched |= {event.name for event in tree.events if event.probability is not None}
    names = sorted(watched, key=module.position.__getitem__)
    # Each through a gate of its own, so that no restart hears of it.
    gates = [Gate(f"{MADE_UP}seen {number}", "or", (name,)) for number, name in enumerate(names)]
    monitors = (*module.hearing(()).tree.monitors, Monitor(MADE_UP, tuple(gate.name for gate in gates)))
    return Structure(replace(tree, elements=(*tree.elements, *gates), monitors=monitors), module)


def _ideal(evaluator: Evaluator, module: Structure, objective: Objective, budget: Budget) -> Lifetime:
    if not module.tree.spare_gates and not any(event.restarts for event in module.tree.events):
        return evaluator.bracket(module, None, budget, absorbing=objective.absorbing).best
    if not objective.absorbing:
        raise LimitError("no better bound is known for the availability of a large monitored tree")
    if len(module.tree.events) > thresholds.POMDP_EVENTS:
        raise LimitError(f"{describe(module)} has more than {thresholds.POMDP_EVENTS} events")
    circuit = Circuit(module)
    circuit[Monitors].waking = 1.0
    with too_large(module), stage(f"bound {describe(module)}") as facts:
        driver = OpenSwitches(circuit, InformedBound.most_settings)
        space = Explorer.of(evaluator.model, circuit, driver).everything(budget.capped(InformedBound.most_states))
        facts.append(space.size)

    def free(chain: MarkovAutomaton, time: float) -> MarkovAutomaton:
        waking = (chain.kind[chain.source] == TIMED) & (chain.label == circuit.clocks.index(Clock("", "wakes")))
        return without_trying(acting_at_any_time(chain, waking, time))

    return ideal_of(space, free, objective.moment)


def ideal_of(space: StateSpace, freed: Callable[[MarkovAutomaton, float], MarkovAutomaton], end: float) -> Lifetime:
    """Return the ideal of a module whose settings are left open, for one who sees the whole state.

    `freed` makes a stationary model fit for solving, given the time that is spent in it before the `end`.
    """
    circuit = space.circuit
    work, changes = InformedBound.stiff_work(circuit.structure), circuit.tree.phase_ends[:-1]
    if not circuit.tree.phases:
        cyclic = CyclicModel(freed(space.model, end), space.down)
        return RepairLifetime(cyclic, None, absorbing=circuit.absorbing, stiff_work=work)
    spans = pairwise([0.0, *changes, math.inf])
    times = (min(stop, end if end > start * (1 + ON_A_CHANGE) else math.inf) - start for start, stop in spans)
    own = [stage._replace(model=freed(stage.model, time)) for stage, time in zip(stages(space), times, strict=True)]
    return PhasedIdeal(Course(own, changes, absorbing=circuit.absorbing), work)

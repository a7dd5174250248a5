"""The figures of each mission phase: the unreliability by its end, and the chance of its success.

Where they are simulated, each phase gets runs of its own, which count only the failures within it. Importance sampling
can then aim at that phase, however short it is.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from nddft.errors import LimitError
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.figures import Figure, Figures, PhaseFigures
from nddft.evaluation.methods import in_order
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.objectives.reliability import Reliability
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.tree.phases import ON_A_CHANGE
from nddft.tree.tree import Tree

if TYPE_CHECKING:
    from nddft.evaluation.rest import Rest
    from nddft.simulation.simulator import Simulator

_SEED = 4
# An unreliability is known to about the first number. If less than the second is left of 1, that shows in a success.
_ACCURACY, _LITTLE_LEFT = 3e-8, 1e-3


def with_phases(
    evaluation: Evaluation,
    figures: Figures,
    time: float | None,
    notes: list[str],
    budget: Budget,
    *,
    asked: bool = False,
) -> Figures:
    """Return the figures at the mission `time` with those of each phase. Their caveats go to the `notes`.

    Unless they are `asked` for, a simulation of them takes no more work than that of the unreliability did.
    """
    if not (tree := evaluation.evaluator.model.tree).phases_ahead:
        return replace(figures, past_all_phases=bool(tree.phases))
    step = partial(_by_any_method, evaluation, figures.figure("unreliability"), time, budget, asked=asked)
    if isinstance(found := attempt(step, "the figures of the phases are left out"), TooLarge):
        notes.append(f"the figures of the phases are left out for {evaluation.subject}: {found}")
        return figures
    caveats = (caveat for phase in found for figure in phase.known.values() for caveat in figure.caveats)
    notes += [caveat for caveat in dict.fromkeys(caveats) if caveat not in notes]
    return replace(figures, phases=found)


def _by_any_method(
    evaluation: Evaluation, main: Figure | None, time: float | None, budget: Budget, *, asked: bool
) -> tuple[PhaseFigures, ...]:
    tree, exactly = evaluation.evaluator.model.tree, replace(budget, may_simulate=False)
    by_end: list[Figure | None] = []
    cause = LimitError("the unreliability is") if main and main.simulated else None
    for end in tree.phase_ends:
        step = partial(evaluation.figure, Reliability(end), exactly)
        found = None if main and main.simulated else attempt(step, "the phase is simulated")
        cause = found.limit if isinstance(found, TooLarge) else cause
        by_end.append(found if isinstance(found, Figure) and not found.simulated else None)
    known = [
        {"unreliability": own, **_success(before, own)} if own and before else {}
        for before, own in zip([Figure(0.0, 0.0, 0.0, ()), *by_end], by_end, strict=False)
    ]
    if not all(known):
        evaluation.check_may_simulate(cause := cause or LimitError("the unreliability is"), budget)
        method, count = Simulation(), 1 + max(number for number, own in enumerate(known) if not own)
        aim = method.aim(budget)
        work = aim.work if asked else max(main.work if main else 0.0, method.rough_work)
        measure = partial(simulated_phases, tree, budget=budget, count=count)
        with stage(f"simulate the phases under {evaluation.subject}"):
            runs = evaluation.simulate(
                Reliability(tree.phase_ends[-1]), measure, replace(aim, work=work / count), _SEED, budget
            )
        caveat = f"figures of the phases of {evaluation.subject} are simulated, as {cause}"
        for number, own in enumerate(runs):
            own = {name: f if main and main.simulated else f.noting(caveat) for name, f in own.items()}
            known[number] = known[number] or own | ({"unreliability": exact} if (exact := by_end[number]) else {})
    return gathered(tree, known, main, time)


def gathered(
    tree: Tree, known: Sequence[dict[str, Figure]], main: Figure | None, time: float | None
) -> tuple[PhaseFigures, ...]:
    """Return the figures of the phases. One that ends at the mission `time` has the `main` unreliability.

    That comes from other runs, so the estimates of the other phases are kept from contradicting it.
    """
    found = []
    for (name, end), own in zip(tree.phases_ahead.items(), known, strict=True):
        if main and time and (figure := own["unreliability"]).simulated:
            value = min(figure.value, main.value) if end < time else max(figure.value, main.value)
            figure = figure._replace(value=value, low=min(figure.low, value), high=max(figure.high, value))
            own = own | {"unreliability": main if abs(end - time) <= ON_A_CHANGE * end else figure}
        found.append(PhaseFigures(name, end, own))
    return tuple(found)


def _ratio(before: float, after: float) -> float:
    """Return the chance of a success, from the unreliabilities at the start and at the end of its phase."""
    return min(max((1 - after) / (1 - before), 0.0), 1.0) if before < 1 else 0.0


def _success(before: Figure, after: Figure) -> dict[str, Figure]:
    """Return the success of a phase under its name; nothing if the phase is never reached."""
    if not (left := before.complement().high):
        return {}
    error = _ACCURACY * (left < _LITTLE_LEFT)
    low = _ratio(before.low - error, after.high + error)
    high = _ratio(before.high + error, after.low - error) if before.high + error < 1 else 1.0
    methods = in_order([*before.methods, *after.methods])
    return {"success": Figure(low, low, high, methods, fitted=before.fitted or after.fitted)}


def simulated_phases(
    tree: Tree, simulator: "Simulator", rest: "Rest", budget: Budget, count: int | None = None
) -> list[dict[str, Figure]]:
    """Return the figures of the first phases, from a simulator for one part of the tree and the exact `rest`.

    The ends of the intervals of the single phases are added up, which errs on the safe side.
    """
    from nddft.evaluation.rest import beside  # this imports SciPy

    ends, methods = tree.phase_ends[:count], in_order([*rest.methods, Simulation.name])
    bases, slopes = ([0.0, *own.tolist()] for own in rest.chances(np.array(ends), budget))
    found, earlier, observed = [], np.zeros(3), 0  # the part's chance to have failed, and the ends of its interval

    def system(number: int, chance: float) -> float:
        return min(bases[number] + slopes[number] * min(chance, 1.0), 1.0)

    for number, (start, end) in enumerate(zip([None, *ends], ends, strict=False), 1):
        own = simulator.failure_within(start, end, beside(max(bases[number] - bases[number - 1], 0), slopes[number]))
        later = earlier + np.array([own.value * bool(own.observed), own.low, own.high])  # a mere limit is no estimate
        observed += own.observed
        figure = partial(Figure, methods=methods, caveats=own.caveats, simulated=True)
        value, low, high = (system(number, chance) for chance in later.tolist())
        found.append({"unreliability": figure(value if observed else high, low, high, unobserved=not observed)})
        if system(number - 1, float(earlier[0])) < 1:
            pairs = [(float(earlier[0]), own.value), *product(earlier[1:].tolist(), own[1:3])]
            chances = [_ratio(system(number - 1, u), system(number, u + lost)) for u, lost in pairs]
            value, low, high = chances[0], min(chances), max(chances)
            found[-1]["success"] = figure(value if own.observed else low, low, high, unobserved=not own.observed)
        earlier = later
    return found

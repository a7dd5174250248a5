"""Compares the alternatives of a design by failure probability and cost."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import number
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.simulation import check_runs
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.model.model import Model
from nddft.studies.design.architecture import Architecture
from nddft.studies.design.gain import Gain, Improver
from nddft.studies.design.model import Alternative, Design
from nddft.studies.design.unavailability import DEFAULT_RUNS, down_at, estimated
from nddft.tree.tree import Tree

# Figures closer than this share differ by rounding.
_ROUNDING = 1e-9

Standing = Literal["yes", "maybe", "no"]


@dataclass(frozen=True, slots=True)
class Assessment:
    """`failure` is the probability of being down at the mission time; if it was simulated, it has an `interval`.

    `pareto` says whether no other alternative is as cheap and as dependable, and better in one of the two. It is
    "maybe" where intervals leave that open, and None for one with ideal parts, which cannot be built.
    """

    alternative: Alternative
    tree: Tree
    equipment_cost: float
    failure: float
    interval: tuple[float, float] | None
    pareto: Standing | None = None
    gains: tuple[Gain, ...] = ()

    @property
    def bounds(self) -> tuple[float, float]:
        return self.interval or (self.failure, self.failure)


@dataclass(frozen=True, slots=True)
class Comparison:
    """The first assessment is of the design without additions."""

    design: Design
    assessments: tuple[Assessment, ...]
    runs: int
    seed: int
    warnings: tuple[str, ...]

    def downtime_cost(self, failure: float) -> float:
        """As D3H2 has it: as if the system were as likely to be down throughout the mission as at its end."""
        return failure * self.design.mission_time * self.design.downtime_cost

    def total_cost(self, assessment: Assessment) -> float:
        return assessment.equipment_cost + self.downtime_cost(assessment.failure)

    def cheapest(self) -> list[Assessment]:
        """The buildable one of least total cost, then those that the intervals cannot tell from it."""
        best, *others = sorted((a for a in self.assessments if a.pareto), key=self.total_cost)
        most = best.equipment_cost + self.downtime_cost(best.bounds[1])
        return [best, *(a for a in others if a.equipment_cost + self.downtime_cost(a.bounds[0]) <= most)]

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft design --json` prints."""
        return {
            "function": self.design.function,
            "mission_time": self.design.mission_time,
            "runs": self.runs,
            "seed": self.seed,
            "confidence": Simulation.confidence,
            "compatibility": [
                {
                    "implementation": match.implementation.name,
                    "kind": "natural" if match.natural else "forced",
                    "location": match.relation,
                    "subfunctions": list(match.subfunctions),
                    "confirmed": self.design.confirmed(match),
                }
                for match in self.design.matches
            ],
            "alternatives": [self._entry(assessment) for assessment in self.assessments],
            "warnings": list(self.warnings),
        }

    def _entry(self, own: Assessment) -> dict[str, Any]:
        found: dict[str, Any] = {
            "name": own.alternative.name,
            "uses": [implementation.name for implementation in own.alternative.added],
            "ideal": sorted(own.alternative.ideal),
            "method": "simulation" if own.interval else "exact",
            "failure_probability": number(own.failure),
            "equipment_cost": number(own.equipment_cost),
            "downtime_cost": number(self.downtime_cost(own.failure)),
        }
        if own.interval:
            found["intervals"] = {
                "failure_probability": [number(end) for end in own.interval],
                "downtime_cost": [number(self.downtime_cost(end)) for end in own.interval],
            }
        gains = [
            {
                **({"subfunction": gain.subfunction} if gain.subfunction else {}),
                "ideal": list(gain.ideal),
                "priorities": number(gain.by_priorities),
                "strategy": number(gain.by_strategy),
                **({"from_parts": True} if gain.from_parts else {}),
            }
            for gain in own.gains
        ]
        return found | ({"pareto": own.pareto} if own.pareto else {}) | {"gains": gains}


def compare(
    design: Design, budget: Budget, *, runs: int = DEFAULT_RUNS, seed: int = 0, strategies: bool = True
) -> Comparison:
    """Exactly where the budget allows, else by simulation. With `strategies`, also what synthesis gains."""
    check_runs(runs, seed, Simulation.confidence)
    found, notes = [], []
    for alternative in design.alternatives:
        architecture = Architecture(design, alternative)
        tree, cost, own = architecture.tree(), architecture.cost(), _telling(budget, alternative)
        step = partial(down_at, Evaluator(Model(tree)), None, design.mission_time, own.share(0.5))
        if isinstance(exact := attempt(step, f'"{alternative.name}" is simulated'), TooLarge):
            estimate = estimated(architecture, tree, design.mission_time, runs, seed, own)
            found.append(Assessment(alternative, tree, cost, estimate.value, (estimate.low, estimate.high)))
            notes += [f'"{alternative.name}": {note}' for note in estimate.caveats]
        else:
            found.append(Assessment(alternative, tree, cost, exact, None))
        if long := [n for n in architecture.managed if len(design.serving(design.function, n, alternative.added)) > 2]:
            notes.append(
                f'"{alternative.name}": with more than one standby for {", ".join(long)}, the tree only approximates '
                "which implementation is active"
            )
    real = [assessment for assessment in found if not assessment.alternative.ideal]
    found = [own if own.alternative.ideal else replace(own, pareto=_standing(own, real)) for own in found]
    if strategies:
        improver = Improver(design, budget)
        for index, assessment in enumerate(found):
            sought = improver.gains(assessment.alternative, None if assessment.interval else assessment.failure)
            gains = attempt(partial(tuple, sought), "no more strategies are sought")
            if isinstance(gains, TooLarge):
                notes.append(f"not all strategies were synthesized: {gains}")
                break
            found[index] = replace(assessment, gains=gains)
        notes += improver.notes
    return Comparison(design, tuple(found), runs, seed, tuple(notes))


def _telling(budget: Budget, alternative: Alternative) -> Budget:
    if (progress := budget.progress) is None:
        return budget
    return replace(budget, progress=lambda activity: progress(f"{alternative.name}: {activity}"))


def _standing(own: Assessment, every: list[Assessment]) -> Standing:
    def beaten(other: Assessment, theirs: float, ours: float) -> bool:
        pairs = ((other.equipment_cost, own.equipment_cost), (theirs, ours))
        return all(a <= b * (1 + _ROUNDING) for a, b in pairs) and any(a < b * (1 - _ROUNDING) for a, b in pairs)

    others = [other for other in every if other is not own]
    if any(beaten(other, other.bounds[1], own.bounds[0]) for other in others):
        return "no"
    return "maybe" if any(beaten(other, other.bounds[0], own.bounds[1]) for other in others) else "yes"

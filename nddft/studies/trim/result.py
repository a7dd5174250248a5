"""What trimming finds."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from nddft.evaluation.figures import number
from nddft.evaluation.objectives.objective import Objective
from nddft.studies.trim.removals import Cut
from nddft.studies.trim.variants import Solved


class Step(NamedTuple):
    """A removal that was made. `loss` is that of all steps so far, as a share; it is negative for a gain.

    If it is simulated, it lies in the `interval` with 99 % confidence.
    """

    cut: Cut
    solved: Solved
    loss: float
    interval: tuple[float, float] | None = None


class Kept(NamedTuple):
    """A removal that cannot be made as well. One that is `undecided` might be, but could not be judged.

    For the reason `loss`, the `figure` would be no better than this, and the `loss` in all no less. If that
    is `simulated`, it holds with 99 % confidence.
    """

    cut: Cut
    reason: Literal["loss", "fault_tolerance", "meaning", "undecided"]
    detail: str = ""
    figure: float | None = None
    loss: float | None = None
    simulated: bool = False


@dataclass(frozen=True, slots=True)
class Trimming:
    """`kept` has every removal that the trimmed tree still offers.

    `single_points` are the events that fail the trimmed tree on their own under fixed order, and did not before.
    """

    objective: Objective
    tolerance: float
    before: Solved
    steps: list[Step]
    kept: list[Kept]
    single_points: list[str]
    warnings: tuple[str, ...]

    @property
    def after(self) -> Solved:
        return self.steps[-1].solved if self.steps else self.before

    @property
    def loss(self) -> float:
        return self.steps[-1].loss if self.steps else 0.0

    @property
    def saved(self) -> float:
        return sum(step.cut.cost for step in self.steps)

    @property
    def minimal(self) -> bool:
        """Whether it was shown that nothing more can go."""
        return all(own.reason != "undecided" for own in self.kept)

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft trim --json` prints."""
        sides, rules = {"before": self.before, "after": self.after}, self.objective.constraints.names
        return {
            "objective": self.objective.name,
            "mission_time": self.objective.mission_time,
            **({"operational_rules": rules} if rules else {}),
            "tolerance": self.tolerance,
            **{name: side.result.figures.to_json() for name, side in sides.items()},
            "loss": _share(self.loss),
            **(_interval(self.steps[-1]) if self.steps else {}),
            "saved": number(self.saved),
            "removed": [
                _cut(step.cut)
                | {"after": step.solved.result.figures.to_json(), "loss": _share(step.loss)}
                | _interval(step)
                for step in self.steps
            ],
            "kept": [
                _cut(own.cut)
                | {"reason": own.reason}
                | ({"detail": own.detail} if own.loss is None else {"least_loss": _share(own.loss)})
                | ({"simulated": True} if own.simulated else {})
                for own in self.kept
            ],
            "minimal": self.minimal,
            "fault_tolerance": {
                name: {who: None if math.isinf(faults) else faults for who, faults in side.faults._asdict().items()}
                for name, side in sides.items()
            },
            "new_single_points": self.single_points,
            "warnings": list(self.warnings),
        }


def _share(value: float) -> float:
    return float(f"{value:.6g}")


def _interval(step: Step) -> dict[str, Any]:
    return {"simulated": True, "loss_interval": list(map(_share, step.interval))} if step.interval else {}


def _cut(cut: Cut) -> dict[str, Any]:
    spare, gates = cut.removal
    return {
        "kind": cut.kind,
        "spare": spare,
        "gates": list(gates),
        "elements": list(cut.gone),
        "cost": number(cut.cost),
    }

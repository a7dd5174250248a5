"""The worth of a monitor: by how much the best strategy with it is better than the best without."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from nddft.controller.strategy import Strategy
from nddft.errors import InputError
from nddft.evaluation.differences import Comparison
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import number
from nddft.evaluation.objectives.objective import Objective
from nddft.graphs import reachable
from nddft.limits import thresholds
from nddft.limits.budget import Budget, ShareSpentError
from nddft.limits.fallback import TooLarge, attempt, insist
from nddft.log import stage
from nddft.model.modules import MADE_UP, closure
from nddft.studies.monitors.detection import Detection, ambiguous, detections
from nddft.studies.trials import best_found
from nddft.synthesis.operational_rules import constrained
from nddft.synthesis.result import Synthesis
from nddft.synthesis.summary import ROUNDING
from nddft.tree.elements import Event, has_output
from nddft.tree.monitoring import is_sure, with_monitors
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

# Many strategies are made, and only their figures count.
TOLERANCE = 1e-4


class Worth(NamedTuple):
    """`worth` is in the unit of the objective's figure, and None if a limit was in the way.

    It compares the strategies that were found. By their bounds, that of the best ones is at most `at_most`.
    If it is simulated, it lies in the `interval` with 99 % confidence.
    """

    name: str
    worth: float | None
    at_most: float = math.inf
    interval: tuple[float, float] | None = None

    @property
    def is_noise(self) -> bool:
        """Whether the simulation cannot tell it from none."""
        return bool(self.interval and self.interval[0] == 0 < self.interval[1])

    @property
    def shown(self) -> float:
        """The worth, if the monitor was shown to have any; else 0."""
        return 0.0 if self.is_noise else self.worth or 0.0

    def to_json(self) -> dict[str, Any]:
        if self.worth is None:
            return {"name": self.name}
        found = {"name": self.name, "worth": number(self.worth), "at_most": number(self.at_most)}
        if not self.interval:
            return found
        return found | {"simulated": True, "interval": list(map(number, self.interval)), "within_noise": self.is_noise}


@dataclass(frozen=True, slots=True)
class Assessment:
    """`monitors` are the tree's, and `candidates` the elements that a further, perfect one could watch: best first."""

    tree: Tree
    objective: Objective
    result: Synthesis
    detections: list[Detection]
    monitors: list[Worth]
    candidates: list[Worth]
    warnings: tuple[str, ...]

    @property
    def figure(self) -> float:
        return getattr(self.result.figures, self.objective.figure)

    @property
    def undetected(self) -> list[str]:
        return [own.name for own in self.detections if not own.alarms]

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft monitors --json` prints."""
        summary = self.result.to_json()
        detected = [own._asdict() | {"mean_time": number(own.mean_time)} for own in self.detections if own.alarms]
        return {key: summary[key] for key in ("objective", "mission_time", "fixed_order", "strategy")} | {
            "monitors": [own.to_json() for own in self.monitors],
            "candidates": [own.to_json() for own in self.candidates],
            "undetected": self.undetected,
            "ambiguous": ambiguous(self.detections),
            "detected": detected,
            "warnings": list(self.warnings),
        }


def assess(evaluator: Evaluator, objective: Objective, budget: Budget, result: Synthesis | None = None) -> Assessment:
    """`result` is a synthesis for the tree as it is, if there is one already."""
    tree = evaluator.model.tree
    if not tree.monitors:
        raise InputError(f"{tree.name} has no monitors, so every failure is seen at once; add some, or use --observe")
    with stage("fail each event alone"):
        found = detections(evaluator.model, budget)
    result = result or insist(lambda own: constrained(evaluator, objective, own.share(0.3), TOLERANCE, "auto"), budget)
    scales, notes = _Scales(evaluator, objective, result), list(result.warnings)
    needed, wanted = _needed(tree, result.strategy), _candidates(Structure(tree))
    most = len(needed) if scales.is_simulated else thresholds.WEIGHED_MONITORS
    trials = [_Trial(name, _without(tree, name), adds=False) for name in needed[:most]]
    trials += [_Trial(name, with_monitors(tree, [name]), adds=True) for name in wanted[: thresholds.WEIGHED_CANDIDATES]]
    own, candidates = {name: Worth(name, None) for name in needed}, []
    for trial, worth in zip(trials, scales.weighed(trials, budget), strict=True):
        if isinstance(worth, TooLarge):
            notes.append(f"some monitors are not weighed: {worth}")
        elif trial.adds:
            candidates.append(worth)
        else:
            own[trial.name] = worth
    if needed[most:]:
        notes.append(f"only the first {most} monitors that the strategy needs are weighed")
    if wanted[thresholds.WEIGHED_CANDIDATES :]:
        notes.append(f"only {thresholds.WEIGHED_CANDIDATES} of {len(wanted)} places for a further monitor are tried")
    monitors = [own.get(m.name) or _worth(m.name, objective, result, result) for m in tree.monitors]
    return Assessment(
        tree, objective, result, found, _ranked(monitors), _ranked(candidates), tuple(dict.fromkeys(notes))
    )


def _ranked(worths: list[Worth]) -> list[Worth]:
    """Return the greatest first. Those within the noise cannot be ranked, and follow in the order that they have."""
    return sorted(worths, key=lambda own: (-own.shown, not own.is_noise))


class _Trial(NamedTuple):
    """A `tree` that `adds` a monitor on the element of this `name`, or else lacks the monitor of this name."""

    name: str
    tree: Tree
    adds: bool


class _Scales:
    """Sets the best strategy for each trial against the `result` for the tree as it is."""

    def __init__(self, evaluator: Evaluator, objective: Objective, result: Synthesis) -> None:
        self._evaluator, self._objective, self._result = evaluator, objective, result
        self._comparison = Comparison(Evaluation(evaluator, result.strategy), objective)
        self.is_simulated = objective.figure in result.figures.simulated

    def weighed(self, trials: list[_Trial], budget: Budget) -> list[Worth | TooLarge]:
        """Each gets an equal share of the time. If that was too little, it later gets all that is left."""
        work = min(thresholds.FULL_COMPARISONS / max(len(trials), 1), 1.0)

        def tried(trial: _Trial, own: Budget) -> Worth | TooLarge:
            return attempt(partial(self._weigh, trial, work, own), f'"{trial.name}" is not weighed')

        found = [tried(trial, budget.share(1 / (len(trials) - done))) for done, trial in enumerate(trials)]
        for index, first in enumerate(found):
            if isinstance(first, TooLarge) and isinstance(first.limit, ShareSpentError) and budget.seconds_left > 0:
                found[index] = tried(trials[index], budget)
        return found

    def _weigh(self, trial: _Trial, work: float, budget: Budget) -> Worth:
        evaluator, objective, result = self._evaluator.of(trial.tree), self._objective, self._result
        if self.is_simulated:
            variant = best_found(evaluator, objective, budget, TOLERANCE)
        else:
            other = constrained(evaluator, objective, budget, TOLERANCE, "auto")
            if objective.figure not in other.figures.simulated:
                return _worth(trial.name, objective, *((other, result) if trial.adds else (result, other)))
            variant = Evaluation(evaluator, other.strategy)
        subject = f'the tree with a monitor on "{trial.name}"' if trial.adds else f'the tree without "{trial.name}"'
        loss = self._comparison.loss(variant, subject, budget, share=work)
        # As in `_worth`, a monitor does no harm.
        worth, low, high = (max(end, 0.0) for end in loss.times(-1 if trial.adds else 1))
        most = math.inf if trial.adds else high + _room(objective, result)
        return Worth(trial.name, worth, most, (low, high) if loss.low < loss.high else None)


def _room(objective: Objective, result: Synthesis) -> float:
    """Return by how much the best strategy can be better than the one that was found, for all that its bound says."""
    figure = result.figures.figure(objective.figure)
    assert figure
    worst, bound = figure.low if objective.maximised else figure.high, result.figure_bound
    return abs(worst - bound) if objective.gain(bound, worst) > ROUNDING else 0.0


def _worth(name: str, objective: Objective, having: Synthesis, lacking: Synthesis) -> Worth:
    """A strategy may ignore an alarm, so a monitor does no harm, whatever the search has found."""
    own, other = (getattr(result.figures, objective.figure) for result in (having, lacking))
    worth, most = (
        abs(figure - other) if objective.gain(figure, other) > ROUNDING else 0.0
        for figure in (own, having.figure_bound)
    )
    is_simulated = objective.figure in having.figures.simulated  # only for a monitor that the strategy ignores
    return Worth(name, worth, _room(objective, having) if is_simulated else max(worth, most))


def _needed(tree: Tree, strategy: Strategy) -> list[str]:
    """The monitors of the alarms that the strategy or a restart answers. Without any other, it does just as well."""
    used = {name for procedure in strategy.procedures for name in procedure.events}
    used |= {name for automaton in strategy.automata for name in automaton.events}
    used |= {name for event in tree.events for restart in event.restarts for name in restart.alarms}
    return [monitor.name for monitor in tree.monitors if not used.isdisjoint(monitor.watched)]


def _without(tree: Tree, name: str) -> Tree:
    """The tree in which this monitor says nothing."""
    called = {alarm for event in tree.events for restart in event.restarts for alarm in restart.alarms}
    if not any(called.intersection(monitor.watched) for monitor in tree.monitors if monitor.name == name):
        return replace(tree, monitors=tuple(replace(m, watched=()) if m.name == name else m for m in tree.monitors))
    dead = Event(f"{MADE_UP}dead", probability=1.0)  # a restart's alarm must stay watched
    monitors = tuple(
        replace(monitor, name=dead.name, coverage=1.0) if monitor.name == name else monitor for monitor in tree.monitors
    )
    return replace(tree, elements=(*tree.elements, dead), monitors=monitors)


def _candidates(structure: Structure) -> list[str]:
    """Where a monitor could tell a strategy what to switch: spare gates, their units, what is above, what is below."""
    tree, gates = structure.tree, [gate.name for gate in structure.tree.spare_gates if gate.inputs[1:]]
    groups = [
        gates,
        structure.claimants,
        reachable(gates, structure.parents.__getitem__),
        closure(structure, gates, {}),
    ]
    names = dict.fromkeys(name for group in groups for name in sorted(group, key=structure.position.__getitem__))
    return [name for name in names if has_output(tree[name]) and not is_sure(tree, name)] if gates else []

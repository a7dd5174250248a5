"""The worth of a monitor: by how much the best strategy with it is better than the best without."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from nddft.controller.strategy import Strategy
from nddft.errors import InputError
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
    """

    name: str
    worth: float | None
    at_most: float = math.inf
    simulated: bool = False

    def to_json(self) -> dict[str, Any]:
        if self.worth is None:
            return {"name": self.name}
        found = {"name": self.name, "worth": number(self.worth), "at_most": number(self.at_most)}
        return found | ({"simulated": True} if self.simulated else {})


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
    needed = _needed(tree, result.strategy)
    wanted = _candidates(Structure(tree))
    trials = [(name, _without(tree, name), False) for name in needed[: thresholds.WEIGHED_MONITORS]]
    trials += [(name, with_monitors(tree, [name]), True) for name in wanted[: thresholds.WEIGHED_CANDIDATES]]
    notes = list(result.warnings)
    worths: list[dict[str, Worth]] = [{name: Worth(name, None) for name in needed}, {}]
    outcomes = _syntheses(evaluator, objective, [(name, other) for name, other, _ in trials], budget)
    for (name, _, added), trial in zip(trials, outcomes, strict=True):
        if isinstance(trial, TooLarge):
            notes.append(f"some monitors are not weighed: {trial}")
        else:
            worths[added][name] = _worth(name, objective, *((trial, result) if added else (result, trial)))
    notes += [f"only the first {thresholds.WEIGHED_MONITORS} monitors that the strategy needs are weighed"] * bool(
        needed[thresholds.WEIGHED_MONITORS :]
    )
    notes += [f"only {thresholds.WEIGHED_CANDIDATES} of {len(wanted)} places for a further monitor are tried"] * bool(
        wanted[thresholds.WEIGHED_CANDIDATES :]
    )
    monitors = [worths[0].get(m.name) or _worth(m.name, objective, result, result) for m in tree.monitors]
    ranked = (sorted(own, key=lambda w: -(w.worth or 0)) for own in (monitors, list(worths[1].values())))
    return Assessment(tree, objective, result, found, next(ranked), next(ranked), tuple(dict.fromkeys(notes)))


def _syntheses(
    evaluator: Evaluator, objective: Objective, trees: list[tuple[str, Tree]], budget: Budget
) -> list[Synthesis | TooLarge]:
    """The best strategy for each tree, which is named for the monitor that it adds or lacks.

    Each gets an equal share of the time. Those for which that was too little then get all that is left, in turn.
    """

    def solved(name: str, tree: Tree, own: Budget) -> Synthesis | TooLarge:
        step = partial(constrained, evaluator.of(tree), objective, own, TOLERANCE, "auto")
        return attempt(step, f'"{name}" is not weighed')

    found = [solved(name, tree, budget.share(1 / (len(trees) - done))) for done, (name, tree) in enumerate(trees)]
    for index, first in enumerate(found):
        if isinstance(first, TooLarge) and isinstance(first.limit, ShareSpentError) and budget.seconds_left > 0:
            found[index] = solved(*trees[index], budget)
    return found


def _worth(name: str, objective: Objective, having: Synthesis, lacking: Synthesis) -> Worth:
    """A strategy may ignore an alarm, so a monitor does no harm, whatever the search has found."""
    own, other = (getattr(result.figures, objective.figure) for result in (having, lacking))
    worth, most = (
        abs(figure - other) if objective.gain(figure, other) > ROUNDING else 0.0
        for figure in (own, having.figure_bound)
    )
    return Worth(name, worth, max(worth, most), any(objective.figure in r.figures.simulated for r in (having, lacking)))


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

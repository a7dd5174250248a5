"""The objectives, a file for each. objective.py says what an objective is."""

from dataclasses import replace

from nddft.controller.strategy import Strategy
from nddft.errors import InputError, real
from nddft.evaluation.objectives.availability import Availability
from nddft.evaluation.objectives.constraints import FREE, Constraints
from nddft.evaluation.objectives.mttf import MTTF
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.objectives.reliability import Reliability
from nddft.evaluation.objectives.service import Service
from nddft.tree.start import time_left
from nddft.tree.tree import Tree

# The default is the first whose figure exists.
OBJECTIVES: dict[str, type[Objective]] = {kind.name: kind for kind in (Reliability, Availability, MTTF, Service)}


def checked_time(time: float | None) -> float | None:
    if time is not None and not 1e-100 <= real(time, "the mission time") <= 1e100:
        raise InputError(f"the mission time must be a positive number (from 1e-100 to 1e100), not {time}")
    return None if time is None else float(time)


def mission_time_of(tree: Tree, time: float | None) -> float | None:
    """The mission time that was given; or else the end of the tree's last mission phase, unless that is over."""
    if time is None and tree.phases_ahead:
        return max(tree.phases_ahead.values())
    time_left(tree, time := checked_time(time))
    return time


def by_figure(mission_time: float | None, has_units: bool = False) -> dict[str, Objective]:
    """An objective for each figure, whether or not that exists."""
    found = {kind(mission_time).figure: kind(mission_time) for kind in OBJECTIVES.values()}
    found |= {kind().figure: kind() for kind in OBJECTIVES.values() if kind().figure not in found}
    return {figure: replace(objective, has_units=has_units) for figure, objective in found.items()}


def objectives_of(tree: Tree, mission_time: float | None) -> list[Objective]:
    """Those whose figures exist."""
    mission_time = mission_time_of(tree, mission_time)
    found = by_figure(mission_time, tree.has_units).values()
    return [replace(own, start=tree.start_time) for own in found if not own.obstacle(tree)]


def objective_of(
    tree: Tree, mission_time: float | None, name: str | None = None, constraints: Constraints = FREE
) -> Objective:
    """The one of this name, or the default."""
    if name and name not in OBJECTIVES:
        raise InputError(f'unknown objective "{name}"; choose one of {", ".join(OBJECTIVES)}')
    found = OBJECTIVES[name](mission_time_of(tree, mission_time)) if name else objectives_of(tree, mission_time)[0]
    if obstacle := found.obstacle(tree):
        raise InputError(f"the objective {name} {obstacle}")
    return replace(found, constraints=constraints, has_units=tree.has_units, start=tree.start_time)


def ends_at_top(strategy: Strategy) -> bool:
    """Whether the strategy says that it was made for a figure which ends with the top event."""
    return any(kind.absorbing and name == strategy.record.get("objective") for name, kind in OBJECTIVES.items())

"""Limits that the figures of a tree must keep, such as unreliability<=1e-4."""

import math
import operator
import re
from contextlib import suppress
from typing import Any, NamedTuple

from nddft import units
from nddft.errors import InputError, listed, suggestion
from nddft.evaluation.figures import FIGURES, SWITCH_FIGURES, Figures, number
from nddft.formats.arithmetic import evaluate
from nddft.tree.tree import Tree

_COMPARISONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_FIGURES = ("reliability", *FIGURES)
# A reliability or an availability is 1 less the computed figure; below this, it is that figure's error.
_RESOLUTION = 1e-7
_OF_A_PHASE = ("success", "reliability", "unreliability")
_FORM = re.compile(r"\s*([A-Za-z_]+)(?:\[(.+)\])?\s*(<=|>=|<|>)\s*(\S+(?: [A-Za-z]+)?)\s*")


class Requirement(NamedTuple):
    figure: str
    comparison: str
    limit: float
    text: str
    phase: str | None = None

    @property
    def needs(self) -> str:
        """What must be worked out to judge it."""
        return self.figure if self.phase is None else "phases"


class Verdict(NamedTuple):
    """`value` is the figure, or the end of its interval that is worse for the requirement; None if it is unknown."""

    requirement: Requirement
    value: float | None
    holds: bool
    is_bound: bool = False

    def to_json(self) -> dict[str, Any]:
        value = {} if self.value is None else {"value": number(self.value)}
        return {"requirement": self.requirement.text, **value, "holds": self.holds}


def requirement(text: str, tree: Tree, mission_time: float | None) -> Requirement:
    """Read a requirement, and refuse one that this analysis could not judge."""
    if not (match := _FORM.fullmatch(text)):
        raise InputError(f"cannot read the requirement \"{text}\"; write one like 'unreliability<=1e-4', in quotes")
    figure, phase, comparison, amount = match[1].lower(), match[2], match[3], match[4]
    if phase is not None or figure == "success":
        return _on_a_phase(Requirement(figure, comparison, math.nan, text, phase), amount, tree)
    if figure not in _FIGURES:
        advice = suggestion(figure, _FIGURES) or "use " + ", ".join(_FIGURES)
        raise InputError(f'unknown figure "{match[1]}" in the requirement "{text}"; {advice}')
    try:
        limit = float(amount)
    except ValueError:
        limit = _with_unit(amount) if figure == "mttf" else math.nan
    if not 0 <= limit <= (1 if figure.endswith("bility") else math.inf):
        amounts = {"mttf": "a time, like 5e4 or 10y"} | dict.fromkeys(
            ("service", "lifetime_service", *SWITCH_FIGURES), "an amount, like 5e4"
        )
        wanted = amounts.get(figure, "a number from 0 to 1, like 0.999 or 1e-4")
        raise InputError(f'the limit in the requirement "{text}" must be {wanted}')
    if figure in ("reliability", "unreliability", "service") and mission_time is None:
        raise InputError(f'the requirement "{text}" needs a mission time; give one with -t')
    if figure.endswith("availability") and not tree.has_repair:
        raise InputError(f'the requirement "{text}" needs a tree with repair')
    if figure.endswith("service") and not tree.services:
        raise InputError(f'the requirement "{text}" needs a tree with a service')
    if figure in SWITCH_FIGURES and not tree.monitors:
        raise InputError(f'the requirement "{text}" needs a tree with monitors')
    if figure == "switch_rate" and (mission_time is not None or not tree.has_repair):
        raise InputError(f'the requirement "{text}" needs a tree with repair, and no mission time')
    return Requirement(figure, comparison, limit, f"{figure}{comparison}{amount}")


def _on_a_phase(read: Requirement, amount: str, tree: Tree) -> Requirement:
    names, where = list(tree.phases_ahead), f'the requirement "{read.text}"'
    if not names:
        raise InputError(f"{where} needs a tree with mission phases" + " that are not over" * bool(tree.phases))
    if read.figure not in _OF_A_PHASE:
        raise InputError(f'a phase has no figure "{read.figure}", as in {where}; use ' + ", ".join(_OF_A_PHASE))
    if read.phase is None:
        raise InputError(f"{where} names no phase; write one like 'success[{names[-1]}]>=0.9'")
    if (phase := read.phase.strip().strip('"')) not in names:
        advice = suggestion(phase, names) or "there are " + listed(names)
        raise InputError(f'unknown phase "{phase}" in {where}; {advice}')
    with suppress(ValueError):
        if 0 <= (limit := float(amount)) <= 1:
            return read._replace(limit=limit, phase=phase, text=f"{read.figure}[{phase}]{read.comparison}{amount}")
    raise InputError(f"the limit in {where} must be a number from 0 to 1, like 0.9")


def _with_unit(text: str) -> float:
    with suppress(InputError):
        if units.kind_of(value := evaluate(text)) == "time":
            return value
    return math.nan


def judged(wanted: Requirement, figures: Figures) -> Verdict:
    """It holds only if it is sure to: for the whole of an interval, and never for a figure that was left out."""
    complement = wanted.figure in ("reliability", "availability")
    name = "un" * complement + wanted.figure
    of_phases = {phase.name: phase.known.get(name) for phase in figures.phases}
    if (figure := figures.figure(name) if wanted.phase is None else of_phases.get(wanted.phase)) is None:
        return Verdict(wanted, None, False)
    ends = [1 - end if complement else end for end in (figure.low, figure.high)]
    if noise := complement and min(ends) < _RESOLUTION:
        ends = [0.0, max(*ends, _RESOLUTION)]
    worst = max(ends) if "<" in wanted.comparison else min(ends)
    holds = _COMPARISONS[wanted.comparison](worst, wanted.limit)
    return Verdict(
        wanted, worst, bool(holds), noise or (figure.is_interval if wanted.phase else name in figures.intervals)
    )

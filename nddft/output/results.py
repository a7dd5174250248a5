"""Figures, gaps and critical sets in plain words, for the terminal, the report and notebooks."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from nddft import units
from nddft.evaluation.figures import FIGURES, Figures
from nddft.evaluation.objectives import OBJECTIVES, by_figure
from nddft.evaluation.objectives.objective import Objective
from nddft.output.words import shown
from nddft.wording import counted, listing

if TYPE_CHECKING:
    from nddft.critical.result import CriticalSets
    from nddft.synthesis.result import Synthesis


_GATES_NAMED = 4


def number(value: float, digits: int = 7, scale: units.Scale = units.PLAIN) -> str:
    """For a number just below 1, there are at least three digits beyond its nines."""
    nines = int(-math.log10(1 - value)) if 0.9 < value < 1 and not scale.name else 0
    return "infinite" if math.isinf(value) else scale.text(value, min(max(digits, nines + 3), 15))


def figure_text(objective: Objective, value: float) -> str:
    """One figure of the objective, with its unit."""
    return number(value, scale=objective.scale(value))


def figure_rows(
    fixed: Figures,
    strategy: Figures | None,
    time: float | None,
    first: Objective | None = None,
    switching_back: Figures | None = None,
) -> list[list[str]]:
    """A header, and a row per figure with those of the objective `first` on top. The gain is over fixed order."""
    objectives = by_figure(time, fixed.has_units)
    named = {"fixed order": fixed, "switching back": switching_back, "strategy": strategy}
    sides = [side for side in named.values() if side]
    rows = [["", *(name for name, side in named.items() if side), *["gain"] * bool(strategy)]]
    for name in sorted(FIGURES, key=lambda figure: not first or figure not in (first.figure, first.complement)):
        values = [getattr(side, name) for side in sides]
        if any(value is not None for value in values):
            if name == "unreliability":
                cells = (_cell(_reliability(side), name) for side in sides)
                rows.append([objectives[name].label.removeprefix("un"), *cells, *[""] * bool(strategy)])
            label, scale = (own.label, own.scale(*values)) if (own := objectives.get(name)) else (name, units.PLAIN)
            rows.append([label, *(_cell(side, name, scale) for side in sides)])
            if strategy:
                ends = values[0], values[-1]
                rows[-1].append("" if None in ends or name not in objectives else _gain(objectives[name], *ends))
    return rows


def _reliability(figures: Figures) -> Figures:
    """With the complement in place of the unreliability."""
    ends = {name: (1 - high, 1 - low) for name, (low, high) in figures.intervals.items()}
    value = None if figures.unreliability is None else 1 - figures.unreliability
    return replace(figures, unreliability=value, intervals=ends)


def _cell(figures: Figures, name: str, scale: units.Scale = units.PLAIN) -> str:
    if name in figures.simulated:
        ends = (number(value, 4, scale) for value in (getattr(figures, name), *figures.intervals[name]))
        return "{} (simulated: {} to {})".format(*ends)
    if name in figures.intervals:
        return " to ".join(number(end, scale=scale) for end in figures.intervals[name]) + " (fitted)" * (
            name in figures.fitted
        )
    if (value := getattr(figures, name)) is None:
        return "-"
    if name in figures.fitted:
        return f"{number(value, 4)} (fitted)"
    exact = name.endswith("bility") or scale.name
    return number(value if exact else float(f"{value:.7g}"), scale=scale)  # only a chance has nines that matter


def _gain(objective: Objective, before: float, after: float) -> str:
    if math.isclose(before, after, rel_tol=1e-8):
        return "none"
    up, down = objective.comparatives
    word = up if after > before else down
    if not 0 < min(before, after) <= max(before, after) < math.inf:
        return word
    factor = max(before, after) / min(before, after)
    return f"{factor:.3g} times {word}" if factor >= 2 else f"{abs(after / before - 1) * 100:.3g} % {word}"


def goal(result: Synthesis) -> Objective:
    return OBJECTIVES[result.objective](result.mission_time, has_units=result.figures.has_units)


def remarks(result: Synthesis) -> list[str]:
    """What the gap means and assumes; and where a gain or a loss comes from."""
    objective, monitored = goal(result), result.monitored
    rivals = "no strategy"
    if monitored:
        rivals = "with these monitors, no strategy"
    elif result.could_reroute:
        rivals = "no strategy that leaves working units in place"
    if result.constraints.names and not monitored:
        rivals += (" and" if result.could_reroute else " that") + " keeps the rule" + "s" * all(result.constraints)
    figure, fixed = (getattr(side, objective.figure) for side in (result.figures, result.fixed_order))
    gap = f"Gap 0: {rivals} does better."
    if figure == math.inf:
        gap = f"Gap 0: the {objective.label} is infinite, as some runs never fail."
        gap += " To compare strategies, give a mission time."
    elif result.gap == 1:
        gap = "Gap 1: how much better another strategy could be is not known."
    elif result.gap:
        clock = (
            " without a clock"
            if monitored and objective.integral and objective.moment == math.inf
            else ", even with a clock,"
        )
        gap = f"Gap {result.gap:.2g}: {rivals}{clock} has {objective.beating} {figure_text(objective, result.bound)}."
    if objective.figure in result.figures.simulated:
        gap += " The strategy's figure is simulated, and so is the gap."
    elif objective.figure in result.figures.fitted:
        gap += " That holds for the fitted lifetimes."
    sight = _sight(objective, figure, fixed, result) if monitored else []
    return [gap, *sight, *_switching_back(objective, figure, result), *_operational_rules(objective, result)]


def _switching_back(objective: Objective, figure: float, result: Synthesis) -> list[str]:
    if not result.switching_back or (baseline := getattr(result.switching_back, objective.figure)) is None:
        cause = "Fixed order never switches back to a repaired unit; part of any gain may come from that."
        return [cause] * result.switches_back
    change = _gain(objective, baseline, figure)
    change = (
        "is the same" if change == "none" else f"is {'about ' * (objective.figure in result.figures.intervals)}{change}"
    )
    lead = "Switching back is fixed order that returns to a repaired primary."
    return [lead, f"Against that, the strategy's {objective.label} {change}."]


def _operational_rules(objective: Objective, result: Synthesis) -> list[str]:
    """Where the strategy gives up on purpose, and what the rules cost that it keeps, or would cost that it breaks."""
    lines, gates = [], [shown(gate) for gate in result.gives_up]
    if gates:
        names = listing(gates if len(gates) <= _GATES_NAMED else [*gates[:_GATES_NAMED], "others"])
        lines.append(f"The strategy can let {names} fail on purpose, beside a free unit; --never-give-up forbids that.")
    for price in result.prices:
        asked, change = price.rules == result.constraints, _gain(objective, price.without, price.within)
        if not price.share or change == "none":
            lines.append(
                f"{price.rules.flags} {'costs' if asked else 'would cost'} nothing{' that shows' * price.rough}."
            )
            continue
        change = "about " * price.rough + change
        free, bound = (figure_text(objective, figure) for figure in (price.without, price.within))
        lines.append(
            f"Price of {price.rules.flags}: the {objective.label} is {change} than the free {free}."
            if asked
            else f"With {price.rules.flags}, the {objective.label} would be {bound}: {change}."
        )
    return lines


def _sight(objective: Objective, figure: float, classic: float, result: Synthesis) -> list[str]:
    """What is lost by not seeing every failure, or gained by moving working units."""
    lead = "Fixed order is the classic DFT, which sees every failure at once."
    low, high = result.figures.intervals.get(objective.figure, (figure, figure))
    if low * (1 - 1e-6) <= classic <= high * (1 + 1e-6):
        return [lead, "Hearing only alarms, the strategy does " + "about " * (low < high) + "as well."]
    change = f"its {objective.label} is {_gain(objective, classic, figure)}"
    if objective.gain(figure, classic) > 0:
        return [lead, f"The strategy hears only alarms, but may move working units: {change}."]
    hopeless = " No strategy reaches the classic figure with these monitors." * (
        objective.gain(classic, result.figure_bound) > 1e-6
    )
    return [lead, f"Failures that are noticed late or never cost the strategy: {change}.{hopeless}"]


def critical_summary(result: CriticalSets) -> list[tuple[str, str]]:
    orders = ", ".join(f"{count:,} of order {order}" for order, count in result.orders.items())
    count = f"{len(result.sets):,}" + (f" ({orders})" if orders else "")
    tolerance = result.fault_tolerance
    if math.isinf(tolerance):
        verdict = "infinite: no set of failures is critical"
    elif tolerance < 0:
        verdict = "none: the hazard needs no failure at all"
    else:
        verdict = f"{'' if result.tolerance_is_exact else 'at least '}{tolerance}"
        verdict += f" ({counted(result.orders[1], 'single point')} of failure)" if 1 in result.orders else ""
    beyond = "" if result.complete else "; any larger ones are left out"
    return [("minimal critical sets", count + beyond), ("fault tolerance", verdict)]

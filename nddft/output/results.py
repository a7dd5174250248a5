"""Figures, gaps and critical sets in plain words, for the terminal, the report and notebooks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from nddft import units
from nddft.evaluation.figures import FIGURES, Figure, Figures, distance
from nddft.evaluation.objectives import OBJECTIVES, by_figure
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.objectives.reliability import Reliability
from nddft.output.words import shown
from nddft.wording import counted, listing

if TYPE_CHECKING:
    from nddft.critical.result import CriticalSets
    from nddft.synthesis.result import Synthesis


_GATES_NAMED = 4


def number(value: float, digits: int = 7, scale: units.Scale = units.PLAIN) -> str:
    """For a number just below 1, there are at least three digits beyond its nines."""
    nines = int(-math.log10(1 - value)) if 0.9 < value < 1 and not scale.name else 0
    if math.isinf(value):
        return "infinite"
    if 10**digits <= value / scale.size < 1e7:  # 58620 reads better than 5.862e+04
        return scale.text(float(f"{value / scale.size:.{digits}g}") * scale.size, 7)
    return scale.text(value, min(max(digits, nines + 3), 15))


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
        figures = [side.figure(name) for side in sides]
        if not any(figures) or is_pointless(name, sides, time, first):
            continue
        if name == "unreliability":
            cells = (_cell(figure and figure.complement(), "reliability") for figure in figures)
            rows.append([objectives[name].label.removeprefix("un"), *cells, *[""] * bool(strategy)])
        objective, values = objectives.get(name), [figure.value for figure in figures if figure]
        label, scale = labelled(name, values, time, has_units=fixed.has_units)
        rows.append([label, *(_cell(figure, name, scale) for figure in figures)])
        if strategy:
            before, after = figures[0], figures[-1]
            rows[-1].append(change(objective, before, after) if objective and before and after else "")
    return rows + _phase_rows(sides, compared=bool(strategy))


def _phase_rows(sides: Sequence[Figures], *, compared: bool) -> list[list[str]]:
    """Two rows for each mission phase. The gain of a strategy that is `compared` is that in the unreliability."""
    rows: dict[str, list[list[str]]] = {"success": [], "unreliability": []}
    for number, phase in enumerate(next((side.phases for side in sides if side.phases), ())):
        end = units.text(phase.end, "time", sides[0].has_units)
        labels = {
            "success": f"success of {shown(phase.name)}",
            "unreliability": f"unreliability after {shown(phase.name)} ({end})",
        }
        for name, label in labels.items():
            figures = [side.phases[number].known.get(name) if side.phases else None for side in sides]
            before, after = figures[0], figures[-1]
            gain = change(Reliability(phase.end), before, after) if before and after and name != "success" else ""
            rows[name].append([label, *(_cell(figure, name) for figure in figures), *[gain] * compared])
    return [*rows["success"], *rows["unreliability"]]


def labelled(name: str, values: Sequence[float], time: float | None, *, has_units: bool) -> tuple[str, units.Scale]:
    """Return what a figure is called in a table, and the unit in which to show these values of it."""
    if objective := by_figure(time, has_units).get(name):
        return objective.label, objective.scale(*values)
    if name == "switches":
        return f"switches up to {units.text(time, 'time', has_units)}" if time else "lifetime switches", units.PLAIN
    if name == "switch_rate":
        return "switch rate", units.Scale("/y", float(units.YEAR.inverse.size)) if has_units else units.PLAIN
    return name, units.PLAIN


def is_pointless(name: str, sides: Sequence[Figures], time: float | None, asked: Objective | None) -> bool:
    """Return whether a figure is an availability of 0 that nobody asked for.

    A satellite with a restart has one only because it is lost in the end, which tells its owner nothing.
    """
    is_asked = asked.complement == "availability" if asked else time is None
    return name.endswith("availability") and not is_asked and all(not side.availability for side in sides)


def _cell(figure: Figure | None, name: str, scale: units.Scale = units.PLAIN) -> str:
    """Return a figure as it stands in a table, with all that limits its worth."""
    if figure is None:
        return "-"
    if figure.simulated:  # the interval of a reliability or an availability stands in the row of its complement
        return simulated_text(figure, scale, with_interval=name not in ("reliability", "availability"))
    if figure.is_interval:
        return " to ".join(number(end, scale=scale) for end in (figure.low, figure.high)) + " (fitted)" * figure.fitted
    if figure.fitted:
        return f"{number(figure.value, 4, scale)} (fitted)"
    exact = name.endswith(("bility", "success")) or scale.name  # only a chance has nines that matter
    return number(figure.value if exact else float(f"{figure.value:.7g}"), scale=scale)


def simulated_text(figure: Figure, scale: units.Scale = units.PLAIN, *, with_interval: bool = True) -> str:
    """Return a simulated figure with its interval. If only one end of that is known, it is given as a limit."""
    digits = 4
    if figure.low < figure.high < math.inf:  # a service is known to a share of what is lost, and so to more digits
        digits = max(digits, 1 + math.ceil(math.log10(figure.high / (figure.high - figure.low))))
    value, low, high = (number(end, digits, scale) for end in (figure.value, figure.low, figure.high))
    if figure.low < figure.high == math.inf:
        return f"above {low} (simulated)"
    if figure.unobserved and figure.low < figure.high and figure.value in (figure.low, figure.high):
        return f"{'below' if figure.value == figure.high else 'above'} {value} (simulated: no run failed)"
    return f"{value} (simulated: {low} to {high})" if with_interval else f"{value} (simulated)"


def change(objective: Objective, before: Figure, after: Figure) -> str:
    """Return how the second figure differs from the first, as far as a simulation can tell: "12 % lower"."""
    if before.overlaps(after):
        return "within the noise"
    return "about " * (before.simulated or after.simulated) + _gain(objective, before.value, after.value)


def _gain(objective: Objective, before: float, after: float) -> str:
    if math.isclose(before, after, rel_tol=1e-8):
        return "none"
    up, down = objective.comparatives
    word = up if after > before else down
    if not 0 < min(before, after) <= max(before, after) < math.inf:
        return word
    factor = max(before, after) / min(before, after)
    return f"{number(factor, 3)} times {word}" if factor >= 2 else f"{abs(after / before - 1) * 100:.3g} % {word}"


def goal(result: Synthesis) -> Objective:
    return OBJECTIVES[result.objective](result.mission_time, has_units=result.figures.has_units)


def remarks(result: Synthesis) -> list[str]:
    """What the gap means and assumes; and where a gain or a loss comes from."""
    objective = goal(result)
    figure, fixed = (side.figure(objective.figure) for side in (result.figures, result.fixed_order))
    assert figure
    sight = _sight(objective, figure, fixed, result) if result.monitored and fixed else []
    back = _switching_back(objective, figure, result)
    return [
        _gap(objective, figure, result),
        *sight,
        *back,
        *_operational_rules(objective, result),
        *_smaller(objective, result),
    ]


def _smaller(objective: Objective, result: Synthesis) -> list[str]:
    if not (found := result.smaller):
        return []
    size = f"{counted(found.rows, 'row')} in place of {found.before:,}"
    worse = f"its {objective.label} is within {math.ceil(found.loss * 1e4) / 100:g} % of this one's"
    return [f"A far smaller table will do: --tolerance {found.tolerance:g} gives {size}, and {worse}."]


def _rivals(result: Synthesis) -> str:
    """Return the subject of a sentence on the strategies for which the bound holds."""
    if result.monitored:
        return "with these monitors, no strategy"
    rivals = "no strategy that leaves working units in place" if result.could_reroute else "no strategy"
    if result.constraints.names:
        rivals += (" and" if result.could_reroute else " that") + " keeps the rule" + "s" * all(result.constraints)
    return rivals


def _gap(objective: Objective, figure: Figure, result: Synthesis) -> str:
    """Return what the bound says of the strategy. Only an exact figure that reaches the bound is called the best."""
    if figure.value == math.inf:
        return (
            f"Gap 0: the {objective.label} is infinite, as some runs never fail. "
            "To compare strategies, give a mission time."
        )
    if result.gap == 1:
        return "Gap 1: how much better another strategy could be is not known."
    lifelong = result.monitored and objective.integral and objective.moment == math.inf
    clock = " without a clock" if lifelong else ", even with a clock,"
    if result.bound_covers_timeouts:
        clock = ", even with timeouts,"
    elif result.monitored and not lifelong:
        clock = " without timeouts"
    bound = f"{_rivals(result)}{clock} has {objective.beating} {figure_text(objective, result.bound)}."
    if figure.simulated:
        widest = distance(figure.low if objective.maximised else figure.high, result.figure_bound)
        at_most = f", and at most {widest:.2g}" if f"{widest:.2g}" != f"{result.gap:.2g}" else ""
        return f"Gap {result.gap:.2g} as simulated{at_most}: {bound}"
    exception = " without timeouts" if result.monitored and not result.bound_covers_timeouts else ""
    gap = f"Gap {result.gap:.2g}: {bound}" if result.gap else f"Gap 0: {_rivals(result)}{exception} does better."
    return gap + " That holds for the fitted lifetimes." * figure.fitted


def _switching_back(objective: Objective, figure: Figure, result: Synthesis) -> list[str]:
    baseline = result.switching_back and result.switching_back.figure(objective.figure)
    if not baseline:
        cause = "Fixed order never switches back to a repaired unit; part of any gain may come from that."
        return [cause] * result.switches_back
    difference = change(objective, baseline, figure).replace("none", "the same")
    about = "about " * (figure.is_interval and not figure.simulated)
    lead = "Switching back is fixed order that returns to a repaired primary."
    return [lead, f"Against that, the strategy's {objective.label} is {about}{difference}."]


def _operational_rules(objective: Objective, result: Synthesis) -> list[str]:
    """Where the strategy gives up on purpose, and what the rules cost that it keeps, or would cost that it breaks."""
    lines, gates = [], [shown(gate) for gate in result.gives_up]
    if gates:
        names = listing(gates if len(gates) <= _GATES_NAMED else [*gates[:_GATES_NAMED], "others"])
        lines.append(f"The strategy can let {names} fail on purpose, beside a free unit; --never-give-up forbids that.")
    for price in result.prices:
        asked, difference = price.rules == result.constraints, _gain(objective, price.without, price.within)
        if not price.share or difference == "none":
            lines.append(
                f"{price.rules.flags} {'costs' if asked else 'would cost'} nothing{' that shows' * price.rough}."
            )
            continue
        difference = "about " * price.rough + difference
        free, bound = (figure_text(objective, figure) for figure in (price.without, price.within))
        lines.append(
            f"Price of {price.rules.flags}: the {objective.label} is {difference} than the free {free}."
            if asked
            else f"With {price.rules.flags}, the {objective.label} would be {bound}: {difference}."
        )
    return lines


def _sight(objective: Objective, figure: Figure, classic: Figure, result: Synthesis) -> list[str]:
    """What is lost by not seeing every failure, or gained by moving working units."""
    lead = "Fixed order is the classic DFT, which sees every failure at once."
    if figure.low * (1 - 1e-6) <= classic.high and classic.low <= figure.high * (1 + 1e-6):
        about = "about " * (figure.is_interval or classic.is_interval)
        return [lead, f"Hearing only alarms, the strategy does {about}as well."]
    difference = f"its {objective.label} is {change(objective, classic, figure)}"
    if objective.gain(figure.value, classic.value) > 0:
        return [lead, f"The strategy hears only alarms, but may move working units: {difference}."]
    line = f"Hearing only alarms, the strategy does worse: {difference}."
    if objective.gain(classic.low if objective.maximised else classic.high, result.figure_bound) > 1e-6:
        line += " No strategy reaches the classic figure with these monitors."
    return [lead, line]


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

"""What trimming has removed and kept: as sentences, as tables, and as a picture."""

from __future__ import annotations

import math
from itertools import accumulate
from typing import TYPE_CHECKING

from nddft.output.plot import FIXED_COLOUR, STRATEGY_COLOUR, add_legend, new_axes, wrapped
from nddft.output.results import figure_rows, number, simulated_text
from nddft.output.words import Table, shown
from nddft.studies.trim.removals import Cut
from nddft.studies.trim.result import Kept, Step, Trimming
from nddft.wording import counted, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES_SHOWN = 4
# The picture has rows for so many removals that were made, and so many that were not. Labels have this room.
_STEPS_DRAWN, _KEPT_DRAWN, _LABEL_INCHES = 30, 6, 3.6


def summary_rows(found: Trimming) -> list[list[str]]:
    """The best strategy's figures and the fault tolerances, before and after."""
    sides, objective = (found.before, found.after), found.objective
    rows = figure_rows(found.before.result.figures, found.after.result.figures, objective.mission_time, objective)[1:]
    for row in rows:
        if row[0] == objective.label and found.after.ends:  # paired runs say more than the two intervals
            row[-1] = _change(found)
    for who, faults in zip(
        ("fixed order", "strategy"), zip(*(side.faults for side in sides), strict=True), strict=True
    ):
        cells = ("none" if own < 0 else number(own) for own in faults)
        rows.append([f"fault tolerance, {who}", *cells, ""])
    return [["", "before", "after", "change"], *rows]


def findings(found: Trimming) -> list[str]:
    """The main points, a sentence each."""
    if not found.steps and not found.kept:
        return ["The tree has no spare to remove."]
    if not found.steps:
        return ["Nothing can be removed." if found.minimal else "Nothing was removed, but not all could be judged."]
    kinds = [step.cut.kind for step in found.steps]
    count = listing([counted(kinds.count(kind), kind) for kind in ("spare", "cross-strap") if kind in kinds])
    saving = f" saves a cost of {found.saved:g}, and" * bool(found.saved)
    lines = [f"Removing {count}{saving} {_change(found)}; the tolerance is {_percent(found.tolerance)}."]
    lines.append("Nothing more can be removed." if found.minimal else "It was not shown that nothing more can go.")
    if found.single_points:
        lines.append(f"Now a single point of failure: {listing(list(map(shown, found.single_points)))}.")
    return lines


def _change(found: Trimming) -> str:
    if found.steps[-1].interval:
        return f"loses {_in_all(found.steps[-1])}"
    return f"loses {_percent(found.loss)}" if found.loss > 0 else "gains" if found.loss else "loses nothing"


def _in_all(step: Step) -> str:
    if not step.interval:
        return _percent(step.loss)
    return " to ".join(_percent(float(f"{end:.2g}")) for end in step.interval) + " (simulated)"


def tables(found: Trimming) -> list[Table]:
    earlier = [0.0, *(step.loss for step in found.steps)]
    removed: list[tuple[str, ...]] = [
        (
            _named(step.cut, parts=True),
            f"{step.cut.cost:g}",
            _figure(found, step),
            "-" if any(own.interval for own in found.steps) else _percent(step.loss - before),
            _in_all(step),
        )
        for step, before in zip(found.steps, earlier, strict=False)
    ]
    kept: list[tuple[str, ...]] = [(_named(own.cut), f"{own.cut.cost:g}", _why(own)) for own in _nearest_first(found)]
    both = (
        Table("Removed, in this order", ("what", "saves", found.objective.label, "loses", "in all"), removed),
        Table("Kept", ("what", "would save", "because"), kept),
    )
    return [table for table in both if table.rows]


def _figure(found: Trimming, step: Step) -> str:
    figure, scale = (
        step.solved.result.figures.figure(found.objective.figure),
        found.objective.scale(found.before.figure),
    )
    if figure and figure.simulated:
        return simulated_text(figure, scale, with_interval=False)
    return number(step.solved.figure, scale=scale)


def _nearest_first(found: Trimming) -> list[Kept]:
    return sorted(found.kept, key=lambda own: round(own.loss or 0, 7))


def _named(cut: Cut, *, parts: bool = False) -> str:
    spare, gates = cut.removal
    if cut.kind != "spare":
        return f"access of {_few(gates)} to {shown(spare)}"
    others = tuple(name for name in cut.gone if name != spare and parts)
    return f"spare {shown(spare)}" + f", with {_few(others)}" * bool(others)


def _few(names: tuple[str, ...]) -> str:
    some = names if len(names) <= _NAMES_SHOWN else names[: _NAMES_SHOWN - 1]
    return listing([*map(shown, some), *[f"{len(names) - len(some)} more"] * (some != names)])


def _why(own: Kept) -> str:
    if own.loss is not None:
        return f"the loss in all would be {_percent(own.loss)} or more" + " (simulated)" * own.simulated
    return "it could not be judged" if own.reason == "undecided" and not own.simulated else own.detail


def _percent(share: float) -> str:
    percent = round(share, 9) * 100 + 0  # never -0
    return f"{percent:,.0f} %" if 100 <= percent < 1e6 else f"{percent:.3g} %"


def trim_figure(found: Trimming) -> Figure:
    """A row for each removal with the figure after it, and below those the nearest that would lose too much."""
    objective, start = found.objective, found.before.figure
    totals = accumulate(step.cut.cost for step in found.steps)
    made = [(_named(s.cut), s.solved.figure, total) for s, total in zip(found.steps, totals, strict=True)]
    if (hidden := len(made) - _STEPS_DRAWN + 1) > 1:
        made[:hidden] = [(f"the first {hidden} removals", *made[hidden - 1][1:])]
    made.insert(0, ("nothing", start, 0.0))
    beyond = [own for own in _nearest_first(found) if own.figure is not None][:_KEPT_DRAWN]
    rows = made + [(_named(own.cut), own.figure or 0.0, found.saved + own.cut.cost) for own in beyond]
    labels = [wrapped(name, _LABEL_INCHES) for name, _, _ in rows]
    height = 2 + len(rows) * (0.15 + 0.17 * max(label.count("\n") + 1 for label in labels))
    scale = objective.scale(start)
    label = scale.label(objective.label[0].upper() + objective.label[1:]) + ", under the best strategy"
    label += " (simulated)" * any(
        own.result.figures.simulated.count(objective.figure) for own in (found.before, found.after)
    )
    figure, axes = new_axes(f"Trimming {found.before.tree.name}", label, "", (9, height))
    values = [value / scale.size if value < math.inf else math.nan for _, value, _ in rows]
    axes.plot(values[: len(made)], range(len(made)), "o-", color=STRATEGY_COLOUR, label="removed, one after the other")
    for place, step in zip(range(len(made) - 1, 0, -1), reversed(found.steps), strict=False):
        if step.interval and step.solved.ends:
            ends, text = [end / scale.size for end in step.solved.ends], "99 % interval, beside the untrimmed figure"
            axes.plot(ends, [place, place], "|-", color="black", linewidth=1, label=text)
    if beyond:
        places, text = range(len(made), len(rows)), "kept: with just this one more, at best"
        axes.plot(values[len(made) :], places, "o", color="white", markeredgecolor="dimgray", label=text)
        axes.axhline(len(made) - 0.5, color="dimgray", linewidth=0.6)
    limit = start / scale.size * (1 - found.tolerance if objective.maximised else 1 + found.tolerance)
    axes.axvline(limit, color=FIXED_COLOUR, linestyle="--", label=f"tolerance, {_percent(found.tolerance)}")
    if 0 < 20 * min(known := [limit, *(v for v in values if not math.isnan(v))]) < max(known):
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", useOffset=False, scilimits=(-3, 6))
        axes.locator_params(axis="x", nbins=5)
    infinite = (" (infinite)" * math.isnan(value) for value in values)
    axes.set_yticks(range(len(rows)), list(map(str.__add__, labels, infinite)), parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_ylabel("Removed")
    savings = axes.secondary_yaxis("right")
    savings.set_yticks(range(len(rows)), [f"{total:g}" for _, _, total in rows])
    savings.set_ylabel("Cost saved in all")
    add_legend(figure)
    return figure

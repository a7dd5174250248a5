"""A sweep as a CSV table and as a picture."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from nddft.output.plot import FIXED_COLOUR, STRATEGY_COLOUR, add_legend, new_figure, styled
from nddft.output.sheet import sheet
from nddft.output.sweep_words import FIGURE_NAMES, figure_scale
from nddft.studies.sweep.result import FIGURE_COLUMNS, STORED, Row, Sweep
from nddft.studies.sweep.space import Axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = ("#8a8a8a", "#2a9d6f", "#9a4fb0", "#d9a400", "#17a5c4", "#c23b6b", "#7a5230")
_OTHERS = "#000000"
_LINES = {"best": (STRATEGY_COLOUR, "-"), "stored": (_OTHERS, ":"), "fixed_order": (FIXED_COLOUR, "--")}
_MARKERS = "osD^vPX"


def sweep_csv(sweep: Sweep) -> str:
    """Nine digits, which do not depend on the machine that computed them.

    If any figure is simulated, further columns say which, and give the ends of the intervals.
    """
    figure = sweep.question.goal.figure
    names = [name if name in ("gap", "loss") else f"{name}_{figure}" for name in FIGURE_COLUMNS]
    rows: list[list[str | float | None]] = [
        [*(axis.name for axis in sweep.axes), *names, "strategy", "warnings", "error"]
    ]
    simulated = {key: name for key, name in zip(FIGURE_COLUMNS, names, strict=True) if key in sweep.simulated}
    if simulated:
        rows[0] += ["simulated", *(f"{name}_{end}" for name in simulated.values() for end in ("low", "high"))]
    for row in sweep.rows:
        values = [(getattr(row, name), 3 if name == "gap" else 9) for name in FIGURE_COLUMNS]
        figures = [None if value is None else float(f"{value:.{digits}g}") for value, digits in values]
        rows.append([*row.point, *figures, row.strategy, "; ".join(row.notes), " ".join(str(row.error or "").split())])
        if simulated:
            ends = (end for key in simulated for end in row.intervals.get(key, (None, None)))
            rows[-1] += [" ".join(row.intervals), *(end and float(f"{end:.9g}") for end in ends)]
    return sheet(rows)


def sweep_figure(sweep: Sweep) -> Figure:
    """Curves along one axis. With more, a map of the best strategy over the two that matter most.

    Samples also get their percentiles.
    """
    label, sweep = figure_scale(sweep).label(sweep.question.goal.label), _as_drawn(sweep)
    influences = (*sweep.influences(), *sweep.influences("stored"))
    ranked = dict.fromkeys([*(axis for axis, _ in influences), *sweep.axes])
    shown = sweep.axes if len(sweep.axes) <= 2 else tuple(ranked)[:2]
    first = sweep.axes.index(shown[0])
    rows = sorted((row for row in sweep.rows if row.strategy), key=lambda row: row.point[first])
    spread = sweep.percentiles()
    heights = (3.4, 1.7, 1.1) if spread else (3.4, 1.7)
    figure = new_figure(
        f"{sweep.name}: best strategy for the {sweep.question.goal.label}"
        + " (simulated)" * ("best" in sweep.simulated),
        (7.5, 1.4 + 1.1 * sum(heights)),
    )
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    upper = styled(figure.add_subplot(grid[0]), "", shown[1].name if len(shown) > 1 else label)
    lower = styled(figure.add_subplot(grid[1], sharex=upper), shown[0].name, f"loss of {STORED} (%)")
    if spread:
        caption = f"{label}: 5th, 50th and 95th percentile of {len(sweep.complete):,} samples"
        _ranges(styled(figure.add_subplot(grid[2]), caption, ""), spread)
    _scale(upper, "x", shown[0])
    across = [row.point[first] for row in rows]
    losses = [None if row.loss is None else 100 * row.loss for row in rows]
    if len(shown) == 1:
        _curves(upper, sweep, rows)
        lower.plot(across, _drawable(losses), color=_COLOURS[0], linewidth=1)
    else:
        _scale(upper, "y", shown[1])
        _scatter(upper, sweep, rows, across, [row.point[sweep.axes.index(shown[1])] for row in rows])
    _scatter(lower, sweep, rows, across, losses)
    ends = [100 * end for row in rows for end in row.intervals.get("loss", ())]
    _intervals(lower, rows, first, "loss", _COLOURS[0], 100, "simulated loss: 99 % interval")
    top = max(filter(None, [*losses, *ends]), default=1)
    lower.set_ylim(-0.06 * top, 1.1 * top)
    add_legend(figure)
    return figure


def _as_drawn(sweep: Sweep) -> Sweep:
    """With all numbers in the units of the picture, which the names of the axes then tell."""
    size, scales = figure_scale(sweep).size, [axis.scale for axis in sweep.axes]

    def row(own: Row) -> Row:
        figures = {key: getattr(own, key) and getattr(own, key) / size for key in FIGURE_NAMES}
        ends = {key: (low / size, high / size) for key, (low, high) in own.intervals.items() if key in FIGURE_NAMES}
        point = tuple(v / s.size for v, s in zip(own.point, scales, strict=True))
        return replace(own, point=point, intervals={**own.intervals, **ends}, **figures)

    axes = (
        replace(axis, name=scale.label(axis.name), values=tuple(value / scale.size for value in axis.values), kind=None)
        for axis, scale in zip(sweep.axes, scales, strict=True)
    )
    changes = (replace(c, low=c.low / scales[0].size, high=c.high / scales[0].size) for c in sweep.changes)
    return replace(sweep, axes=tuple(axes), rows=tuple(map(row, sweep.rows)), changes=tuple(changes))


def _ranges(axes: Axes, percentiles: dict[str, list[float]]) -> None:
    """A bar for each figure, with a dot at its median. An infinite percentile is left out, and named."""
    names, drawn = [], []
    for y, (key, name) in enumerate(FIGURE_NAMES.items()):
        finite = [value for value in percentiles[key] if math.isfinite(value)]
        axes.plot(finite, [y] * len(finite), "|-", color=_LINES[key][0], linewidth=2, markersize=9)
        axes.plot(_drawable([percentiles[key][1]]), y, "o", color=_LINES[key][0])
        names.append(name + "\n(to infinity)" * math.isinf(percentiles[key][-1]))
        drawn += finite
    axes.set_yticks(range(len(names)), names, size="small")
    axes.set_ylim(len(names) - 0.5, -0.5)
    if not drawn:
        axes.set_xticks([])
    elif 0 < 30 * min(drawn) < max(drawn):
        axes.set_xscale("log")
    else:
        axes.locator_params("x", nbins=5)


def _scale(axes: Axes, side: str, axis: Axis) -> None:
    from matplotlib import ticker

    if axis.logarithmic:
        axes.set(**{f"{side}scale": "log"})
        own = getattr(axes, f"{side}axis")
        if axis.values[-1] <= 1000 * axis.values[0]:
            wide = axis.values[-1] > 100 * axis.values[0]  # labels such as 0.0002 need room
            own.set_major_locator(ticker.LogLocator(subs=(1, 3) if wide else (1, 2, 5)))
            own.set_major_formatter("{x:g}")
            own.set_minor_formatter(ticker.NullFormatter())


def _drawable(values: list[float | None]) -> list[float]:
    return [value if value is not None and math.isfinite(value) else math.nan for value in values]


def _curves(axes: Axes, sweep: Sweep, rows: list[Row]) -> None:
    across, drawn = [row.point[0] for row in rows], []
    for key, (colour, line) in _LINES.items():
        label = FIGURE_NAMES[key] + " (simulated)" * (key in sweep.simulated)
        _intervals(axes, rows, 0, key, colour, 1, "")
        values = _drawable([getattr(row, key) for row in rows])
        axes.plot(across, values, label=label, color=colour, linestyle=line, linewidth=2, marker="." * (len(rows) < 2))
        drawn += [value for value in values if not math.isnan(value)]
    if not drawn:
        axes.text(0.5, 0.5, "no point has a finite figure", transform=axes.transAxes, ha="center")
        axes.set_yticks([])
    elif 0 < 30 * min(drawn) < max(drawn):
        axes.set_yscale("log")
    for change in sweep.changes:
        if "best" in sweep.simulated:
            axes.axvspan(change.low, change.high, color=_COLOURS[0], alpha=0.12, label="the best changes in here")
        else:
            axes.axvline(change.low, color=_COLOURS[0], linewidth=1, label="the best changes")


def _intervals(axes: Axes, rows: list[Row], axis: int, column: str, colour: str, factor: float, label: str) -> None:
    """A vertical line over the interval of each simulated value in a column."""
    if own := [row for row in rows if column in row.intervals]:
        low, high = (_drawable([factor * row.intervals[column][end] for row in own]) for end in (0, 1))
        axes.vlines([row.point[axis] for row in own], low, high, color=colour, linewidth=1, label=label)


def _scatter(axes: Axes, sweep: Sweep, rows: list[Row], across: list[float], up: list[float | None]) -> None:
    """Each point in the colour and shape of the strategy that is best there."""
    names = list(sweep.strategies)
    best = "is best, or within the noise" if "loss" in sweep.simulated else "is best"
    styles = [(f"{name} {best}", c, m, [name]) for name, c, m in zip(names, _COLOURS, _MARKERS, strict=False)]
    styles.append(("another is best", _OTHERS, ".", names[len(styles) :]))
    for label, colour, marker, members in styles:
        if own := [n for n, row in enumerate(rows) if row.strategy in members]:
            places = [across[n] for n in own], _drawable([up[n] for n in own])
            axes.scatter(*places, s=28 if len(rows) < 300 else 8, color=colour, marker=marker, label=label, zorder=3)

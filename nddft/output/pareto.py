"""The comparison of a design's alternatives as a CSV table and as a Pareto plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nddft.evaluation.figures import number
from nddft.output.plot import FIXED_COLOUR, STRATEGY_COLOUR, add_legend, any_glyph, new_axes
from nddft.output.sheet import sheet
from nddft.studies.design.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = "alternative method failure_probability low high equipment_cost downtime_cost total_cost pareto"
# By standing: the legend's text, the colour, the marker, and whether it is filled.
_STYLES = {
    "yes": ("on the front", STRATEGY_COLOUR, "o", True),
    "maybe": ("perhaps on it", STRATEGY_COLOUR, "o", False),
    "no": ("beaten", FIXED_COLOUR, "s", True),
    None: ("with ideal parts", "#8a8a8a", "D", False),
}
_LABEL_POINTS = 10
_LABEL_ROWS = (0, 1, -1, 2, -2, 3, -3, 4, -4)


def comparison_csv(comparison: Comparison) -> str:
    rows: list[list[str | float | None]] = [[*_COLUMNS.split()]]
    for own in comparison.assessments:
        costs = own.equipment_cost, comparison.downtime_cost(own.failure), comparison.total_cost(own)
        figures = map(number, (own.failure, *own.bounds, *costs))
        rows.append([own.alternative.name, "simulation" if own.interval else "exact", *figures, own.pareto])
    return sheet(rows)


def pareto_figure(comparison: Comparison) -> Figure:
    design, every = comparison.design, comparison.assessments
    quantity = f"Probability of being down at time {design.mission_time:g}"
    figure, axes = new_axes(
        f"Alternatives for {design.function} in {design.name}", "Equipment cost", quantity, (8, 5.5)
    )
    if 0 < 30 * min(own.bounds[0] for own in every) < max(own.failure for own in every):
        axes.set_yscale("log")
    front: list[tuple[float, float]] = []
    for place in sorted((own.equipment_cost, own.failure) for own in every if own.pareto):
        front += [place] * (not front or place[1] < front[-1][1])
    axes.step(*zip(*front, strict=True), where="post", color=STRATEGY_COLOUR, linewidth=1, alpha=0.5)
    for standing, (label, colour, marker, filled) in _STYLES.items():
        if group := [own for own in every if own.pareto == standing]:
            costs, failures = [own.equipment_cost for own in group], [own.failure for own in group]
            face = colour if filled else "white"
            axes.plot(costs, failures, marker, color=colour, markerfacecolor=face, label=label, zorder=3)
            axes.vlines(costs, [own.bounds[0] for own in group], [own.bounds[1] for own in group], colour, linewidth=1)
    if gains := [(own, gain) for own in every for gain in own.gains if gain.subfunction is None]:
        places = [own.equipment_cost for own, _ in gains], [gain.by_strategy for _, gain in gains]
        axes.plot(*places, "x", color="#2a9d6f", label="with a synthesized strategy", zorder=4)
    if rate := comparison.downtime_cost(1):
        right = axes.secondary_yaxis("right", functions=(lambda p: p * rate, lambda cost: cost / rate))  # type: ignore[operator]
        right.set_ylabel("Downtime cost")
        right.yaxis.set_major_formatter(lambda cost, _: f"{cost:,.0f}" if abs(cost) >= 100 else f"{cost:.3g}")
    axes.margins(x=0.2, y=0.1)
    add_legend(figure)
    with any_glyph():
        _name_points(figure, axes, comparison)
    return figure


def _name_points(figure: Figure, axes: Axes, comparison: Comparison) -> None:
    """Each name goes to the first place near its point that no other name or point has taken."""
    from matplotlib.transforms import Bbox

    figure.draw_without_rendering()
    points = [(own.equipment_cost, own.failure) for own in comparison.assessments]
    marks = np.concatenate([line.get_xydata() for line in axes.lines])
    taken = [Bbox.from_bounds(x - 4, y - 4, 8, 8) for x, y in axes.transData.transform(marks)]
    for own, point in zip(comparison.assessments, points, strict=True):
        rows = [1] * (own.pareto == "yes") + [*_LABEL_ROWS]  # the front runs on level from its points
        offsets = [(side * 9, row * _LABEL_POINTS) for row in rows for side in (1, -1)]
        for offset in offsets:
            style = {"ha": "left" if offset[0] > 0 else "right", "va": "center", "fontsize": 8, "parse_math": False}
            text = axes.annotate(own.alternative.name, point, offset, textcoords="offset points", **style)  # type: ignore[arg-type]
            text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85})
            box = text.get_window_extent()
            inside = axes.bbox.x0 <= box.x0 and box.x1 <= axes.bbox.x1
            if offset == offsets[-1] or (inside and not any(box.overlaps(other) for other in taken)):
                break
            text.remove()
        taken.append(box)
        if offset[1]:
            leader = {"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0}
            axes.annotate("", point, offset, textcoords="offset points", arrowprops=leader)

"""The curves of fixed order and of a strategy, as a picture."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import TYPE_CHECKING

from nddft import units
from nddft.evaluation.curves import Curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_FORMATS = (".png", ".svg", ".pdf")
FIXED_COLOUR, STRATEGY_COLOUR = "#c8551b", "#1f5fa8"
_BACK_COLOUR = "#444444"

# If no more than this fails by the end, both reliabilities would lie on 1.
_RARE = 0.05
# What an entry of a legend needs beside its text: the sample of the line, and the gap to the next.
_KEY_INCHES = 0.7


def new_figure(title: str, inches: tuple[float, float]) -> Figure:
    """An empty picture in the project's style. Its texts are never read as formulas, and are wrapped to fit."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=inches, layout="constrained")
    figure.suptitle(wrapped(title, inches[0] - 0.4, 12), x=0.01, ha="left", size=12, parse_math=False)
    return figure


def new_axes(title: str, x_label: str, y_label: str, inches: tuple[float, float] = (7, 4.5)) -> tuple[Figure, Axes]:
    """A picture of one empty chart."""
    figure = new_figure(title, inches)
    return figure, styled(figure.add_subplot(), x_label, y_label)


def styled(axes: Axes, x_label: str, y_label: str) -> Axes:
    """Labels and a grid, for axes that have their place in the figure."""
    width, height = (side / axes.figure.dpi for side in axes.bbox.size)
    axes.set_xlabel(wrapped(x_label, width), parse_math=False)
    axes.set_ylabel(wrapped(y_label, height), parse_math=False)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def add_legend(figure: Figure) -> None:
    """One legend for all charts, below them and so never on the data, in as many columns as fit."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return
    room = figure.get_figwidth() - 0.2
    labels = [wrapped(label, room - _KEY_INCHES) for label in entries]
    widest = max(inches_wide(line) for label in labels for line in label.split("\n")) + _KEY_INCHES
    rows = math.ceil(len(labels) / max(1, room // widest))
    columns = math.ceil(len(labels) / rows)
    legend = figure.legend(list(entries.values()), labels, frameon=False, loc="outside lower center", ncols=columns)
    for text in legend.get_texts():
        text.set_parse_math(False)


def inches_wide(line: str, points: float = 10) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    with any_glyph():
        return text_to_path.get_text_width_height_descent(line, FontProperties(size=points), ismath=False)[0] / 72


def wrapped(text: str, inches: float, points: float = 10) -> str:
    """`text` in lines no wider than `inches`. A name is broken only if it is wider by itself."""
    for letters in range(len(text), 0, -1):
        lines = textwrap.wrap(text, letters, break_on_hyphens=False)
        if all(inches_wide(line, points) <= inches for line in lines):
            return "\n".join(lines)
    return text


@contextmanager
def any_glyph() -> Iterator[None]:
    """A letter that the font lacks is drawn as a box, without a word from Matplotlib."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def rendered(figure: Figure, suffix: str) -> bytes:
    """The file's content, with no time stamp in it."""
    import matplotlib

    buffer = io.BytesIO()
    undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(suffix, {})
    with matplotlib.rc_context({"svg.hashsalt": "nddft"}), any_glyph():
        figure.savefig(buffer, format=suffix[1:], dpi=150, metadata=undated)
    return buffer.getvalue()


def curves_figure(curves: Curves, name: str) -> Figure:
    highest = max(curves.fixed_order.max(), curves.strategy.max())
    logarithmic = bool(0 < highest < _RARE) and curves.worth is None
    quantity = ("un" * logarithmic + ("availability" if curves.availability else "reliability")).capitalize()
    quantity, worth = (quantity, 1.0) if curves.worth is None else ("Expected service", curves.worth)
    y_label = quantity + (" per hour" if curves.has_units else " per unit of time") * (curves.worth is not None)
    scale = units.fitting("time" if curves.has_units else None, [curves.start + curves.times[-1]])
    times, x_label = (
        (curves.start + curves.times) / scale.size,
        scale.label("Time") if scale.name else "Time (in the unit of the rates)",
    )
    figure, axes = new_axes(
        f"{quantity} of {name}" + " (fitted lifetimes)" * curves.fitted,
        x_label,
        y_label,
    )
    hearing = "strategy, hears alarms" if curves.monitored else "strategy"
    for values, label, style in (
        (curves.strategy, f"NDDFT ({hearing}{', simulated' * curves.simulated})", {"color": STRATEGY_COLOUR}),
        (
            curves.fixed_order,
            "DFT (fixed order" + ", sees all" * curves.monitored + ", simulated" * curves.fixed_order_simulated + ")",
            {"color": FIXED_COLOUR, "linestyle": "--"},
        ),
        (
            curves.switching_back,
            "DFT (switching back" + ", sees all" * curves.monitored + ")",
            {"color": _BACK_COLOUR, "linestyle": ":"},
        ),
    ):
        if values is None:
            continue
        axes.plot(times, values if logarithmic else worth * (1 - values), label=label, linewidth=2, **style)  # type: ignore[arg-type]
    axes.set_xlim(curves.start / scale.size, times[-1])
    axes.locator_params("x", nbins=6)  # leaves room for times of many digits
    if logarithmic:
        axes.set_yscale("log", nonpositive="mask")
        # The first moments span many decades, and would flatten the rest.
        early = [value for values in (curves.fixed_order, curves.strategy) if (value := values[len(values) // 20]) > 0]
        axes.set_ylim(min(*early, highest / 5, highest), highest * 2)
    else:
        axes.set_ylim(
            0 if highest > 0.5 else None, worth * (1 + 0.02 * (highest or 1)) if curves.worth is None else None
        )
    _mark_phases(axes, [(name, (curves.start + start) / scale.size) for name, start in curves.phases])
    add_legend(figure)
    return figure


def _mark_phases(axes: Axes, phases: list[tuple[str, float]]) -> None:
    """A line at each change of phase, and the names above the chart. Those of short phases stand one above another."""
    first, end = axes.get_xlim()
    width, taken = axes.bbox.width / axes.figure.dpi, list[tuple[int, float, float]]()
    for (name, start), stop in zip(phases, [*(start for _, start in phases[1:]), end], strict=False):
        if start > first:
            axes.axvline(start, color=_BACK_COLOUR, linewidth=0.7)
        own = inches_wide(name, 9) / width + 0.02
        left = min(max(((start + stop) / 2 - first) / (end - first) - own / 2, 0), max(1 - own, 0))
        level = next(n for n in count() if not any(n == m and a < left + own and left < b for m, a, b in taken))
        taken.append((level, left, left + own))
        axes.annotate(
            name,
            (left + own / 2, 1),
            (0, 3 + 12 * level),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            size=9,
            parse_math=False,
        )

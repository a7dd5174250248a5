"""The curves of fixed order and of a strategy, as a picture."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from nddft.evaluation.curves import Curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_FORMATS = (".png", ".svg", ".pdf")
FIXED_COLOUR, STRATEGY_COLOUR = "#c8551b", "#1f5fa8"

# If no more than this fails by the end, both reliabilities would lie on 1.
_RARE = 0.05


def new_axes(title: str, x_label: str, y_label: str, inches: tuple[float, float] = (7, 4.2)) -> tuple[Figure, Axes]:
    """An empty chart in the project's style. The texts are never read as formulas."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=inches, layout="constrained")
    axes = figure.add_subplot()
    axes.set_title(textwrap.fill(title, 70), loc="left", parse_math=False)
    return figure, styled(axes, x_label, y_label)


def styled(axes: Axes, x_label: str, y_label: str) -> Axes:
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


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
    logarithmic = bool(0 < highest < _RARE)
    quantity = ("un" * logarithmic + ("availability" if curves.availability else "reliability")).capitalize()
    figure, axes = new_axes(f"{quantity} of {name}", "Time (in the unit of the rates)", quantity)
    hearing = "strategy, hears alarms" if curves.monitored else "strategy"
    for values, label, style in (
        (curves.strategy, f"NDDFT ({hearing}{', simulated' * curves.simulated})", {"color": STRATEGY_COLOUR}),
        (
            curves.fixed_order,
            "DFT (fixed order" + ", sees all" * curves.monitored + ")",
            {"color": FIXED_COLOUR, "linestyle": "--"},
        ),
    ):
        axes.plot(curves.times, values if logarithmic else 1 - values, label=label, linewidth=2, **style)  # type: ignore[arg-type]
    axes.set_xlim(0, curves.times[-1])
    if logarithmic:
        axes.set_yscale("log", nonpositive="mask")
        # The first moments span many decades, and would flatten the rest.
        early = [value for values in (curves.fixed_order, curves.strategy) if (value := values[len(values) // 20]) > 0]
        axes.set_ylim(min(*early, highest / 5, highest), highest * 2)
    else:
        axes.set_ylim(0 if highest > 0.5 else None, 1 + 0.02 * (highest or 1))
    axes.legend(frameon=False, loc="lower right" if logarithmic else "upper right")
    return figure

"""What the monitors detect and are worth: as tables, and as a picture."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from nddft import units
from nddft.output.plot import FIXED_COLOUR, STRATEGY_COLOUR, add_legend, inches_wide, new_figure, styled
from nddft.output.results import number
from nddft.output.words import Table
from nddft.studies.monitors.detection import ambiguous
from nddft.studies.monitors.worth import Assessment, Worth
from nddft.wording import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROWS_DRAWN, _COLUMNS_DRAWN, _LETTERS = 30, 20, 28


def findings(found: Assessment) -> list[str]:
    """The main points, a sentence each."""
    lines = [
        f"No monitor detects a failure of {listing(found.undetected, 'or')} alone."
        if found.undetected
        else "Every single failure can raise an alarm."
    ]
    if latent := [own.name for own in found.detections if own.latent]:
        lines.append(f"A failure of {listing(latent, 'or')} stays hidden until that is in use.")
    lines += [f"{listing(group)} raise the same alarms." for group in ambiguous(found.detections)]
    lines += _further_monitor(found)
    if any(own.interval for own in (*found.monitors, *found.candidates)):
        lines.append(
            "A simulated worth comes from pairs of runs that meet the same failures, and has a 99 % interval. "
            "Where intervals overlap, the order says nothing."
        )
    return lines


def _further_monitor(found: Assessment) -> list[str]:
    """Return a sentence on the best place for one more monitor, as far as it can be told from the others."""
    if not found.candidates:
        return []
    best, *others = found.candidates
    if not best.shown:
        noise = ", beyond the noise" * any(own.is_noise for own in found.candidates)
        return [f"No further monitor that was tried makes a better strategy{noise}."]
    gain = f"{_share(found, best)} of the {found.objective.label}"
    if rivals := [own.name for own in others if (best.interval or own.interval) and _ends(own)[1] >= _ends(best)[0]]:
        return [
            f"A further monitor on {best.name} would be worth {gain}. "
            f"One on {listing(rivals, 'or')} may be worth as much."
        ]
    return [f"A further monitor would be worth most on {best.name}: {gain}."]


def _ends(own: Worth) -> tuple[float, float]:
    return own.interval or (own.shown, own.shown)


def tables(found: Assessment) -> list[Table]:
    rows = [
        (
            own.name,
            listing(own.alarms) + ", once in use" * own.latent,
            f"{own.chance:.4g}",
            units.text(own.mean_time, "time", found.tree.has_units, 4) if own.mean_time else "at once",
        )
        for own in found.detections
        if own.alarms
    ]
    header = ("worth", "share", "at most")
    label = found.objective.label
    listed = [
        Table("Detection of each failure alone", ("failure of", "can raise", "chance", "mean time"), list(rows)),
        Table(
            f"What each monitor adds to the best strategy, in its {label}",
            ("monitor", *header),
            [_row(found, own) for own in found.monitors],
        ),
        Table(
            "What one more monitor would add, if prompt and perfect",
            ("on", *header),
            [_row(found, own) for own in found.candidates],
        ),
    ]
    return [table for table in listed if table.rows]


def _row(found: Assessment, own: Worth) -> tuple[str, ...]:
    if own.worth is None:
        return own.name, "not weighed", "", ""
    worth, at_most, low, high = (_short(value, _scale(found)) for value in (own.worth, own.at_most, *_ends(own)))
    if own.is_noise:
        worth = f"within the noise (simulated: below {high})"
    elif own.interval:
        worth += f" (simulated: {low} to {high})" if own.worth else " (simulated)"
    return own.name, worth, _share(found, own), "-" if own.interval and own.at_most == math.inf else at_most


def _scale(found: Assessment) -> units.Scale:
    return found.objective.scale(found.figure)


def _short(value: float, scale: units.Scale) -> str:
    return number(float(f"{value / scale.size:.3g}")) + scale.suffix * (value < float("inf"))


def _share(found: Assessment, own: Worth) -> str:
    if not 0 < found.figure < math.inf:
        return "-"
    percent = 100 * (_ends(own)[1] if own.is_noise else own.shown) / found.figure
    if own.interval and percent:
        return f"{'below' if own.is_noise else 'about'} {number(float(f'{percent:.2g}'))} %"
    return f"{percent:.3g} %"


def monitors_figure(found: Assessment) -> Figure:
    """Which failure raises which alarm; and what the monitors, and further ones, are worth."""
    events = found.detections[:_ROWS_DRAWN]
    alarms = [name for name in found.tree.alarms if any(name in own.alarms for own in events)][:_COLUMNS_DRAWN]
    bars = [
        (own, added)
        for added, group in enumerate((found.monitors, found.candidates))
        for own in group[: _ROWS_DRAWN // 2]
        if own.worth is not None
    ]
    is_cut = max(len(found.monitors), len(found.candidates)) > _ROWS_DRAWN // 2
    failures = [_cut(own.name) + " (undetected)" * (not own.alarms) for own in events]
    places = ["on " * added + _cut(own.name) for own, added in bars]
    *beside, beneath = (max(map(inches_wide, names), default=0) for names in (failures, places, map(_cut, alarms)))
    widths = 1.2 + 0.3 * len(alarms), 3.5
    inches = 1.2 + sum(widths) + sum(beside), 2.6 + beneath + 0.27 * max(len(events), len(bars))
    figure = new_figure(f"Monitors of {found.tree.name}", inches)
    left, right = figure.subplots(1, 2, width_ratios=widths)
    for latent, style, label in ((False, STRATEGY_COLOUR, "raises"), (True, "white", "raises once in use")):
        marks = [
            (x, y)
            for y, own in enumerate(events)
            for x, name in enumerate(alarms)
            if name in own.alarms and own.latent == latent
        ]
        if marks:
            left.scatter(
                *zip(*marks, strict=True), s=60, color=style, edgecolors=STRATEGY_COLOUR, label=label, zorder=2
            )
    cut = len(events) < len(found.detections) or len(alarms) == _COLUMNS_DRAWN
    styled(left, "Alarm", "Failure").set_title("Detection" + " (the first only)" * cut, loc="left")
    left.set_xticks(range(len(alarms)), list(map(_cut, alarms)), rotation=90, parse_math=False)
    left.set_xlim(-0.6, max(len(alarms), 1) - 0.4)
    _label_rows(left, failures)
    for added, colour, label in ((0, STRATEGY_COLOUR, "a monitor of the tree"), (1, FIXED_COLOUR, "one more monitor")):
        if rows := [(y, own) for y, (own, kind) in enumerate(bars) if kind == added]:
            right.barh([y for y, _ in rows], [_drawn(found, own.shown) for _, own in rows], color=colour, label=label)
    for y, (own, _) in enumerate(bars):
        low, high = (_drawn(found, end) for end in _ends(own))
        if own.interval:
            right.plot([low, high], [y, y], "|-", color="black", linewidth=1, label="simulated: 99 % interval")
        text = "within the noise" if own.is_noise else _short(own.shown, _scale(found))
        right.annotate(text, (high, y), (4, 0), textcoords="offset points", va="center", fontsize=8)
    styled(right, _scale(found).label(f"Gain in the {found.objective.label}"), "").set_title(
        "Worth" + " (the first only)" * is_cut, loc="left"
    )
    right.set_xlim(0, right.get_xlim()[1] * (1.5 if any(own.is_noise for own, _ in bars) else 1.25))
    right.locator_params("x", nbins=3)
    _label_rows(right, places)
    add_legend(figure)
    return figure


def _drawn(found: Assessment, worth: float) -> float:
    return worth / _scale(found).size if worth < math.inf else 0.0


def _label_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)


def _cut(name: str) -> str:
    return name if len(name) <= _LETTERS else name[: _LETTERS - 1] + "…"

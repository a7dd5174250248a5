"""A sweep as small tables and plain sentences."""

import math
from collections.abc import Iterator

from nddft import units
from nddft.evaluation.figures import Figure
from nddft.output import results
from nddft.output.words import tables
from nddft.studies.sweep.result import FEWEST_SAMPLES, PERCENTS, STORED, Row, Sweep
from nddft.wording import counted, listing

_ROWS_SHOWN, _AXES_SHOWN, _STRATEGIES_SHOWN = 25, 4, 6
FIGURE_NAMES = {"fixed_order": "fixed order", "stored": f"strategy {STORED}", "best": "best at each point"}


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g} %" if share else "0"


def figure_scale(sweep: Sweep) -> units.Scale:
    return sweep.question.goal.scale(*(row.best for row in sweep.rows))


def _short(sweep: Sweep, figure: float) -> str:
    """Samples bear no more digits."""
    if (scale := figure_scale(sweep)).name and figure < math.inf:
        return f"{float(f'{figure / scale.size:.3g}'):.7g}{scale.suffix}"
    return results.number(float(f"{figure:.3g}") if figure > 1 else figure, 3 if figure <= 1 else 7)


def place(sweep: Sweep, row: Row) -> str:
    """With many axes, only the first."""
    parts = [f"{axis.name}={axis.scale.text(value, 4)}" for axis, value in zip(sweep.axes, row.point, strict=True)]
    return ", ".join(parts if len(parts) <= 2 * _AXES_SHOWN else [*parts[: 2 * _AXES_SHOWN], "..."])


def points(sweep: Sweep) -> list[list[str]]:
    """A header and a row for each point, if they are few."""
    if len(sweep.rows) > _ROWS_SHOWN or len(sweep.axes) > _AXES_SHOWN:
        return []
    table = [[*(axis.name for axis in sweep.axes), "fixed order", "best", STORED, f"loss of {STORED}", "best is"]]
    for row in sweep.rows:
        figures = (_figure(sweep, row, column) for column in ("fixed_order", "best", "stored"))
        values = (axis.scale.text(value, 4) for axis, value in zip(sweep.axes, row.point, strict=True))
        table.append([*values, *figures, _loss(row), row.strategy or "-"])
    return table


def _figure(sweep: Sweep, row: Row, column: str) -> str:
    if (value := getattr(row, column)) is None:
        return "-"
    is_simulated = column in row.intervals
    return "~" * is_simulated + results.number(value, 4 if is_simulated else 7, figure_scale(sweep))


def _loss(row: Row) -> str:
    if "loss" not in row.intervals:
        return _percent(row.loss)
    low, high = (f"{float(f'{100 * end:.2g}'):g}" for end in row.intervals["loss"])
    return f"within the noise, below {high} %" if row.loss_is_noise else f"{low} to {high} %"


def percentiles(sweep: Sweep) -> list[list[str]]:
    if not (found := sweep.percentiles()):
        return []
    return [
        ["percentile", *(f"{percent}th" for percent in PERCENTS)],
        *(
            [name + " (simulated)" * (key in sweep.simulated), *(_short(sweep, value) for value in found[key])]
            for key, name in FIGURE_NAMES.items()
        ),
        [f"loss of {STORED}", *map(_percent, found["loss"])],
    ]


def summary(sweep: Sweep) -> Iterator[str]:
    """What range to expect, whether the stored strategy stays best, and which axes matter."""
    noun = "sample" if sweep.sampled else "point"
    if missing := len(sweep.rows) - len(sweep.complete):
        yield f"{missing:,} of {counted(len(sweep.rows), noun)} failed, and may be the worst; they are left out."
    if not sweep.complete:
        return
    yield from _simulated(sweep)
    yield from _range(sweep, noun)
    yield from _standing(sweep, noun)
    if len(sweep.axes) > 1:
        yield from _drivers(sweep, "stored", f"The {sweep.question.goal.label} under {STORED}")
        if len(sweep.strategies) > 1:
            yield from _drivers(sweep, "loss", f"The loss of {STORED}")
    for change in sweep.changes:
        span = f"{sweep.axes[0].name}=" + " and ".join(
            sweep.axes[0].scale.text(end, 4) for end in (change.low, change.high)
        )
        yield f"The best strategy changes from {change.before} to {change.after} between {span}."
    if gap := max(row.gap or 0 for row in sweep.complete):
        about = "about " * ("best" in sweep.simulated)
        yield f"The best found is within {about}{_percent(gap)} of the optimum, which may need a clock."


def _simulated(sweep: Sweep) -> Iterator[str]:
    """Which figures are simulated, and how well they are known."""
    if not (names := [name for column, name in FIGURE_NAMES.items() if column in sweep.simulated]):
        return
    ends = ((getattr(row, key), *own) for row in sweep.rows for key, own in row.intervals.items() if key != "loss")
    reach = max(Figure(*own, ()).reach for own in ends)
    yield f"Figures of {listing(names)} are simulated (~), each to within {100 * reach:.2g} % with 95 % confidence."
    if "loss" in sweep.simulated:
        yield "A simulated loss has a 99 % interval. One that is within the noise counts as 0."


def _between(sweep: Sweep, *ends: float) -> str:
    low, high = (_short(sweep, end) for end in ends)
    return low if low == high else f"between {low} and {high}"


def _range(sweep: Sweep, noun: str) -> Iterator[str]:
    figures = [row.stored or 0.0 for row in sweep.complete]
    subject, count = f"Under {STORED}, the {sweep.question.goal.label} is", counted(len(figures), noun)
    if found := sweep.percentiles():
        low, median, high = found["stored"]
        span = _between(sweep, low, high)
        yield f"{subject} {span} in nine samples of ten, with a median of {_short(sweep, median)}."
        if len(figures) == len(sweep.rows):
            yield (
                f"From {count}, that range holds at least {math.floor(100 * sweep.coverage())} % of all cases, "
                "with 95 % confidence, if the varied values are independent and spread as they were drawn."
            )
    else:
        yield f"{subject} {_between(sweep, min(figures), max(figures))} at the {count}."
        yield (
            f"Percentiles need at least {FEWEST_SAMPLES} samples."
            if sweep.sampled
            else "A grid does not say how likely each point is; --samples gives percentiles."
        )
    if 0 < (infinite := figures.count(math.inf)) < len(figures):
        yield f"It is infinite at {counted(infinite, noun)}, where some runs never fail."


def _standing(sweep: Sweep, noun: str) -> Iterator[str]:
    rows, (goal, tolerance) = sweep.complete, sweep.question
    best, worst = sum(row.strategy == STORED for row in rows), max(rows, key=lambda row: row.loss or 0)
    if best == len(rows) and (unclear := [row.intervals["loss"][1] for row in rows if "loss" in row.intervals]):
        yield f"At no {noun} is {STORED} shown to lose; the noise could hide a loss of {_percent(max(unclear))}."
    elif best == len(rows):
        yield f"{STORED} stays best at every {noun}, within the tolerance of {_percent(tolerance)}."
    else:
        about = "about " * ("loss" in sweep.simulated)
        mean, most = (about + _percent(own) for own in (sum(row.loss or 0 for row in rows) / len(rows), worst.loss))
        where = f", at {place(sweep, worst)}" * (len(sweep.axes) <= _AXES_SHOWN)
        noise = ", or within the noise of it," * any(row.loss_is_noise for row in rows)
        yield f"{STORED} is best{noise} at {best:,} of {counted(len(rows), noun)}."
        yield f"Against the best for each {noun}, it loses {mean} on average and at most {most}{where}."
    clear = [row for row in rows if not _estimate(row, "stored").overlaps(_estimate(row, "fixed_order"))]
    gains = [goal.gain(row.stored or 0, row.fixed_order or 0) for row in clear]
    better, worse = (sum(sign * gain > max(tolerance, 1e-9) for gain in gains) for sign in (1, -1))
    yield f"It is better than fixed order at {counted(better, noun)}, and worse at {f'{worse:,}' if worse else 'none'}."
    if clear != rows:
        yield f"At {counted(len(rows) - len(clear), noun)}, the difference to fixed order is within the noise."


def _estimate(row: Row, column: str) -> Figure:
    value = getattr(row, column)
    low, high = row.intervals.get(column, (value, value))
    return Figure(value, low, high, (), simulated=column in row.intervals)


def _drivers(sweep: Sweep, column: str, subject: str) -> Iterator[str]:
    if found := sweep.influences(column)[:_AXES_SHOWN]:
        ways = (("grows", [a.name for a, way in found if way > 0]), ("falls", [a.name for a, way in found if way < 0]))
        effects = "; it ".join(f"{verb} as {listing(names, 'or')} rises" for verb, names in ways if names)
        yield f"{subject} depends most on {found[0][0].name}. It {effects}."
    else:
        yield f"{subject} shows no clear trend with any one varied value."


def rivals(sweep: Sweep) -> Iterator[str]:
    """Where each other strategy is best, and the first line of its tables that the stored one lacks."""
    known = {row for table in tables(sweep.strategies[STORED]) for row in table.rows}
    noun = "sample" if sweep.sampled else "point"
    others = list(sweep.strategies)[1:]
    for label in others[:_STRATEGIES_SHOWN]:
        region, spans = sweep.region(label), []
        for index, axis in enumerate(sweep.axes[:_AXES_SHOWN] if not sweep.sampled or len(sweep.axes) == 1 else ()):
            ends = sorted({bound(row.point[index] for row in region) for bound in (min, max)})
            spans.append(f"{axis.name} {' to '.join(axis.scale.text(end, 4) for end in ends)}")
        yield ""
        yield f"{label} is best at {counted(len(region), noun)}{', within ' * bool(spans)}{', '.join(spans)}."
        own = ((table.header, row) for table in tables(sweep.strategies[label]) for row in table.rows)
        if new := next((zip(header, row, strict=True) for header, row in own if row not in known), None):
            yield f"  Its first row that {STORED} lacks: " + "; ".join(map(" ".join, new))
    if len(others) > _STRATEGIES_SHOWN:
        yield from ("", f"... and {len(others) - _STRATEGIES_SHOWN} more; a larger --tolerance leaves fewer")

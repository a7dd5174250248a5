"""What a sweep varies, at which points, and the tree at each of them."""

from __future__ import annotations

import math
import random
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import product

from nddft import units
from nddft.errors import InputError, listed, suggestion
from nddft.formats.arithmetic import checked, evaluate
from nddft.formats.slips import in_hours
from nddft.tree.elements import Event
from nddft.tree.phases import Phase
from nddft.tree.tree import Tree

MAX_POINTS = 100_000
_STEPS = 9
_ATTRIBUTES = {"lambda": "rate", "repair": "repair", "dorm": "dormancy", "prob": "probability"}
_SHARES, _RATES = ("dormancy", "probability"), ("rate", "repair")
_RANGE = re.compile(r"(?:x([^:]+)|([^:]+):([^:]+))(?::([0-9]{1,99}))?(:lin)?")
_WITH_UNIT = re.compile(r"[0-9.].*[A-Za-z]")
_FORMS = "write NAME=x3, NAME=LOW:HIGH, either with :COUNT or :lin after it, or NAME=A,B,C"

Point = tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Axis:
    """A parameter, the `attribute` of an `event`, or the duration of the mission `phase` of its name.

    On a grid it takes `values`. Samples are drawn from these if they are `listed`, else from between the first and
    the last.
    """

    name: str
    nominal: float | None
    values: tuple[float, ...] = ()
    logarithmic: bool = False
    listed: bool = False
    event: str | None = None
    attribute: str = ""
    kind: units.Kind | None = None  # of its unit, if that is known
    phase: bool = False

    @property
    def scale(self) -> units.Scale:
        return units.fitting(self.kind, (self.values[0], self.values[-1]))

    def at(self, share: float) -> float:
        """The value this share of the way along."""
        if self.listed:
            return self.values[min(int(share * len(self.values)), len(self.values) - 1)]
        return _between(self.values[0], self.values[-1], share, logarithmic=self.logarithmic)


def _between(low: float, high: float, share: float, *, logarithmic: bool) -> float:
    """Rounded, so that the table shows exactly what was computed."""
    value = low ** (1 - share) * high**share if logarithmic else low + (high - low) * share
    return float(f"{value:.10g}")


Build = Callable[[Mapping[str, float]], Tree]


@dataclass(frozen=True)
class Space:
    """`tree` is the model as it stands. `build` gives it for other values of the parameters among the `axes`."""

    tree: Tree
    build: Build
    axes: tuple[Axis, ...]
    assumed: Mapping[str, float]

    @classmethod
    def of(cls, build: Build, parameters: Mapping[str, float | None], requests: Sequence[str]) -> Space:
        """With the axes that texts such as "Pump=x3" ask for. A later request for an axis replaces an earlier.

        A varied parameter that has no value is `assumed` to stand at the middle of its range.
        """
        names = [request.rpartition("=")[0].strip() for request in requests]
        varied = {
            name: _spanned(Axis(name, parameters[name], kind=units.kind_of(parameters[name])), request)
            for name, request in zip(names, requests, strict=True)
            if name in parameters
        }
        assumed = {
            name: units.of_kind(axis.at(0.5), axis.kind) for name, axis in varied.items() if axis.nominal is None
        }
        try:
            tree, assumed = build({}), {}
        except InputError:
            tree = build(assumed)
        axes: dict[tuple[str | None, str], Axis] = {}
        for name, request in zip(names, requests, strict=True):
            if name in varied:
                axes[None, name] = varied[name]
                continue
            if name in (durations := dict(tree.phases)):
                axis = Axis(name, durations[name], kind="time" if tree.has_units else None, phase=True)
                axes[None, name] = _spanned(axis, request)
                continue
            for axis in _of_events(tree, name, parameters, request):
                axes[_varied_together(tree, axis)[0], axis.attribute] = _spanned(axis, request)
        tree = _with_notes_on_groups(tree, [axis for axis in axes.values() if axis.event is not None])
        tree = in_hours(tree, "--vary") if any(axis.kind for axis in axes.values()) else tree
        found = (replace(a, kind="rate") if tree.has_units and a.attribute in _RATES else a for a in axes.values())
        return cls(tree, build, tuple(found), assumed)

    @property
    def may_move_the_end(self) -> bool:
        """Whether the mission phases may end at another time from point to point."""
        return bool(self.tree.phases) and any(axis.event is None for axis in self.axes)

    def grid(self) -> list[Point]:
        if math.prod(len(axis.values) for axis in self.axes) > MAX_POINTS:
            raise InputError(f"the grid has more than {MAX_POINTS:,} points; vary less, or draw --samples")
        return list(product(*(axis.values for axis in self.axes)))

    def samples(self, count: int, seed: int) -> list[Point]:
        """Independent draws. More of them with the same seed begin with the same points."""
        if not 1 <= count <= MAX_POINTS:
            raise InputError(f"the number of samples must be from 1 to {MAX_POINTS:,}, not {count}")
        draws = random.Random(seed)
        return [tuple(axis.at(draws.random()) for axis in self.axes) for _ in range(count)]

    def tree_at(self, point: Point) -> Tree:
        settings = dict(zip(self.axes, point, strict=True))
        parameters = {
            a.name: units.of_kind(value, a.kind) for a, value in settings.items() if a.event is None and not a.phase
        }
        tree = self.build(parameters) if parameters else self.tree
        events, shorthands = _as_written(tree), tree.valid_shorthands
        for axis, value in settings.items():
            for name in _varied_together(tree, axis) if axis.event is not None else ():
                events[name] = _changed(events[name], axis.attribute, value)
        shorthands = replace(shorthands, written={name: events[name] for name in shorthands.written})
        events |= shorthands.meant()
        elements = tuple(events.get(e.name, e) for e in tree.elements)
        durations = dict(tree.phases) | {axis.name: value for axis, value in settings.items() if axis.phase}
        phases = tuple(Phase(*own) for own in durations.items())
        return replace(tree, elements=elements, phases=phases, places={}, notes=(), shorthands=shorthands)


def _as_written(tree: Tree) -> dict[str, Event]:
    """Return the events with the numbers of the file, from which no common cause or duty has taken a share."""
    return {event.name: event for event in tree.events} | dict(tree.valid_shorthands.written)


def _varied_together(tree: Tree, axis: Axis) -> tuple[str, ...]:
    """Return the events that an axis sets. The members of a common cause keep equal rates, and equal repairs."""
    assert axis.event is not None
    for cause in (cause for cause in tree.valid_shorthands.causes if axis.event in cause.members):
        common = tree[cause.name]
        if axis.attribute == "rate" or (axis.attribute == "repair" and isinstance(common, Event) and common.repair):
            return cause.members
    return (axis.event,)


def _with_notes_on_groups(tree: Tree, axes: Sequence[Axis]) -> Tree:
    notes = [
        f'the axis "{axis.name}" sets {listed(members)} together, and their common cause with them'
        for axis in axes
        if len(members := _varied_together(tree, axis)) > 1
    ]
    return replace(tree, notes=(*tree.notes, *notes)) if notes else tree


def _changed(event: Event, attribute: str, value: float) -> Event:
    """The parts of a repair rate, plain and called for, keep their shares of it."""
    if attribute == "repair":
        shares = (part.rate / event.repair if event.repair else 1 / len(event.restarts) for part in event.restarts)
        parts = (part._replace(rate=share * value) for part, share in zip(event.restarts, shares, strict=True))
        event = replace(event, restarts=tuple(parts))
    return replace(event, **{attribute: value})  # type: ignore[arg-type]


def _attribute(event: Event, key: str) -> str:
    return _ATTRIBUTES[key] if key else "rate" if event.probability is None else "probability"


def _refusal(request: str, cause: str) -> InputError:
    return InputError(f'cannot vary "{request}": {cause}')


def _varies(event: Event, attribute: str) -> bool:
    return getattr(event, attribute) not in ((0, 1, None) if attribute == "probability" else (0, None))


def _of_events(tree: Tree, pattern: str, parameters: Collection[str], request: str) -> Iterator[Axis]:
    """A pattern with wildcards passes over the events for which the value is 0, and those that are sure to fail."""
    if not pattern:
        raise _refusal(request, _FORMS)
    events = _as_written(tree)
    stem, _, key = pattern.rpartition(".")
    if pattern in events or key not in _ATTRIBUTES:
        stem, key = pattern, ""
    for cause in tree.valid_shorthands.causes:
        if events.pop(cause.name).name == stem:
            raise _refusal(request, f'"{stem}" is a common cause; vary a member, or write its factor as a parameter')
    fitting = (e for e in events.values() if fnmatchcase(e.name, stem) and _varies(e, _attribute(e, key)))
    if not (chosen := [events[stem]] if stem in events else list(fitting)):
        advice = suggestion(stem, [*parameters, *events, *dict(tree.phases)])
        raise _refusal(request, f"no parameter or basic event fits the name{'; ' * bool(advice)}{advice}")
    for event in chosen:
        attribute = _attribute(event, key)
        if attribute == ("probability" if event.probability is None else "rate"):
            raise _refusal(request, f'"{event.name}" has no {key}')
        shown = key or ("lambda" if attribute == "rate" else "prob") * (event.name in parameters)
        name = f"{event.name}.{shown}" if shown else event.name
        yield Axis(name, getattr(event, attribute), event=event.name, attribute=attribute)


def _spanned(axis: Axis, request: str) -> Axis:
    try:
        return _with_values(axis, request.rpartition("=")[2].replace(" ", ""))
    except InputError as error:
        raise _refusal(request, str(error)) from None


def _number(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    raise InputError(f'"{text}" is no finite number; {_FORMS}')


def _bounds(axis: Axis, texts: Sequence[str]) -> tuple[Axis, list[float]]:
    """The values, and the axis with the kind of their unit. Beside 1000FIT, a bare 100 is surely not meant per hour."""
    values = [evaluate(text) if _WITH_UNIT.fullmatch(text) else _number(text) for text in texts]
    kind, *others = {units.kind_of(value) for value in values if value} or {None}
    if others:
        raise InputError("give a unit to each value, all times or all rates, as in 100FIT:1000FIT")
    if kind and axis.event is not None:
        checked(max(values), "rate" if axis.attribute in _RATES else None, texts[-1], axis.name)
    if kind and axis.phase:
        checked(max(values), "time", texts[-1], axis.name)
    return replace(axis, kind=kind or axis.kind), list(map(float, values))


def _with_values(axis: Axis, span: str) -> Axis:
    found = _RANGE.fullmatch(span)
    if not found:
        axis, given = _bounds(axis, span.split(","))
        values = tuple(sorted(set(given)))
        wide = values[0] > 0 and values[-1] >= 10 * values[0]
        return replace(axis, values=values, logarithmic=wide, listed=True)
    factor, first, last, steps, linear = found.groups()
    if factor is None:
        axis, (low, high) = _bounds(axis, (first, last))
    elif _number(factor) <= 1 or axis.nominal is None or axis.nominal <= 0:
        raise InputError("a factor must be above 1, and needs a value above 0 in the model or --set; or give LOW:HIGH")
    else:
        low, high = axis.nominal / _number(factor), axis.nominal * _number(factor)
        high = min(high, 1.0) if axis.attribute in _SHARES else high
    count = int(steps or _STEPS)
    if not (low < high and math.isfinite(high - low) and 2 <= count <= MAX_POINTS):
        raise InputError(f"a range needs LOW below HIGH, and from 2 to {MAX_POINTS:,} steps")
    logarithmic = low > 0 and not linear
    values = tuple(dict.fromkeys(_between(low, high, n / (count - 1), logarithmic=logarithmic) for n in range(count)))
    return replace(axis, values=values, logarithmic=logarithmic)

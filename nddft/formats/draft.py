"""What a reader has found in a file so far, and how that becomes a tree. All formats share it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from nddft import units
from nddft.errors import InputError, LimitError, Place, listed, located, refusal, suggestion
from nddft.formats import arithmetic, lifetimes, limits, slips
from nddft.formats.dialects import EXPORTED, Unsettled
from nddft.formats.mission import with_stress
from nddft.formats.shorthands import Shares, surprises
from nddft.formats.tokens import look, one_line
from nddft.formats.watching import Watching
from nddft.tree.elements import Element, Event, Gate, Restriction, has_output, operands, renamed
from nddft.tree.phases import Phase
from nddft.tree.tree import Tree
from nddft.tree.validate import problems

_MAX_PROBLEMS = 100


class Draft:
    """Collects problems instead of stopping at the first. `values` are those that the user gave to parameters.

    With a parts list, events may lack their rate or their whole definition. `complete` then supplies both.
    """

    def __init__(
        self,
        source: str,
        values: Mapping[str, float],
        top: str | None,
        dialect: str | None,
        complete: "Callable[[Draft, Sequence[str]], None] | None" = None,
    ) -> None:
        self.source, self.values, self.chosen_top, self.dialect = source, values, top, dialect
        self.complete = complete
        self.unrated: dict[str, None] = {}  # the events that leave their rate to the parts list
        self.dormant_rates: dict[str, float] = {}  # these stay as they are if the list gives another active rate
        self.common_causes: dict[str, tuple[str, str]] = {}  # why the list cannot rate these events, and what to do
        self.dorm_is_rate = dialect == EXPORTED
        if self.dorm_is_rate:
            self.dialect = "virsat"
        self.top: str | None = None
        self.elements: dict[str, Element] = {}
        self.places: dict[tuple[str, str], Place] = {}
        self.parameters: dict[str, Place | None] = {}
        self.defaulted = False  # whether the file gives its parameters values of its own
        self.has_units = False  # whether any number came with a unit, so that all are in hours
        self.declares_hours = False  # whether the file says so of all its numbers
        self.with_unit: set[tuple[str, str]] = set()  # the element and the key of each such number
        self.vote_sizes: dict[str, tuple[int, Place]] = {}
        self.unsettled = Unsettled()
        self.watching = Watching(self.places)
        self.shares = Shares()
        self.mission: list[Phase] = []
        self.descriptions: dict[str, str] = {}
        self.notes: list[str] = []
        self.parts_list = ""  # which columns and units of one were taken
        self.used: set[str] = set()
        self._problems: list[str] = []

    @property
    def has_problems(self) -> bool:
        return bool(self._problems)

    def error(self, place: Place | None, cause: str, advice: str = "") -> InputError:
        return InputError(located(place, cause if place else f"{self.source}: {cause}", advice))

    @contextmanager
    def part(self) -> Iterator[None]:
        """A part of the file after whose error reading can go on."""
        try:
            yield
        except InputError as error:
            if str(error) not in self._problems:
                self._problems.append(str(error))
            if len(self._problems) > _MAX_PROBLEMS:
                raise InputError(f"{refusal(self._problems)}; reading stopped there") from None

    def define(self, element: Element, place: Place | None) -> None:
        name = element.name
        if name in self.elements:
            first = f"it is also on line {self.places[name, ''].line}; " if (name, "") in self.places else ""
            raise self.error(place, f'"{name}" is defined 2 times', f"{first}give each element a name of its own")
        self.elements[name] = element
        limits.admit_elements(len(self.elements), self.source)
        if place:
            self.places[name, ""] = place

    def describe(self, name: str, text: str) -> None:
        if line := one_line(text):
            self.descriptions[name] = line

    def number(
        self, text: str, place: Place | None, *, literal: bool = False, key: str = "", kind: units.Kind | None = None
    ) -> float:
        """The value of arithmetic over the declared parameters, or of a `literal` number.

        If its `key` takes a `kind` of unit, it may have one, and is then a `units.Time` or a `units.Rate`.
        """

        def value_of(name: str) -> float | None:
            if name not in self.parameters:
                return None
            self.used.add(name)
            if name not in self.values:
                raise _UnsetError
            return self.values[name]

        def warn(warning: str) -> None:
            self.notes.append(f"{place or self.source}: {warning}")

        try:
            value = arithmetic.literal(text) if literal else arithmetic.evaluate(text, value_of, warn)
            self.has_units |= bool(units.kind_of(value))
            return arithmetic.checked(value, kind, text, key or "this place")
        except _UnsetError:
            self.used.update(self.parameters.keys() & arithmetic.NAME.findall(text))
            return 1.0  # the tree is refused before this is used
        except InputError as error:
            raise self._placed(error, place) from None

    def event(self, name: str, given: Mapping[str, float], place: Place | None) -> Event:
        """An event with the lifetime that is among the `given` values."""
        if self.complete and given.keys().isdisjoint(lifetimes.LIFETIME_KEYS):
            self.unrated[name] = None
            return Event(name)
        try:
            event = lifetimes.event_with_lifetime(name, given)
        except InputError as error:
            raise self._placed(error, place) from None
        if any(units.kind_of(given.get(key)) for key in lifetimes.LIFETIME_KEYS):
            self.with_unit.add((name, "lambda"))
        if self.dialect != "storm" and (text := lifetimes.surprise(event, given)):
            self.notes.append(f"{place or self.source}: {text}")
        return event

    def dormancy(self, event: Event, dorm: float, place: Place | None) -> float:
        """The factor that a `dorm` gives. With a unit, or in an export of Virtual Satellite, it is the dormant rate."""
        if not (dorm and (self.dorm_is_rate or units.kind_of(dorm))):
            return float(dorm)
        self.with_unit.add((event.name, "dorm"))
        if event.law or event.probability is not None:
            raise self.error(place, f'dorm of "{event.name}" is a rate, but it has no constant rate', "give a factor")
        self.dormant_rates[event.name] = dorm
        if event.name in self.unrated and dorm > 0:
            return event.dormancy
        if not 0 < dorm <= event.rate:
            cause = f'as a dormant rate, dorm of "{event.name}" must be between 0 and its active rate'
            raise self.error(place, cause, "leave out the dialect if it is a factor" * (not units.kind_of(dorm)))
        return float(f"{dorm / event.rate:.15g}")

    def _placed(self, error: InputError, place: Place | None) -> InputError:
        cause, _, advice = str(error).rpartition("; ")
        return self.error(place, *((cause, advice) if cause else (advice,)))

    def phases(self, value: float, place: Place | None) -> int:
        if not (value.is_integer() and value <= limits.MAX_PHASES):
            raise self.error(place, f"phases must be a whole number up to {limits.MAX_PHASES:,}")
        return int(value)

    def tree(self, name: str) -> Tree:
        self._problems += self.watching.settle(self.elements, self.chosen_top or self.top)
        if self._problems:
            raise refusal(self._problems)
        if not self.elements:
            raise self.error(None, "there is no fault tree in it: no gate or event is defined")
        self._check_parameters()
        top = self.top if self.chosen_top is None else self.chosen_top
        if top is None:
            raise self.error(None, "the top event is not named", 'add a line: toplevel "Name";')
        if self.chosen_top is not None:
            self.places.pop(("", ""), None)
        top = self._respell(top)
        if self.complete:
            known = {*self.elements, *(service.name for service in self.watching.services)}
            known |= {phase.name for phase in self.mission}
            self.complete(self, [name for name in self._mentioned() if name not in known])
            if self._problems:
                raise refusal(self._problems)
        if wrong := self.shares.problems(self.elements, self.places):
            raise refusal(wrong)
        elements = self._without_silent_inputs(self.unsettled.settled(self.elements, self.dialect))
        if phases := tuple(self.mission):
            elements, wrong = with_stress(elements, phases, self.places)
            if wrong:
                raise refusal(self._problems + wrong)
        beside = tuple(self.watching.monitors), self.watching.services
        if self._problems:
            raise refusal(self._problems + problems(top, elements, self.places, *beside, phases))
        tree = Tree(
            top,
            elements,
            name,
            self.places,
            (),
            *beside,
            self.has_units or self.declares_hours,
            self.descriptions,
            phases=phases,
        )
        self._check_depth(tree)
        written, tree = tree, self.shares.worked_out(tree)
        notes = (*self.notes, *self.unsettled.warnings(tree, self.dialect), *surprises(tree))
        notes += () if self.declares_hours else tuple(slips.raw_fit(written, self.with_unit))
        notes += () if self.dorm_is_rate else tuple(slips.dormant_rates(written, self.with_unit))
        return replace(tree, notes=notes, parts_list=self.parts_list) if notes or self.parts_list else tree

    def _check_parameters(self) -> None:
        for name in self.values:
            if name not in self.parameters:
                known = f"it has {listed(list(self.parameters))}" if self.parameters else "it has none"
                raise self.error(None, f'there is no parameter "{name}"', suggestion(name, self.parameters) or known)
            if name not in self.used:
                self.notes.append(f'{self.source}: the parameter "{name}" is set, but nothing uses it')
        unset = [
            str(self.error(place, f'the parameter "{name}" has no value', f"give one, as in --set {name}=0.1"))
            for name, place in self.parameters.items()
            if name in self.used and name not in self.values and not self.defaulted
        ]
        if unset:
            raise refusal(unset)

    def _mentioned(self) -> dict[str, None]:
        """The names that elements, monitors and services refer to."""
        inputs = (name for e in self.elements.values() if not isinstance(e, Event) for name in e.inputs)
        restarts = (restart for e in self.elements.values() if isinstance(e, Event) for restart in e.restarts)
        alarms = (name for restart in restarts for name in restart.alarms)
        return dict.fromkeys((*inputs, *sorted(self.watching.mentions), *alarms))

    def _respell(self, top: str) -> str:
        """Let a name stand for the one element that looks the same."""
        if not (unknown := {top, *self._mentioned()} - self.elements.keys()):
            return top
        alike: dict[str, list[str]] = {}
        for name in self.elements:
            alike.setdefault(name.strip() if name.isascii() else look(name), []).append(name)
        meant = {name: found[0] for name in unknown if len(found := alike.get(look(name), [])) == 1}
        if meant:
            self.elements = {name: renamed(e, lambda n: meant.get(n, n)) for name, e in self.elements.items()}
            self.watching.respell(lambda n: meant.get(n, n))
        return meant.get(top, top)

    def _without_silent_inputs(self, elements: list[Element]) -> tuple[Element, ...]:
        """Drop from each gate the inputs that have no output. The N of KofN may count them or not."""
        silent = {e.name for e in elements if not has_output(e)} | {s.name for s in self.watching.services}
        if self.dialect == "storm":
            silent |= {e.name for e in elements if isinstance(e, Restriction)}
        for index, element in enumerate(elements):
            if isinstance(element, Gate | Restriction):
                inputs = tuple(name for name in element.inputs if name not in silent)
                size, place = self.vote_sizes.get(element.name, (len(inputs), None))
                if size not in (len(inputs), len(element.inputs)):
                    cause = f'"{element.name}" is a vote among {size}, but has {len(inputs)} inputs'
                    self._problems.append(located(place, cause, "correct the number or the inputs"))
                if inputs != element.inputs:
                    elements[index] = replace(element, inputs=inputs)
        return tuple(elements)

    def _check_depth(self, tree: Tree) -> None:
        if len(tree.elements) - len(tree.events) > limits.MAX_DEPTH:
            depth: dict[str, int] = {}
            for name in tree.bottom_up:
                depth[name] = max((depth[below] + 1 for below in operands(tree[name])), default=0)
            if max(depth.values()) > limits.MAX_DEPTH:
                raise LimitError(f"{self.source}: the tree is deeper than the limit of {limits.MAX_DEPTH:,} gates")


class _UnsetError(Exception):
    """An expression needs a parameter that has no value."""

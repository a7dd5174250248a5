"""The elements of a fault tree. docs/semantics.md says what each one means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeVar

from nddft.tree.coupling import Coupled, Relations

GateKind = Literal["and", "or", "vote", "pand", "pand_i", "por", "por_i", "sand", "spare", "delay", "during"]
DependencyKind = Literal["fdep", "pdep", "rdep"]
RestrictionKind = Literal["seq", "mutex", "transient"]
LawKind = Literal["weibull", "lognormal"]
# The gates whose failure follows from which inputs are failed, whatever the order.
STATIC_KINDS = frozenset({"and", "or", "vote"})
# The gates that fail only in a turn of their own, after all else in an instant has spread.
TURN_KINDS = ("spare", "por")
# The gates that remember in which order their inputs failed. A plain por need not: it takes a turn.
ORDER_KINDS = frozenset({"pand", "pand_i", "por_i", "sand"})
# The gates that only read their inputs. Any other kind is taken to act on all that is beneath it.
_READING_KINDS = STATIC_KINDS | ORDER_KINDS | {"spare", "por", "delay", "during"}


class Restart(NamedTuple):
    """A repair that must be called for: in a monitored tree, it runs only while these alarms are on or stale."""

    rate: float
    alarms: tuple[str, ...]


class Resolution(NamedTuple):
    """How closely a Markov model is to follow a law: with at most so many `phases`, for chances down to `floor`."""

    phases: int
    floor: float


class Law(NamedTuple):
    """The distribution of the age at which a part fails, in units of its scale.

    A Weibull part survives the age x with the chance exp(-x ** `shape`). For a log-normal one, log(x) is normal
    with the mean 0 and the standard deviation `shape`, so its scale is its median.
    The `resolution` is no part of the law's meaning. An analysis sets it (model/resolution.py).
    A part that has an `age` at time 0 has the rest of such a life before it, until a repair makes it new.
    """

    kind: LawKind
    shape: float
    resolution: Resolution | None = None
    age: float = 0.0


class Start(NamedTuple):
    """A start in orbit: its time since launch, the events that have `failed`, and the units that gates are `using`.

    A gate with None for its unit has given up. tree/start.py works out the rest.
    """

    at: float = 0.0
    failed: tuple[str, ...] = ()
    using: tuple[tuple[str, str | None], ...] = ()

    def to_json(self) -> dict[str, Any]:
        using = [{"gate": gate, "unit": unit} for gate, unit in self.using]
        return {"at": self.at, "failed": list(self.failed), "using": using}


@dataclass(frozen=True, slots=True)
class Event(Coupled):
    """A basic event. It has a `rate`, or else a `probability` that is drawn once. `repair` is a rate too.

    If some of that must be called for, `restarts` has all its parts.
    A probability that is `redrawn` is drawn each time the event becomes active: a failure on demand.
    With a `law`, the lifetime is not exponential, and `rate` is the speed of ageing: one over the law's scale.
    `stress` has the mission phases in which its rate is multiplied, each with the factor: an rdep on a phase.
    `cost` is what doing without the part would save. It is no part of the event's meaning, so comparisons pass over it.
    After a start in orbit, it may be `failed` at time 0, or have been `drawn` for its present activity.
    """

    name: str
    rate: float = 0.0
    dormancy: float = 1.0
    phases: int = 1
    probability: float | None = None
    repair: float = 0.0
    restarts: tuple[Restart, ...] = ()
    cost: float | None = field(default=None, compare=False)
    redrawn: bool = False
    law: Law | None = None
    stress: tuple[tuple[str, float], ...] = ()
    failed: bool = False
    drawn: bool = False

    @property
    def wears(self) -> bool:
        """Whether its chance of failing depends on its age."""
        return self.phases > 1 or self.law is not None

    def factor_in(self, phase: str) -> float:
        return dict(self.stress).get(phase, 1.0)

    def reads(self, relations: Relations) -> list[str]:
        """An event reads the alarms that call for its restart, and the gates that end its dormancy."""
        found = []
        for restart in self.restarts:
            found += [name for alarm in restart.alarms for name in relations.behind_alarm(alarm)]
        if self.name in relations.sensitive:
            found += relations.switches([self.name])
        return found

    def acts_on(self, relations: Relations) -> Sequence[str]:
        return ()

    def makes_dynamic(self, relations: Relations) -> Sequence[str]:
        """An event is static if a formula gives its chance of being failed at any time."""
        if self.phases > 1 or self.restarts or (self.law and self.repair) or self.name in relations.sensitive:
            return (self.name,)
        has_history = self.failed and (self.repair or self.probability != 1)
        return (self.name,) if has_history or (self.stress and self.repair) else ()


@dataclass(frozen=True, slots=True)
class Gate(Coupled):
    """A gate. `threshold` is the K of a vote; the first input of a spare gate is its primary.

    A delay gate bears the failure of an input for a mean `time`, which it takes in so many `phases`.
    A spare gate of a monitored tree needs the mean time `switch` to change its unit, and counts as failed meanwhile.
    A during gate has one input, which is needed, and active, only `during` these mission phases.
    After a start in orbit, a spare gate may be `using` the input at another place than 0; one past the last is none.
    """

    name: str
    kind: GateKind
    inputs: tuple[str, ...]
    threshold: int = 0
    time: float = 0.0
    phases: int = 1
    switch: float = 0.0
    during: tuple[str, ...] = ()
    using: int = 0

    @property
    def first_unit(self) -> str | None:
        """The unit that a spare gate runs on at time 0."""
        return (*self.inputs, None)[self.using]

    def starting_on(self, unit: str | None) -> "Gate":
        return replace(self, using=(*self.inputs, None).index(unit))

    @property
    def needed(self) -> int:
        """How many failed inputs fail a static gate."""
        return {"and": len(self.inputs), "or": 1}.get(self.kind, self.threshold)

    def reads(self, relations: Relations) -> list[str]:
        """A gate reads its inputs. A spare gate also reads the gates that can take one of its units."""
        return [*self.inputs, *relations.rivals(self.name)] if self.kind == "spare" else list(self.inputs)

    def acts_on(self, relations: Relations) -> Sequence[str]:
        return () if self.kind in _READING_KINDS else relations.beneath(self.inputs)

    def makes_dynamic(self, relations: Relations) -> Sequence[str]:
        return () if self.kind in STATIC_KINDS else (self.name,)


@dataclass(frozen=True, slots=True)
class Dependency(Coupled):
    """What a failed `trigger` does to `dependents`. `value` is the chance of a pdep or the factor of an rdep."""

    name: str
    kind: DependencyKind
    trigger: str
    dependents: tuple[str, ...]
    value: float = 1.0

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.trigger, *self.dependents)

    def reads(self, relations: Relations) -> list[str]:
        return [self.trigger]

    def acts_on(self, relations: Relations) -> Sequence[str]:
        return self.dependents

    def makes_dynamic(self, relations: Relations) -> Sequence[str]:
        """Forcing an event to fail is static logic, as long as neither the event nor the trigger can be restored."""
        if self.kind not in ("fdep", "pdep") or self.trigger in relations.restorable:
            return self.dependents
        return [name for name in self.dependents if name in relations.restorable]


@dataclass(frozen=True, slots=True)
class Restriction(Coupled):
    """Inputs that can fail only from left to right (seq), or of which only one can fail (mutex).

    The first input of a *transient* one is an event whose failure passes without a trace, unless that makes one of
    the other inputs fail at once.
    """

    name: str
    kind: RestrictionKind
    inputs: tuple[str, ...]

    def acts_on(self, relations: Relations) -> Sequence[str]:
        """A restriction acts on the events that it can block."""
        if self.kind == "transient":
            return self.inputs[:1]
        return [name for name in relations.beneath(self.inputs) if relations.is_event(name)]


@dataclass(frozen=True, slots=True)
class Monitor:
    """Raises and clears the alarms of the `watched` elements: at once, or if it has a `rate`, after a random time.

    It notices each failure of one with the chance `coverage`. If the tree has an element of its name, it says
    nothing while that is failed. One that was `added` is not in the tree's file.
    """

    name: str
    watched: tuple[str, ...]
    rate: float = 0.0
    coverage: float = 1.0
    added: bool = False


@dataclass(frozen=True, slots=True)
class Service:
    """Earns `value` per unit of time while all its inputs are active and working."""

    name: str
    value: float
    inputs: tuple[str, ...]


Element = Event | Gate | Dependency | Restriction


def has_output(element: Element) -> bool:
    """Whether the element can itself fail. A seq can: it then counts as an and gate."""
    return isinstance(element, Event | Gate) or element.kind == "seq"


def is_reported(element: Element) -> bool:
    """Whether it fails by a clock or a draw of its own, so that in a tree without monitors a strategy is told."""
    return isinstance(element, Event) or element.kind == "delay"


def can_fail(event: Event) -> bool:
    """Whether the event may or may not fail of its own accord. A house event does not: it is a constant."""
    return event.rate > 0 if event.probability is None else 0 < event.probability < 1


def operands(element: Element) -> tuple[str, ...]:
    """The elements from whose failures this one's own follows."""
    return element.inputs if not isinstance(element, Event) and has_output(element) else ()


Rename = Callable[[str], str]
_E = TypeVar("_E", bound=Element)


def renamed(element: _E, new: Rename) -> _E:
    """The element with other names for itself and its inputs."""
    changes: dict[str, Any] = {"name": new(element.name)}
    if isinstance(element, Dependency):
        changes |= {"trigger": new(element.trigger), "dependents": tuple(map(new, element.dependents))}
    elif isinstance(element, Gate | Restriction):
        changes["inputs"] = tuple(map(new, element.inputs))
    elif element.restarts:
        changes["restarts"] = tuple(Restart(rate, tuple(map(new, alarms))) for rate, alarms in element.restarts)
    return replace(element, **changes)

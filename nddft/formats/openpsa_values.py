"""Open-PSA expressions. The mission time stays a symbol, so that one tree serves for every time."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Literal

from nddft.formats.openpsa_document import Definition, Document, Node
from nddft.units import kind_of

_MAX_NESTING = 150
_MANY = range(1, 2**31)


def _glm(at_start: float, rate: float, repair: float, time: float) -> float:
    """The chance that a repairable part is down at a time, if it is down at time 0 with the chance `at_start`."""
    if min(rate, repair, time) < 0 or not 0 <= at_start <= 1:
        return math.nan
    settled = -math.expm1(-(rate + repair) * time)
    return at_start * (1 - settled) + (settled and settled * rate / (rate + repair))


def _weibull(scale: float, shape: float, shift: float, time: float) -> float:
    if min(scale, shape) <= 0 or min(shift, time) < 0:
        return math.nan
    return -math.expm1(-((max(0, time - shift) / scale) ** shape))


_FUNCTIONS: dict[str, tuple[range | tuple[int, ...], Callable[..., float]]] = {
    "pi": ((0,), lambda: math.pi),
    "neg": ((1,), operator.neg),
    "add": (_MANY, lambda *terms: math.fsum(terms)),
    "sub": (_MANY, lambda *terms: reduce(operator.sub, terms)),
    "mul": (_MANY, lambda *factors: math.prod(factors)),
    "div": (_MANY, lambda *factors: reduce(operator.truediv, factors)),
    "pow": ((2,), math.pow),
    "min": (_MANY, lambda *values: min(values)),
    "max": (_MANY, lambda *values: max(values)),
    "mean": (_MANY, lambda *values: math.fsum(values) / len(values)),
    "abs": ((1,), abs),
    **{name: ((1,), getattr(math, name)) for name in ("exp", "log", "log10", "sqrt", "floor", "ceil")},
    "exponential": ((2,), lambda rate, time: -math.expm1(-rate * time) if min(rate, time) >= 0 else math.nan),
    "GLM": ((4,), _glm),
    "Weibull": ((4,), _weibull),
    "uniform-deviate": ((2,), lambda low, high: (low + high) / 2),
    "normal-deviate": ((2,), lambda mean, sigma: mean),
    # The mean, an error factor and its level; or else mu and sigma of the logarithm.
    "lognormal-deviate": ((2, 3), lambda first, second, *level: first if level else math.exp(first + second**2 / 2)),
    "gamma-deviate": ((2,), operator.mul),
    "beta-deviate": ((2,), lambda alpha, beta: alpha / (alpha + beta)),
}
_ARGUMENTS = {
    "GLM": "it takes a probability, a failure rate, a repair rate and the time",
    "Weibull": "it takes a scale and a shape above 0, a time shift and the time",
}
_FOREIGN = {"periodic-test": "an inspection"}


@dataclass(frozen=True, slots=True)
class Timed:
    """A function of the mission time t: `factor` * t, exp(-`factor` * t), or 1 - exp(-`factor` * t).

    Or else it is the law that `form` names, at the time `factor` * t, with its other `arguments`.
    """

    form: Literal["time", "survival", "failure", "GLM", "Weibull"]
    factor: float
    arguments: tuple[float, ...] = ()


Value = float | Timed


class Values:
    """`deviates` collects the random deviates that were taken at their mean, `units` the units that are not hours."""

    def __init__(self, document: Document) -> None:
        self._document, self._draft = document, document.draft
        self._known: dict[Definition, Value] = {}
        self._open: list[Definition] = []
        self.deviates: dict[Node, None] = {}
        self.units: dict[Node, None] = {}
        self._timed_in_hours = False

    def of(self, node: Node, scope: str, depth: int = 0) -> Value:
        document, tag = self._document, str(node.tag)
        if depth > _MAX_NESTING:
            raise document.error(node, f"expressions and parameters are nested more than {_MAX_NESTING} deep")
        self._note_unit(node)
        if tag == "parameter":
            return self._parameter(document.resolve(node, scope), depth)
        if tag not in (*_FUNCTIONS, "float", "int", "bool", "system-mission-time", "histogram"):
            what = f": {_FOREIGN[tag]} cannot be modelled" if tag in _FOREIGN else ""
            raise document.error(node, f"the expression <{tag}> is not supported{what}", "use <float> or <exponential>")
        content = document.content(node)
        if tag.endswith("-deviate") or tag == "histogram":
            self.deviates[node] = None
        if tag in _FUNCTIONS:
            return self._applied(node, [self.of(child, scope, depth + 1) for child in content])
        if tag == "histogram":
            return self._histogram(node, content, scope, depth + 1)
        if content:
            raise document.error(node, f"<{tag}> cannot hold anything", "close it with />")
        if tag == "system-mission-time":
            return Timed("time", 1.0)
        if tag == "bool":
            return float(self.truth(node))
        return self._draft.number(document.attribute(node, "value"), document.place(node), literal=True)

    def constant(self, node: Node, scope: str, depth: int = 0) -> float:
        if isinstance(value := self.of(node, scope, depth), Timed):
            raise self._document.error(node, "this value cannot depend on the mission time")
        return value

    def truth(self, node: Node) -> bool:
        value = self._document.attribute(node, "value").lower()
        if node.tag not in ("constant", "bool") or value not in ("true", "false", "1", "0"):
            raise self._document.error(node, "expected a constant that is true or false", '<constant value="true"/>')
        return value in ("true", "1")

    def _note_unit(self, node: Node) -> None:
        if node.get("unit", "hours") not in ("hours", "hours-1", "bool", "int", "float", "demands"):
            self.units[node] = None
        self._timed_in_hours |= node.tag == "system-mission-time" and node.get("unit") == "hours"
        self._draft.declares_hours = self._timed_in_hours and not self.units

    def _given(self, definition: Definition) -> float:
        """The value that the user gave to a parameter. A unit on it must be the kind that the file declares."""
        value = self._draft.values[definition.name]
        if kind := kind_of(value):
            if definition.node.get("unit") != (wanted := "hours" if kind == "time" else "hours-1"):
                cause = f'"{definition.name}" is set to a {kind} with a unit, but is not declared with unit="{wanted}"'
                raise self._document.error(definition.node, cause, "set it to a bare number, in the file's unit")
            self._draft.has_units = True
        return float(value)

    def _parameter(self, definition: Definition, depth: int) -> Value:
        self._draft.used.add(definition.name)
        self._note_unit(definition.node)
        if definition.name in self._draft.values:
            return self._given(definition)
        if definition in self._open:
            cycle = " -> ".join(d.name for d in [*self._open[self._open.index(definition) :], definition])
            raise self._document.error(definition.node, f"the parameters form a cycle: {cycle}")
        if definition not in self._known:
            self._open.append(definition)
            try:
                self._known[definition] = self.of(
                    self._document.only(definition.node, "value"), definition.scope, depth + 1
                )
            finally:
                self._open.pop()
        return self._known[definition]

    def _applied(self, node: Node, arguments: list[Value]) -> Value:
        tag = str(node.tag)
        counts, function = _FUNCTIONS[tag]
        if len(arguments) not in counts:
            wanted = "at least 1" if counts is _MANY else " or ".join(map(str, counts))
            raise self._document.error(node, f"<{tag}> has {len(arguments)} arguments", f"it takes {wanted}")
        timed = [argument for argument in arguments if isinstance(argument, Timed)]
        numbers = [argument.factor if isinstance(argument, Timed) else argument for argument in arguments]
        match tag, arguments:
            case ("exponential", [float(rate), Timed("time", factor)]) if min(rate, factor) >= 0 or rate < 0 < factor:
                return Timed("failure", rate * factor)
            case ("exp", [Timed("time", factor)]):
                return Timed("survival", -factor)
            case ("sub", [1.0, Timed("survival", factor)]):
                return Timed("failure", factor)
            case ("GLM" | "Weibull" as law, [float(), float(), float(), Timed("time", factor)]) if factor > 0:
                if math.isfinite(function(*numbers[:3], 0.0)):
                    return Timed(law, factor, tuple(numbers[:3]))
                shown = ", ".join(f"{number:g}" for number in numbers[:3])
                raise self._document.error(node, f"<{tag}> is not defined for {shown}", _ARGUMENTS[tag])
        linear = {"neg": True, "mul": len(timed) == 1, "div": timed == arguments[:1]}.get(tag, False)
        linear |= tag in ("add", "sub") and timed == arguments
        if timed and not (linear and all(argument.form == "time" for argument in timed)):
            advice = "write <exponential> of a rate and a multiple of <system-mission-time/>"
            advice = _ARGUMENTS.get(tag, advice)
            raise self._document.error(node, f"<{tag}> of the mission time gives no lifetime law here", advice)
        try:
            value = float(function(*numbers))
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            shown = ", ".join(f"{number:g}" for number in numbers[:5])
            raise self._document.error(node, f"<{tag}> is not defined for {shown}", "correct its arguments")
        return Timed("time", value) if timed else value

    def _histogram(self, node: Node, content: list[Node], scope: str, depth: int) -> float:
        """A lower bound, then bins of an upper bound and a weight."""
        bins = [self._document.content(child) for child in content[1:] if child.tag == "bin"]
        if bins and len(bins) == len(content) - 1 and all(len(pair) == 2 for pair in bins):
            bounds = [self.constant(bound, scope, depth) for bound in (content[0], *(pair[0] for pair in bins))]
            weights = [self.constant(pair[1], scope, depth) for pair in bins]
            if bounds == sorted(bounds) and min(weights) >= 0 and sum(weights) > 0:
                middles = ((low + high) / 2 for low, high in pairwise(bounds))
                return sum(map(operator.mul, middles, weights)) / sum(weights)
        raise self._document.error(node, "<histogram> needs a lower bound, then bins with a rising bound and a weight")

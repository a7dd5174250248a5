"""The parts of a SAML model. docs/saml.md says what each one means."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from nddft.formats.tokens import Token
from nddft.graphs import reachable

Value = bool | int | Fraction

LARGEST_INT = 2**31 - 1  # PRISM and NuSMV count in 32 bits

COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
# A slash is "div" among whole numbers, and stays "/" in a probability or a double constant.
ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": Fraction,
    "div": lambda a, b: math.trunc(Fraction(a, b)),
    "min": min,
    "max": max,
}


@dataclass(frozen=True, slots=True, eq=False)
class Expression:
    """`kind` is "literal" with a `value`, "name" with a `name`, or an operator with `operands`.

    The operator "?" has a condition and two values. Equality of conditions is "<=>", however it was written.
    """

    kind: str
    token: Token
    operands: tuple[Expression, ...] = ()
    value: Value = 0
    name: str = ""

    def names(self) -> Iterator[str]:
        if self.name:
            yield self.name
        for operand in self.operands:
            yield from operand.names()


class Branch(NamedTuple):
    """With this probability, all these variables change at once. The module's others keep their values."""

    probability: Expression
    assignments: Mapping[str, Expression]


class Rule(NamedTuple):
    """While the guard holds, one of the choices is taken, and then one of its branches is drawn."""

    token: Token
    guard: Expression
    choices: tuple[tuple[Branch, ...], ...]

    @property
    def branches(self) -> list[Branch]:
        return [branch for choice in self.choices for branch in choice]


class Variable(NamedTuple):
    """A boolean variable is one whose three values are of Python's type bool, and so also count as 0 and 1."""

    name: str
    low: int
    high: int
    initial: int

    @property
    def is_boolean(self) -> bool:
        return isinstance(self.initial, bool)


class Module(NamedTuple):
    token: Token
    variables: tuple[Variable, ...]
    rules: tuple[Rule, ...]

    @property
    def name(self) -> str:
        return self.token.text


class Pattern(NamedTuple):
    """How a declared failure mode occurs: with a probability in each step or on each demand, or else at will."""

    probability: Fraction | None
    per_demand: bool


@dataclass(frozen=True, repr=False, eq=False)
class Model:
    """A model whose names and types are right. Each of the `formulas` comes after those that it uses.

    `conditions` are the formulas that are true or false; `hazards` and `failures` are among them.
    """

    name: str
    constants: Mapping[str, Value]
    formulas: Mapping[str, Expression]
    conditions: frozenset[str]
    modules: tuple[Module, ...]
    hazards: tuple[str, ...]
    failures: tuple[str, ...]
    patterns: Mapping[str, Pattern]

    def __repr__(self) -> str:
        return f"<SAML model {self.name!r}: {len(self.modules)} modules>"

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return {variable.name: variable for module in self.modules for variable in module.variables}

    def support(self, *expressions: Expression) -> list[str]:
        """The variables that these expressions read, in file order."""
        names = (name for expression in expressions for name in expression.names())
        read = reachable(names, lambda name: self.formulas[name].names() if name in self.formulas else ())
        return [name for name in self.variables if name in read]


def spelled(state: Mapping[str, int]) -> str:
    """The values of variables, as a model would write them."""
    return ", ".join(f"{name}={str(value).lower()}" for name, value in state.items())


def expressions(module: Module) -> Iterator[Expression]:
    for rule in module.rules:
        yield rule.guard
        for branch in rule.branches:
            yield branch.probability
            yield from branch.assignments.values()

"""Makes a model of SAML declarations: resolves names, checks types and works out constants."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import cast

from nddft.errors import InputError, suggestion
from nddft.files import StrPath, read_text
from nddft.formats.tokens import Token
from nddft.studies.saml.model import (
    ARITHMETIC,
    COMPARISONS,
    LARGEST_INT,
    Branch,
    Expression,
    Model,
    Module,
    Pattern,
    Rule,
    Value,
    Variable,
)
from nddft.studies.saml.patterns import written_out
from nddft.studies.saml.syntax import Block, Declaration, Definition, Occurrence, Parser, Range
from nddft.studies.saml.templates import without_copies

Settings = Mapping[str, str | float | bool]

_NOUNS = {"bool": "a condition", "int": "a whole number", "double": "a decimal number"}
_FITTING = {"bool": ("bool",), "int": ("int",), "double": ("double", "int")}
_DEEPEST = 150
# Storm's doubles must not round a probability to 0.
_SMALLEST_DOUBLE, _MOST_BITS = Fraction(1, 10**300), 10_000


def load_saml(path: StrPath, constants: Settings | None = None) -> Model:
    """Read a SAML file. `constants` gives or replaces values: a number, a truth value, or text such as "1/168"."""
    return load_together([path], constants or {})[0]


def load_together(paths: Sequence[StrPath], settings: Settings) -> list[Model]:
    """Several models. Each setting goes to those that have the constant, and one of them must."""
    files = [(str(path), Parser(read_text(path), str(path)).declarations()) for path in paths]
    known = [d.token.text for _, found in files for d in found if isinstance(d, Definition) and d.kind in _NOUNS]
    for name in (name for name in settings if name not in known):
        advice = suggestion(name, known) or f"the constants are: {', '.join(dict.fromkeys(known)) or 'none'}"
        raise InputError(f'{paths[0]}: there is no constant "{name}" to set; {advice}')
    models = []
    for source, declarations in files:
        try:
            models.append(_Resolver(declarations, settings).model(source))
        except RecursionError:
            raise InputError(f"{source}: its definitions are nested too deeply") from None
    return models


class _Resolver:
    def __init__(self, declarations: list[Declaration], settings: Settings) -> None:
        self._settings = settings
        self._occurrences = [d for d in declarations if isinstance(d, Occurrence)]
        parts = [p for d in declarations for p in (written_out(d) if isinstance(d, Occurrence) else (d,))]
        plain = list(without_copies(parts))
        self._blocks = [part for part in plain if isinstance(part, Block)]
        named = [one for part in plain for one in (part.ranges if isinstance(part, Block) else (part,))]
        for tokens in ([one.token for one in named], [block.token for block in self._blocks]):
            first: dict[str, Token] = {}
            for token in tokens:
                if (earlier := first.setdefault(token.text, token)) is not token:
                    raise token.error(f'"{token.text}" is defined twice', f"first in line {earlier.place.line}")
        self._named: dict[str, Definition | Range] = {one.token.text: one for one in named}
        self._types = {name: one.kind for name, one in self._named.items() if isinstance(one, Range)}
        self._constants: dict[str, Value] = {}
        self._formulas: dict[str, Expression] = {}
        self._open: set[str] = set()

    def model(self, source: str) -> Model:
        if not self._blocks:
            raise InputError(f"{source}: the model has no module")
        for one in self._named.values():
            self._type_of(one.token)
        patterns = {
            token.text: Pattern(Fraction(self._constant(chance, "double")) if chance else None, demand is not None)
            for token, _, chance, demand in self._occurrences
        }
        modules = tuple(map(self._module, self._blocks))
        hazards, failures = (
            tuple(name for name, one in self._named.items() if isinstance(one, Definition) and one.kind == kind)
            for kind in ("hazard", "failure")
        )
        conditions = frozenset(name for name in self._formulas if self._types[name] == "bool")
        return Model(
            Path(source).stem, self._constants, self._formulas, conditions, modules, hazards, failures, patterns
        )

    def _type_of(self, token: Token) -> str:
        """The type of a name. A constant or a formula is worked out when first met."""
        name = token.text
        if name not in self._named:
            raise token.error(f'unknown name "{name}"', suggestion(name, self._named))
        one = self._named[name]
        if name not in self._types and isinstance(one, Definition):
            if name in self._open:
                raise token.error(f'"{name}" is defined in terms of itself')
            self._open.add(name)
            value = one.value
            if name in self._settings and one.kind in _NOUNS:
                setting = self._settings[name]
                text = str(setting).lower() if isinstance(setting, bool) else str(setting)
                value = Parser(text, f"--set {name}").expression()
            if value is None:
                raise one.token.error(f'the constant "{name}" has no value', f"give one with --set {name}=VALUE")
            if one.kind in _NOUNS:
                self._constants[name], self._types[name] = self._constant(value, one.kind), one.kind
            else:
                wanted = ("bool", "int") if one.kind == "formula" else ("bool",)
                value, self._types[name] = self._typed(value, wanted, 0)
                self._formulas[name] = self._decided(value)
        return self._types[name]

    def _as(self, expression: Expression, wanted: str) -> Expression:
        return self._decided(self._typed(expression, _FITTING[wanted], 0)[0])

    def _decided(self, expression: Expression) -> Expression:
        """Without the side of each `?` that constants rule out, as that side may well divide by zero."""
        if expression.kind == "?" and all(name in self._constants for name in expression.operands[0].names()):
            return self._decided(expression.operands[1 if self._value(self._decided(expression.operands[0])) else 2])
        return replace(expression, operands=tuple(map(self._decided, expression.operands)))

    def _typed(self, expression: Expression, wanted: tuple[str, ...], depth: int) -> tuple[Expression, str]:
        """The expression with each slash and equals sign told apart, and its type, which must be a wanted one."""
        kind, token, value = expression.kind, expression.token, expression.value
        if depth > _DEEPEST:
            raise token.error("this expression is too long", "split it into formulas")
        if kind == "?":
            condition = self._typed(expression.operands[0], ("bool",), depth + 1)[0]
            chosen, found = self._typed(expression.operands[1], wanted, depth + 1)
            other = self._typed(expression.operands[2], wanted if "double" in wanted else (found,), depth + 1)[0]
            return replace(expression, operands=(condition, chosen, other)), found
        if kind in ("=", "!=") and "bool" in wanted:
            left, inner = self._typed(expression.operands[0], ("int", "bool"), depth + 1)
            operands = left, self._typed(expression.operands[1], (inner,), depth + 1)[0]
            compared = replace(expression, kind="<=>" if inner == "bool" else kind, operands=operands)
            return Expression("!", token, (compared,)) if (kind, inner) == ("!=", "bool") else compared, "bool"
        if kind == "literal":
            found = "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "double"
            _check_size(value, token, whole="double" not in wanted)
        elif kind == "name":
            found = self._type_of(replace(token, text=expression.name))
            if "double" in wanted and found == "int" and expression.name in self._formulas:
                raise token.error("a formula cannot stand in a probability or a double constant, but for a condition")
        elif kind in ARITHMETIC:
            inner = found = "double" if "double" in wanted else "int"
            kind = "div" if (kind, found) == ("/", "int") else kind
        else:
            inner, found = "int" if kind in COMPARISONS else "bool", "bool"
        if found not in wanted:
            advice = "compare it with a value" if (found, wanted) == ("int", ("bool",)) else ""
            advice = "write (CONDITION ? 1 : 0)" if found == "bool" else advice
            needed = "a number" if "double" in wanted else " or ".join(_NOUNS[name] for name in wanted)
            raise token.error(f"this is {_NOUNS[found]}, but {needed} is needed here", advice)
        typed = tuple(self._typed(operand, _FITTING[inner], depth + 1)[0] for operand in expression.operands)
        return replace(expression, kind=kind, operands=typed), found

    def _constant(self, expression: Expression, kind: str) -> Value:
        value = self._value(self._as(expression, kind))
        _check_size(value, expression.token, whole=kind == "int")
        return Fraction(value) if kind == "double" else value

    def _value(self, expression: Expression) -> Value:
        kind, values = expression.kind, [self._value(operand) for operand in expression.operands]
        if kind == "literal":
            return expression.value
        if kind == "name":
            if expression.name not in self._constants:
                raise expression.token.error(f'"{expression.name}" is no constant, but a constant is needed here')
            return self._constants[expression.name]
        if kind == "<=>":
            return values[0] == values[1]
        if kind in ("&", "|", "!"):
            return all(values) if kind == "&" else any(values) == (kind == "|")
        try:
            value: Value = (ARITHMETIC | COMPARISONS)[kind](*values)
        except ZeroDivisionError:
            raise expression.token.error("this divides by zero") from None
        return value

    def _module(self, block: Block) -> Module:
        variables = []
        for token, *bounds, kind in block.ranges:
            low, high, initial = (cast(int, self._constant(bound, kind)) for bound in bounds)
            if not low <= initial <= high:
                raise token.error(f'"{token.text}" starts at {initial}, outside its range {low}..{high}')
            variables.append(Variable(token.text, low, high, initial))
        own = [variable.name for variable in variables]
        for token in (token for token in block.assigned if token.text not in own):
            if token.text in self._named:
                raise token.error(f'"{token.text}" is no variable of this module, which can assign only its own')
            raise token.error(f'unknown variable "{token.text}"', suggestion(token.text, own))
        rules = (
            Rule(token, self._as(guard, "bool"), tuple(tuple(map(self._branch, choice)) for choice in choices))
            for token, guard, choices in block.rules
        )
        return Module(block.token, tuple(variables), tuple(rules))

    def _branch(self, branch: Branch) -> Branch:
        assignments = {name: self._as(value, self._types[name]) for name, value in branch.assignments.items()}
        return Branch(self._as(branch.probability, "double"), assignments)


def _check_size(value: Value, token: Token, *, whole: bool) -> None:
    size = abs(Fraction(value))
    fits = size <= LARGEST_INT if whole else not size or _SMALLEST_DOUBLE <= size <= 1 / _SMALLEST_DOUBLE
    if not fits or value.denominator.bit_length() > _MOST_BITS:
        raise token.error("this number is out of range")

"""Reads SAML text into declarations, without looking at what their names mean."""

import re
from collections.abc import Callable, Collection
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeVar

from nddft.errors import InputError, Place, suggestion
from nddft.formats.tokens import Token, scan
from nddft.studies.saml.model import COMPARISONS, Branch, Expression, Rule

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/)
      | (?P<open>/\*)
      | (?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?
      | [A-Za-z_][A-Za-z0-9_]*
      | :=|->|\.\.|<=>|=>|<=|>=|!=|[-+*/()\[\]:;,&|!=<>?'\u2019]
      | (?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)
_RESERVED = frozenset({"constant", "formula", "module", "endmodule", "init", "choice", "true", "false"})
_OPENERS = ("constant", "formula", "hazard", "failure", "module")
_TYPES = ("double", "int", "bool")
_DURATIONS, _OCCASIONS = ("persistent", "transient"), ("per_time", "per_demand")
_LONGEST_NUMBER, _LONGEST_EXPONENT = 100, 3

_Item = TypeVar("_Item")


class Definition(NamedTuple):
    """`kind` is the type of a constant, or "formula", "hazard" or "failure"."""

    token: Token
    kind: str
    value: Expression | None


class Occurrence(NamedTuple):
    """A failure mode that follows one of the ready-made patterns."""

    token: Token
    persistent: bool
    probability: Expression | None
    demand: Expression | None


class Range(NamedTuple):
    """A variable as it is written. `kind` is "int", or "bool" for the range from false to true."""

    token: Token
    low: Expression
    high: Expression
    initial: Expression
    kind: str = "int"


class Block(NamedTuple):
    """A module as it is written. `assigned` are the names on the left of its assignments."""

    token: Token
    ranges: tuple[Range, ...]
    rules: tuple[Rule, ...]
    assigned: tuple[Token, ...]


class Copy(NamedTuple):
    """A module that is written as another, its `template`, with pairs of an old name and the new one."""

    token: Token
    template: Token
    renamed: tuple[tuple[Token, Token], ...]


Declaration = Definition | Occurrence | Block | Copy


def _tokens(text: str, source: str) -> list[Token]:
    """The last token is empty, and stands just behind the text."""
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    found = []
    for kind, word, place in scan(_TOKEN, text, source):
        found.append(token := Token(word.replace("\u2019", "'"), False, place))
        if kind == "open":
            raise token.error("this comment never ends", "close it with */")
        if kind == "stray":
            character = f'"{word}" ' * word.isprintable() + f"(U+{ord(word):04X})"
            raise token.error(f"the character {character} has no meaning in SAML")
    last = found[-1].place if found else Place(source, 1, 1, 0, text.partition("\n")[0])
    return [*found, Token("", False, Place(source, last.line, last.column + last.length, 1, last.text))]


class Parser:
    def __init__(self, text: str, source: str) -> None:
        self._tokens, self._at = _tokens(text, source), 0
        self._assigned: list[Token] = []

    def declarations(self) -> list[Declaration]:
        return self._whole(self._declaration, many=True)

    def expression(self) -> Expression:
        return self._whole(self._expression, many=False)[0]

    def _whole(self, read: Callable[[], _Item], *, many: bool) -> list[_Item]:
        try:
            found = [read()]
            while many and self._next.text:
                found.append(read())
        except RecursionError:
            raise self._next.error("this is nested too deeply") from None
        if self._next.text:
            raise self._unexpected("the end")
        return found

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _ahead(self, distance: int) -> str:
        return self._tokens[min(self._at + distance, len(self._tokens) - 1)].text

    def _take(self, *texts: str) -> Token | None:
        if self._next.text not in texts:
            return None
        self._at += 1
        return self._tokens[self._at - 1]

    def _expect(self, *texts: str) -> Token:
        if token := self._take(*texts):
            return token
        if texts == (";",) and (last := self._tokens[self._at - 1]).place.line < self._next.place.line:
            raise last.error("a semicolon is missing after this")
        raise self._unexpected(" or ".join(f'"{text}"' for text in texts), texts)

    def _unexpected(self, wanted: str, words: Collection[str] = ()) -> InputError:
        found = f'"{self._next.text}"' if self._next.text else "the end"
        advice = suggestion(self._next.text, filter(str.isidentifier, words))
        return self._next.error(f"expected {wanted}, but found {found}", advice)

    def _name(self) -> Token:
        if not self._next.text.isidentifier() or self._next.text in _RESERVED:
            raise self._unexpected("a name")
        return self._expect(self._next.text)

    def _separated(self, read: Callable[[], _Item], separator: str) -> tuple[_Item, ...]:
        found = [read()]
        while self._take(separator):
            found.append(read())
        return tuple(found)

    def _declaration(self) -> Declaration:
        kind = "constant" if self._take("const") else self._expect(*_OPENERS).text
        if kind == "module":
            return self._module()
        kind = self._expect(*_TYPES).text if kind == "constant" else kind
        token = self._name()
        if kind in _TYPES and self._take(";"):
            return Definition(token, kind, None)
        if not self._take("="):
            self._expect(":=")
        is_pattern = kind == "failure" and (self._next.text in _DURATIONS or self._ahead(1) in _OCCASIONS)
        found = self._occurrence(token) if is_pattern else Definition(token, kind, self._expression())
        self._expect(";")
        return found

    def _occurrence(self, token: Token) -> Occurrence:
        persistent = self._expect(*_DURATIONS).text == "persistent"
        if not self._next.text.isidentifier() or self._next.text in (*_OPENERS, "const"):
            return Occurrence(token, persistent, None, None)
        on_demand = self._expect(*_OCCASIONS).text == "per_demand"
        self._expect("(")
        probability = self._expression()
        demand = self._expression() if on_demand and self._expect(",") else None
        self._expect(")")
        return Occurrence(token, persistent, probability, demand)

    def _module_name(self) -> Token:
        token = self._name()
        while self._take("-"):
            token = Token(f"{token.text}-{self._name().text}", False, token.place)
        return token

    def _copy(self, token: Token) -> Copy:
        def pair() -> tuple[Token, Token]:
            old = self._name()
            self._expect("=")
            return old, self._name()

        template = self._module_name()
        self._expect("[")
        renamed = self._separated(pair, ",")
        self._expect("]")
        self._expect("endmodule")
        return Copy(token, template, renamed)

    def _module(self) -> Block | Copy:
        token = self._module_name()
        if self._take("=", ":="):
            return self._copy(token)
        self._assigned = []
        ranges, rules = [], []
        while not self._take("endmodule"):
            if self._next.text in ("", "module", "constant", "formula"):
                raise token.error(f'the module "{token.text}" never ends', "close it with endmodule")
            if self._ahead(1) == ":":
                ranges.append(self._range())
            else:
                rules.append(self._rule())
            self._expect(";")
        if not (ranges and rules):
            raise token.error(f'the module "{token.text}" has no {"rule" if ranges else "variable"}')
        return Block(token, tuple(ranges), tuple(rules), tuple(self._assigned))

    def _range(self) -> Range:
        token = self._name()
        self._expect(":")
        if self._expect("[", "bool").text == "bool":
            kind, low, high = (
                "bool",
                Expression("literal", token, value=False),
                Expression("literal", token, value=True),
            )
        else:
            kind, low = "int", self._expression()
            self._expect("..")
            high = self._expression()
            self._expect("]")
        return Range(token, low, high, self._expression() if self._take("init") else low, kind)

    def _rule(self) -> Rule:
        if self._next.text == "[":
            raise self._next.error("a rule has no action, as all modules take each step together", "leave it out")
        token, guard = self._next, self._expression()
        self._expect("->")
        choices = self._separated(self._choice, "+") if self._next.text == "choice" else (self._distribution(),)
        return Rule(token, guard, choices)

    def _choice(self) -> tuple[Branch, ...]:
        self._expect("choice")
        self._expect("(")
        found = self._distribution()
        self._expect(")")
        return found

    def _distribution(self) -> tuple[Branch, ...]:
        return self._separated(self._branch, "+")

    def _branch(self) -> Branch:
        probability = Expression("literal", self._next, value=1)
        if (self._next.text, self._ahead(2)) != ("(", "'") and (self._next.text != "true" or self._ahead(1) == "?"):
            probability = self._expression()
            self._expect(":")
        if self._take("true"):
            return Branch(probability, {})
        assignments: dict[str, Expression] = {}
        for token, value in self._separated(self._assignment, "&"):
            if assignments.setdefault(token.text, value) is not value:
                raise token.error(f'"{token.text}" is assigned twice at once')
        return Branch(probability, assignments)

    def _assignment(self) -> tuple[Token, Expression]:
        self._expect("(")
        self._assigned.append(token := self._name())
        self._expect("'")
        self._expect("=")
        value = self._expression()
        self._expect(")")
        return token, value

    def _expression(self) -> Expression:
        found = self._implication()
        if token := self._take("?"):
            chosen = self._expression()
            self._expect(":")
            return Expression("?", token, (found, chosen, self._expression()))
        return found

    def _implication(self) -> Expression:
        side = partial(
            self._chain, ("<=>",), partial(self._junction, "|", partial(self._junction, "&", self._negation))
        )
        found = side()
        if token := self._take("=>"):
            found = Expression("|", token, (Expression("!", token, (found,)), side()))
        if token := self._take("=>"):
            raise token.error("it is not clear which => comes first", "add brackets")
        return found

    def _junction(self, kind: str, read: Callable[[], Expression]) -> Expression:
        operands = self._separated(read, kind)
        return Expression(kind, operands[0].token, operands) if len(operands) > 1 else operands[0]

    def _negation(self) -> Expression:
        if token := self._take("!"):
            return Expression("!", token, (self._negation(),))
        left = self._sum()
        token = self._take(*COMPARISONS)
        return Expression(token.text, token, (left, self._sum())) if token else left

    def _sum(self) -> Expression:
        return self._chain(("+", "-"), lambda: self._chain(("*", "/"), self._atom))

    def _chain(self, kinds: tuple[str, ...], read: Callable[[], Expression]) -> Expression:
        found = read()
        while token := self._take(*kinds):
            found = Expression(token.text, token, (found, read()))
        return found

    def _atom(self) -> Expression:
        token = self._next
        if self._take("("):
            inner = self._expression()
            self._expect(")")
            return inner
        if self._take("-"):
            return Expression("-", token, (Expression("literal", token), self._atom()))
        if self._take("true", "false"):
            return Expression("literal", token, value=token.text == "true")
        if self._ahead(1) == "(" and self._take("min", "max"):
            self._expect("(")
            left = self._expression()
            self._expect(",")
            right = self._expression()
            self._expect(")")
            return Expression(token.text, token, (left, right))
        if token.text.removeprefix(".")[:1].isdigit():
            exponent = token.text.lower().partition("e")[2].lstrip("+-0")
            if len(token.text) > _LONGEST_NUMBER or len(exponent) > _LONGEST_EXPONENT:
                raise token.error("this number is out of range")
            self._at += 1
            return Expression("literal", token, value=int(token.text) if token.text.isdigit() else Fraction(token.text))
        if not token.text.isidentifier() or token.text in _RESERVED:
            raise self._unexpected("a name, a number or a bracket")
        return Expression("name", self._name(), name=token.text)

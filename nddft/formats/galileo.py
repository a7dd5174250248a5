"""The Galileo reader. What it cannot model it refuses by name; it drops nothing in silence."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from nddft.errors import InputError, Place, suggestion
from nddft.files import StrPath, read_text
from nddft.formats.tokens import Token, statements
from nddft.tree.elements import Dependency, Element, Event, Gate, GateKind, Restriction, has_output
from nddft.tree.tree import Tree

_GATES: dict[str, GateKind] = {
    "and": "and",
    "or": "or",
    "sand": "sand",
    **dict.fromkeys(("csp", "wsp", "hsp", "spare"), "spare"),
    **dict.fromkeys(("pand", "pand-excl", "pand<"), "pand"),
    **dict.fromkeys(("pand_i", "pand-incl", "pand<="), "pand_i"),
    **dict.fromkeys(("por", "por-excl", "por<"), "por"),
    **dict.fromkeys(("por_i", "por-incl", "por<="), "por_i"),
}
_VOTE = re.compile(r"([0-9]{1,9})of([0-9]{1,9})|vot([0-9]{1,9})")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
_ATTRIBUTES = ("lambda", "dorm", "prob", "phases", "repair")
_NEUTRAL = {"repl": 1.0, "cov": 1.0, "res": 0.0}
_MAX_PHASES = 10_000


def load(path: StrPath, *, top: str | None = None) -> Tree:
    """Read a Galileo file. `top` names a top event in place of the file's own."""
    return _Reader(str(path)).read(read_text(path), Path(path).stem, top)


def loads(text: str, *, top: str | None = None) -> Tree:
    """Read Galileo text.

    >>> loads("toplevel Pump; Pump csp Main Spare; Main lambda=1; Spare lambda=2;")
    <Tree 'tree': 2 events, 1 gates>
    """
    return _Reader("<text>").read(text, "tree", top)


class _Reader:
    def __init__(self, source: str) -> None:
        self.source = source
        self.top: Token | None = None
        self.elements: list[Element] = []
        self.places: dict[tuple[str, str], Place] = {}
        self.cold_gates: set[str] = set()
        self.vote_sizes: dict[str, tuple[int, Token]] = {}

    def read(self, text: str, name: str, top: str | None) -> Tree:
        for statement in statements(text, self.source):
            self._statement(statement)
        if not self.elements:
            raise InputError(f"{self.source}: there is no fault tree in it: no gate or event is defined")
        if top is None:
            if self.top is None:
                raise InputError(f'{self.source}: the top event is not named; add a line: toplevel "Name";')
            top, self.places["", ""] = self.top.text, self.top.place
        silent = {element.name for element in self.elements if not has_output(element)}
        tree = Tree(top, tuple(self._without(silent, e) for e in self.elements), name, self.places)
        cold = tree.beneath(unit for g in tree.spare_gates if g.name in self.cold_gates for unit in g.inputs[1:])
        elements = tuple(
            replace(e, dormancy=0.0)
            if isinstance(e, Event) and e.name in cold and (e.name, "dorm=") not in self.places
            else e
            for e in tree.elements
        )
        return replace(tree, elements=elements)

    def _without(self, silent: set[str], element: Element) -> Element:
        """A gate without those inputs that have no output."""
        if not isinstance(element, Gate | Restriction):
            return element
        inputs = tuple(name for name in element.inputs if name not in silent)
        if element.name in self.vote_sizes:
            size, token = self.vote_sizes[element.name]
            if size not in (len(inputs), len(element.inputs)):
                cause = f'"{element.name}" is a vote among {size}, but has {len(inputs)} inputs'
                raise token.error(cause, "correct the number or the inputs")
        return replace(element, inputs=inputs)

    def _statement(self, tokens: list[Token]) -> None:
        name, *rest = tokens
        if name.keyword == "toplevel":
            if len(rest) != 1:
                raise (rest[1] if rest else name).error("toplevel takes one name", "is a semicolon missing?")
            if self.top is not None:
                raise name.error(f"a second toplevel; the first is on line {self.top.place.line}", "keep one")
            self.top = rest[0]
            return
        if name.keyword == "param" and len(rest) == 1:
            raise name.error("parameters are not supported", "write the numbers into the rates")
        if not rest:
            raise name.error(f'"{name.text}" is not defined as anything', "add a gate type and inputs, or lambda=")
        self.places[name.text, ""] = name.place
        if len(rest) > 1 and rest[1].keyword == "=" and rest[0].keyword not in ("pdep", "rdep"):
            self.elements.append(self._event(name, rest))
        else:
            self.elements.append(self._connective(name.text, rest[0], rest[1:]))

    def _connective(self, name: str, kind: Token, rest: list[Token]) -> Element:
        word = kind.keyword
        value = 1.0
        if word in ("pdep", "rdep"):
            if len(rest) < 2 or rest[0].keyword != "=":
                raise kind.error(f"{word} needs a number", f"write {word}=0.5")
            value, rest = _number(rest[1]), rest[2:]
            self.places[name, f"{word}="] = kind.place
        vote = _VOTE.fullmatch(word)
        others = ("fdep", "pdep", "rdep", "seq", "mutex")
        if not (vote or word in _GATES or word in others):
            advice = suggestion(word, [*_GATES, *others]) or "expected a gate type such as and, or, 2of3, wsp or fdep"
            raise kind.error(f'the gate type "{kind.text}" is not supported', advice)
        for token in rest:
            if token.keyword == "=":
                raise token.error(f'"=" among the inputs of "{name}"', "is a semicolon missing before this element?")
            self.places[name, token.text] = token.place
        inputs = tuple(token.text for token in rest)
        if not inputs:
            raise kind.error(f'"{name}" has no inputs', "list them after the gate type")
        match word:
            case "fdep" | "pdep" | "rdep":
                return Dependency(name, word, inputs[0], inputs[1:], value)
            case "seq" | "mutex":
                return Restriction(name, word, inputs)
            case "csp":
                self.cold_gates.add(name)
        if not vote:
            return Gate(name, _GATES[word], inputs)
        if vote[2]:
            self.vote_sizes[name] = int(vote[2]), kind
        return Gate(name, "vote", inputs, int(vote[1] or vote[3]))

    def _event(self, name: Token, tokens: list[Token]) -> Event:
        values: dict[str, float] = {}
        for start in range(0, len(tokens), 3):
            key, *assignment = tokens[start : start + 3]
            word = key.keyword
            if len(assignment) < 2 or assignment[0].keyword != "=":
                raise key.error("expected an attribute such as lambda=0.001", "is a semicolon missing before it?")
            if word not in _ATTRIBUTES and word not in _NEUTRAL:
                advice = suggestion(word, _ATTRIBUTES) or "an event takes lambda, dorm, phases or prob"
                raise key.error(f'the attribute "{key.text}" is not supported', advice)
            if word in values:
                raise key.error(f"{word} is given twice", "keep one")
            value = values[word] = _number(assignment[1])
            self.places[name.text, f"{word}="] = assignment[1].place
            if value != _NEUTRAL.get(word, value):
                raise key.error(f"{word} is not supported", f"only {word}={_NEUTRAL[word]:g} is read")
            if word == "phases" and not (value.is_integer() and value <= _MAX_PHASES):
                raise assignment[1].error(f"phases must be a whole number up to {_MAX_PHASES:,}")
        if ("lambda" in values) == ("prob" in values):
            raise name.error(f'"{name.text}" needs either lambda or prob', "give exactly one of the two")
        if "phases" in values and "prob" in values:
            raise name.error(f'"{name.text}" has phases without lambda', "remove phases")
        phases = int(values.get("phases", 1))
        rate, dormancy, repair = values.get("lambda", 0.0), values.get("dorm", 1.0), values.get("repair", 0.0)
        return Event(name.text, rate, dormancy, phases, values.get("prob"), repair)


def _number(token: Token) -> float:
    match = _NUMBER.fullmatch(token.text)
    if not match:
        comma = _NUMBER.fullmatch(token.text.replace(",", "."))
        raise token.error(f'"{token.text}" is not a number', "use a decimal point" if comma else "write it like 1.5e-6")
    value = float(token.text)
    if value == 0 and float(match[1]) != 0:
        raise token.error(f"{token.text} is too small to compute with", "use 0 or a larger value")
    return value + 0.0  # -0 is 0

"""JSON for people: read with errors that name the key at fault, and written a record to a line."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from nddft.errors import InputError, suggestion

_LINE = 110
_ESCAPED_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_SURROGATE = re.compile("[\ud800-\udfff]")


@dataclass(frozen=True, slots=True)
class Value:
    """A value that knows where in which file it stands."""

    data: Any
    source: str
    path: str = ""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {self.path}: {cause}" if self.path else f"{self.source}: {cause}")

    def _expect(self, kind: type, what: str) -> Any:
        if type(self.data) is not kind:
            raise self.error(f"expected {what}, not {json.dumps(self.data)[:40]}")
        return self.data

    def has(self, key: str) -> bool:
        return key in self._expect(dict, "an object")

    def __getitem__(self, key: str) -> Value:
        if not self.has(key):
            raise self.error(f'the key "{key}" is missing')
        return self.get(key, None)

    def get(self, key: str, default: Any) -> Value:
        return Value(self._expect(dict, "an object").get(key, default), self.source, f"{self.path}.{key}".lstrip("."))

    def allow(self, *keys: str) -> None:
        """Refuse other keys: a misspelt one would otherwise be lost in silence."""
        for key in self._expect(dict, "an object"):
            if key not in keys:
                raise self.error(
                    f"unknown key {json.dumps(key)}; {suggestion(key, keys) or 'expected ' + ', '.join(keys)}"
                )

    def items(self) -> list[Value]:
        return [
            Value(item, self.source, f"{self.path}[{index}]") for index, item in enumerate(self._expect(list, "a list"))
        ]

    def name(self) -> str:
        text = self._expect(str, "a name")
        if not text or not all(c.isprintable() or c in "\t\xa0" for c in text):
            raise self.error(f"{json.dumps(text)} is empty or holds an invisible character")
        return text

    def one_of(self, known: Collection[str]) -> str:
        if (text := self.name()) not in known:
            raise self.error(
                f'"{text}" is not possible here; {suggestion(text, known) or "check its spelling and kind"}'
            )
        return text

    def text(self) -> str:
        """Return a line of text, which unlike a name may be empty."""
        return self.name() if self._expect(str, "a line of text") else ""

    def flag(self) -> bool:
        return self._expect(bool, "true or false")

    def positive_number(self) -> float:
        if type(self.data) not in (int, float) or not 0 < self.data < 1e300:
            raise self.error(f"expected a number above 0, not {json.dumps(self.data)[:40]}")
        return float(self.data)

    def integer(self, least: int, most: int = 2**31 - 1) -> int:
        if not least <= self._expect(int, "a whole number") <= most:
            raise self.error(f"{self.data} is out of range; it must be from {least} to {most}")
        return self.data


def parse(text: str, source: str) -> Value:
    """Strict JSON, in which no key stands twice."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            twice = next(key for key, value in pairs if sum(other == key for other, _ in pairs) > 1)
            raise ValueError(f'the key "{twice}" stands twice in one object')
        return found

    def refuse(constant: str) -> None:
        raise ValueError(f"{constant} is no number")

    try:
        document = Value(json.loads(text, object_pairs_hook=unique, parse_constant=refuse), source)
        if _ESCAPED_SURROGATE.search(text):
            _refuse_lone_surrogates(document)
        return document
    except json.JSONDecodeError as error:
        cut_off = not text[error.pos :].strip() or error.msg.startswith("Unterminated")
        cause = "the file ends too early; is it cut off?" if cut_off else error.msg
        raise InputError(f"{source}:{error.lineno}:{error.colno}: this is not valid JSON: {cause}") from None
    except ValueError as error:
        raise InputError(f"{source}: this is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: this JSON is nested too deeply") from None


def _refuse_lone_surrogates(value: Value) -> None:
    """JSON can spell half of a character, as in "\\ud800", which no file could be written with."""
    data = value.data
    for text in data if isinstance(data, dict) else [data]:
        if isinstance(text, str) and _SURROGATE.search(text):
            raise value.error(f"{json.dumps(text[:60])} holds a code that is no character (a lone surrogate)")
    if isinstance(data, dict | list):
        for inner in value.items() if isinstance(data, list) else [value[key] for key in data]:
            _refuse_lone_surrogates(inner)


def indented(document: Any) -> str:
    """What `json.dumps` writes with an indent of 2, but quickly for long lists of numbers, and of lists of names.

    >>> document = {"sets": [["a", '"'], ["c"]], "more": {"chances": [0.5, 1e-9], "none": [[], ["a"]], "no": {}}}
    >>> indented(document) == json.dumps(document, indent=2)
    True
    """
    return "".join(_indented(document, "\n"))


def _indented(value: Any, margin: str) -> Iterator[str]:
    def are(kind: type, items: Iterable[Any]) -> bool:
        return set(map(type, items)) == {kind}

    inner, innermost = margin + "  ", margin + "    "
    if isinstance(value, dict) and are(str, value):
        for index, (key, item) in enumerate(value.items()):
            yield f"{',' if index else '{'}{inner}{json.dumps(key)}: "
            yield from _indented(item, inner)
        yield margin + "}"
    elif isinstance(value, list) and are(float, value):
        yield from ("[", inner, json.dumps(value, separators=("," + inner, ""), allow_nan=False)[1:-1], margin, "]")
    elif isinstance(value, list) and are(list, value) and all(value) and are(str, distinct := _distinct(value)):
        line = {name: innermost + json.dumps(name) for name in distinct}.__getitem__
        rows = f"{inner}],{inner}[".join([",".join(map(line, names)) for names in value])
        yield from (f"[{inner}[", rows, f"{inner}]{margin}]")
    else:
        yield json.dumps(value, indent=2, allow_nan=False).replace("\n", margin)


def _distinct(rows: list[list[Any]]) -> set[Any]:
    """The items of the rows; or none, if there are lists or records among them."""
    try:
        return set().union(*rows)
    except TypeError:
        return set()


def layout(document: Any) -> str:
    """Indented JSON that keeps short values, and the innermost records of a list, on one line."""

    def flat(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def write(value: Any, indent: str, *, record: bool) -> str:
        if not isinstance(value, dict | list) or not value:
            return flat(value)
        text = flat(value)
        if (len(text) + len(indent) <= _LINE and indent) or (record and len(text) <= 2 * _LINE):
            return text
        inner = indent + "  "
        if isinstance(value, dict):
            lines = [f"{inner}{flat(key)}: {write(item, inner, record=False)}" for key, item in value.items()]
            return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
        if not any(isinstance(item, dict | list) for item in value):
            return text
        return "[\n" + ",\n".join(inner + write(item, inner, record=True) for item in value) + f"\n{indent}]"

    return write(document, "", record=False) + "\n"

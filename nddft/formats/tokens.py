"""Splits Galileo text into statements of words, each with its place."""

from __future__ import annotations

import re
from dataclasses import dataclass

from nddft.errors import InputError, Place, located

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/)
      | (?P<end>;)
      | "(?P<quoted>[^"\n]*)"
      | (?P<word>(?:[^\s;"=/]|/(?![/*])|(?<=<)=)+|=)
      | (?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)


@dataclass(frozen=True, slots=True)
class Token:
    """A word or a quoted name."""

    text: str
    quoted: bool
    place: Place

    @property
    def keyword(self) -> str:
        """The token as a keyword. A quoted name is never one."""
        return "" if self.quoted else self.text.lower()

    def error(self, cause: str, advice: str = "") -> InputError:
        return InputError(located(self.place, cause, advice))


def statements(text: str, source: str) -> list[list[Token]]:
    """The statements of a file, without their semicolons and comments."""
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    lines = text.split("\n")
    found: list[list[Token]] = [[]]
    line = line_start = 0
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup
        assert kind is not None
        if kind == "skip":
            if "\n" in match[0]:
                line += match[0].count("\n")
                line_start = match.start() + match[0].rindex("\n") + 1
        elif kind == "end":
            found.append([])
        else:
            place = Place(source, line + 1, match.start() - line_start + 1, len(match[0]), lines[line])
            token = Token(match[kind], kind == "quoted", place)
            if kind == "stray":
                what, mend = ("quotation", '"') if token.text == '"' else ("comment", "*/")
                raise token.error(f"this {what} never ends", f"close it with {mend}")
            if not token.text.strip():
                raise token.error("a name is empty")
            if odd := [c for c in token.text if not (c.isprintable() or c in "\t\xa0")]:
                raise token.error(f"the invisible character U+{ord(odd[0]):04X} stands here", "remove it")
            if kind == "word" and token.text[0] in "\u201c\u201d\u201e":
                raise token.error("this name has curly quotes", 'use straight ones: "')
            found[-1].append(token)
    return [statement for statement in found if statement]

"""Splits text into words, each with its place in the file; and Galileo text into statements of them."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from nddft.errors import InputError, Place, located

_QUOTES = '"\u201c\u201d\u201e\u201f\u00ab\u00bb'
_BLANK = r"\s\u200b\u2060\ufeff"
_COMMENT = r"//[^\n]*|/\*.*?\*/"
# Straight quotes may enclose a pair of curly ones. Else any quotation mark closes any other: editors mix them.
_QUOTED = rf"""
    "(?:[^"\u201c\u201d\u201e\n]|[\u201c\u201e][^"\u201c\u201d\u201e\n]*+[\u201c\u201d])*+"
  | [{_QUOTES}][^{_QUOTES}\n]*+[{_QUOTES}]"""
_TOKEN = re.compile(
    rf"""(?P<skip>[{_BLANK}]+|{_COMMENT})
      | (?P<end>;)
      | (?P<quoted>{_QUOTED})
      | (?P<word>(?:[^{_BLANK};{_QUOTES}=/]|/(?![/*])|(?<=<)=)++|=)
      | (?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)
_NO_CODE = re.compile(rf"{_COMMENT}|/\*.*|{_QUOTED}", re.VERBOSE | re.DOTALL)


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


def can_be_quoted(name: str) -> bool:
    """Whether the name, put in quotes, is read back as it is."""
    return bool(re.fullmatch(_QUOTED, f'"{name}"', re.VERBOSE))


def flaw(name: str) -> str:
    """Why a text cannot be a name, or nothing."""
    if not name.strip():
        return "a name is empty"
    if not name.isprintable():
        for character in name:
            if not (character.isprintable() or character == "\t" or unicodedata.category(character) == "Zs"):
                return f"the invisible character U+{ord(character):04X} stands in a name"
    return ""


def look(name: str) -> str:
    """What is left of a name without what the eye misses: spaces at its ends, the kind of a space, and ligatures."""
    return "".join(
        " " if c.isspace() else unicodedata.normalize("NFKC", c) if "\ufb00" <= c <= "\ufb06" else c
        for c in unicodedata.normalize("NFC", name.strip())
    )


def one_line(text: str) -> str:
    """A description as one line of characters that can be printed."""
    return "".join(filter(str.isprintable, " ".join(text.split()))).strip()


def semicolons(text: str) -> int:
    """How many statements end in a text, found much sooner than by reading them."""
    return _NO_CODE.sub("", text).count(";")


def scan(pattern: re.Pattern[str], text: str, source: str) -> Iterator[tuple[str | None, str, Place]]:
    """For each match the name of its group, its text and its place. Those of the group "skip" are left out."""
    lines = text.split("\n")
    line = line_start = 0
    for match in pattern.finditer(text):
        kind, word = match.lastgroup, match[0]
        if kind != "skip":
            yield kind, word, Place(source, line + 1, match.start() - line_start + 1, len(word), lines[line])
        elif "\n" in word:
            line += word.count("\n")
            line_start = match.start() + word.rindex("\n") + 1


def statements(text: str, source: str) -> Iterator[list[Token]]:
    """The statements of a text whose lines end in line feeds, without their semicolons and comments."""
    found: list[Token] = []
    for kind, word, place in scan(_TOKEN, text, source):
        if kind != "end":
            token = Token(word[1:-1] if kind == "quoted" else word, kind == "quoted", place)
            if kind == "stray":
                what, mend = ("comment", "*/") if word == "/" else ("quotation", '" on the same line')
                raise token.error(f"this {what} never ends", f"close it with {mend}")
            if cause := flaw(token.text):
                raise token.error(cause, "type it again")
            found.append(token)
        elif found:
            yield found
            found = []
    if found:
        yield found

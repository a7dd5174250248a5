"""A model file in any format: which reader it needs, and the two public ways to read one."""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from nddft import files
from nddft.errors import InputError, LimitError, expect, listed
from nddft.formats import limits
from nddft.formats.dialects import DIALECTS
from nddft.formats.draft import Draft
from nddft.tree.monitoring import observed
from nddft.tree.tree import Tree

Parameters = Mapping[str, float]


def load(
    path: files.StrPath,
    *,
    top: str | None = None,
    parameters: Parameters | None = None,
    dialect: str | None = None,
    observe: str | None = None,
) -> Tree:
    """Read a Galileo, Storm JSON or Open-PSA file; "-" is standard input. The content tells the format.

    `top` names a top event in place of the file's own, and `parameters` gives values to the file's parameters.
    `dialect`, "storm" or "virsat", reads Galileo as that tool does.
    `observe` adds prompt monitors: on "top", all spare "gates", all basic "events", or on names between commas.
    """
    tree = Source.of(path).tree(top=top, parameters=parameters, dialect=dialect)
    return tree if observe is None else observed(tree, observe)


def loads(
    text: str,
    *,
    top: str | None = None,
    parameters: Parameters | None = None,
    dialect: str | None = None,
    observe: str | None = None,
) -> Tree:
    """Read a model from text, as `load` does from a file.

    >>> loads("param x; toplevel Pump; Pump csp Main Spare; Main lambda=x; Spare lambda=2*x;", parameters={"x": 1})
    <Tree 'tree': 2 events, 1 gates>
    """
    expect(text, str, "the model must be text")
    if len(text) > limits.MAX_BYTES:
        raise LimitError(f"the text is larger than the limit of {limits.MAX_BYTES / 1e6:,.0f} MB")
    tree = Source(text).tree(top=top, parameters=parameters, dialect=dialect)
    return tree if observe is None else observed(tree, observe)


def is_saml(path: files.StrPath) -> bool:
    """Whether the file holds a SAML model, which is no fault tree and has a reader of its own."""
    return os.fspath(path).lower().endswith(".saml")


@dataclass(frozen=True, slots=True)
class Source:
    """The text of a model, read once, from which trees are made for any values of its parameters."""

    text: str
    label: str = "<text>"
    name: str = "tree"
    encoding: str = "UTF-8"

    @classmethod
    def of(cls, path: files.StrPath) -> Source:
        expect(path, str | os.PathLike, "the path must name a file")
        label = files.label(path)
        if is_saml(path):
            raise InputError(f"{label}: a fault tree is needed here; only critical, check and convert take SAML models")
        if Path(path).suffix.lower() == ".toml":
            raise InputError(f"{label}: a fault tree is needed here; a design file is for nddft design")
        text, encoding = files.decoded(files.read_bytes(path, limits.MAX_BYTES), label)
        return cls(text, label, "tree" if path == files.STANDARD_INPUT else Path(path).stem, encoding)

    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters that the model declares."""
        return tuple(self._draft({}, None, None).parameters)

    def tree(self, *, top: str | None = None, parameters: Parameters | None = None, dialect: str | None = None) -> Tree:
        if dialect is not None and dialect not in DIALECTS:
            raise InputError(f'there is no dialect "{dialect}"; use {" or ".join(DIALECTS)}')
        for name, value in (parameters or {}).items():
            if not (isinstance(value, numbers.Real) and math.isfinite(value)):
                raise InputError(f'the parameter "{name}" must be a finite number, not {value!r}')
        draft = self._draft({name: float(value) for name, value in (parameters or {}).items()}, top, dialect)
        if self.encoding == files.GUESSED_ENCODING and (names := [n for n in draft.elements if not n.isascii()]):
            draft.notes.append(f"{self.label}: read as {self.encoding}; if {listed(names)} looks wrong, save as UTF-8")
        return draft.tree(self.name)

    def _draft(self, values: Parameters, top: str | None, dialect: str | None) -> Draft:
        text = re.sub("\r\n?|[\x85\u2028\u2029]", "\n", self.text.removeprefix("\ufeff"))
        draft = Draft(self.label, values, top, dialect)
        if not text.strip():
            raise draft.error(None, "the file is empty: there is no fault tree in it")
        reader = {"<": "openpsa", "{": "storm_json"}.get(text.lstrip()[0], "galileo")
        import_module(f"nddft.formats.{reader}").read(text, draft)  # lxml is loaded only for XML
        return draft

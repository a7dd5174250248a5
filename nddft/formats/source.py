"""A model file in any format: which reader it needs, and the two public ways to read one."""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nddft import files, units
from nddft.errors import InputError, LimitError, expect, listed, real
from nddft.formats import galileo, limits, storm_json
from nddft.formats.dialects import DIALECTS
from nddft.formats.draft import Draft
from nddft.tree.monitoring import admit_switching_times, observed
from nddft.tree.tree import Tree
from nddft.wording import listing

if TYPE_CHECKING:
    from nddft.formats.parts.parts_list import PartsList

Parameters = Mapping[str, float]


def load(
    path: files.StrPath | Sequence[files.StrPath],
    *,
    top: str | None = None,
    parameters: Parameters | None = None,
    dialect: str | None = None,
    observe: str | None = None,
    rates: files.StrPath | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> Tree:
    """Read a Galileo, Storm JSON or Open-PSA file; "-" is standard input. The content tells the format.

    An Open-PSA model may be a list of files.
    `top` names a top event in place of the file's own, and `parameters` gives values to the file's parameters.
    `dialect`, "storm" or "virsat", reads Galileo as that tool does; "virsat-export" also takes dorm as a rate.
    `observe` adds prompt monitors: on "top", all spare "gates", all basic "events", or on names between commas.
    `rates` is a parts list, as CSV or .xlsx, which gives rates, dormancy and descriptions by name.
    Its `columns` may be named by head or letter, as in {"rate": "C"}, and their `units` given, as in {"rate": "FIT"}.
    """
    return (
        Source.of(path)
        .rated(rates, columns, units)
        .tree(top=top, parameters=parameters, dialect=dialect, observe=observe)
    )


def loads(
    text: str,
    *,
    top: str | None = None,
    parameters: Parameters | None = None,
    dialect: str | None = None,
    observe: str | None = None,
    rates: files.StrPath | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> Tree:
    """Read a model from text, as `load` does from a file.

    >>> loads("param x; toplevel Pump; Pump csp Main Spare; Main lambda=x; Spare lambda=2*x;", parameters={"x": 1})
    <Tree 'tree': 2 events, 1 gates>
    """
    expect(text, str, "the model must be text")
    if len(text) > limits.MAX_BYTES:
        raise LimitError(f"the text is larger than the limit of {limits.MAX_BYTES / 1e6:,.0f} MB")
    return (
        Source(text).rated(rates, columns, units).tree(top=top, parameters=parameters, dialect=dialect, observe=observe)
    )


def is_saml(path: files.StrPath) -> bool:
    """Whether the file holds a SAML model, which is no fault tree and has a reader of its own."""
    return os.fspath(path).lower().endswith(".saml")


def _name_of(path: files.StrPath) -> str:
    """The name of a file's tree. Bytes of the file's name that are no characters could not be written again."""
    return Path(path).stem.encode(errors="replace").decode()


@dataclass(frozen=True, slots=True)
class Source:
    """The text of a model, read once, from which trees are made for any values of its parameters.

    `more` are the further files of an Open-PSA model, and `parts` is a parts list that completes it.
    """

    text: str
    label: str = "<text>"
    name: str = "tree"
    encoding: str = "UTF-8"
    more: tuple[Source, ...] = ()
    parts: PartsList | None = None

    @classmethod
    def of(cls, paths: files.StrPath | Sequence[files.StrPath]) -> Source:
        found = [cls._of_file(path) for path in (paths if isinstance(paths, list | tuple) and paths else [paths])]
        for index, one in enumerate(found if found[1:] else ()):
            if not one.text.lstrip().startswith("<"):
                raise InputError(f"{one.label}: only an Open-PSA model can come in several files, and this is no XML")
            if any(one.label == other.label for other in found[:index]):
                raise InputError(f"{one.label}: this file is named twice")
        return replace(found[0], more=tuple(found[1:]))

    @classmethod
    def _of_file(cls, path: Any) -> Source:
        expect(path, str | os.PathLike, "the path must name a file")
        label = files.label(path)
        if is_saml(path):
            raise InputError(f"{label}: a fault tree is needed here; only critical, check and convert take SAML models")
        if Path(path).suffix.lower() == ".toml":
            raise InputError(f"{label}: a fault tree is needed here; a design file is for nddft design")
        text, encoding = files.decoded(files.read_bytes(path, limits.MAX_BYTES), label)
        return cls(text, label, "tree" if path == files.STANDARD_INPUT else _name_of(path), encoding)

    def rated(
        self, path: files.StrPath | None, columns: Mapping[str, str] | None, given_units: Mapping[str, str] | None
    ) -> Source:
        """The model with the parts list in this file, if there is one. The user may name its columns and units."""
        if path is None:
            if columns or given_units:
                raise InputError("columns and units are named, but there is no parts list; add --rates FILE")
            return self
        from nddft.formats.parts.choices import Choices
        from nddft.formats.parts.parts_list import PartsList

        return replace(self, parts=PartsList.of(path, Choices.of(columns, given_units)))

    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters that the model declares."""
        return tuple(self._draft({}, None, None).parameters)

    def tree(
        self,
        *,
        top: str | None = None,
        parameters: Parameters | None = None,
        dialect: str | None = None,
        observe: str | None = None,
    ) -> Tree:
        if dialect is not None and dialect not in DIALECTS:
            raise InputError(f'there is no dialect "{dialect}"; use {listing(DIALECTS, "or")}')
        for name, value in (parameters or {}).items():
            if not (isinstance(value, numbers.Real) and math.isfinite(real(value, f'the parameter "{name}"'))):
                raise InputError(f'the parameter "{name}" must be a finite number, not {value!r}')
        values = {name: units.of_kind(value, units.kind_of(value)) for name, value in (parameters or {}).items()}
        draft = self._draft(values, top, dialect)
        for one in (self, *self.more):
            if one.encoding == files.GUESSED_ENCODING and (names := [n for n in draft.elements if not n.isascii()]):
                draft.notes.append(
                    f"{one.label}: read as {one.encoding}; if {listed(names)} looks wrong, save as UTF-8"
                )
        tree = draft.tree(self.name)
        tree = tree if observe is None else observed(tree, observe)
        admit_switching_times(tree)
        return tree

    def _draft(self, values: Parameters, top: str | None, dialect: str | None) -> Draft:
        text, draft = (
            self._plain_text(),
            Draft(self.label, values, top, dialect, self.parts.complete if self.parts else None),
        )
        if not text.strip():
            raise draft.error(None, "the file is empty: there is no fault tree in it")
        if text.lstrip().startswith("<"):
            from nddft.formats import openpsa  # lxml is loaded only for XML

            openpsa.read({one.label: one._plain_text() for one in (self, *self.more)}, draft)
        else:
            (storm_json if text.lstrip().startswith("{") else galileo).read(text, draft)
        return draft

    def _plain_text(self) -> str:
        return re.sub("\r\n?|[\x85\u2028\u2029]", "\n", self.text.removeprefix("\ufeff"))

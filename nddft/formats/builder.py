"""A tree made by calls. Each call is a statement of Galileo, so the rules, errors and warnings are those of a file."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal

from nddft import files, units
from nddft.errors import InputError, expect, real
from nddft.formats.arithmetic import evaluate
from nddft.formats.galileo import VALUED
from nddft.formats.portable import number
from nddft.formats.source import Source
from nddft.formats.tokens import can_be_quoted, flaw, one_line
from nddft.tree.tree import Tree
from nddft.wording import listing

# A number, a text such as "500 FIT", or nothing.
Value = float | str | None


class Builder:
    """Collects the elements of a tree. Each method gives back the name, so that calls can be nested.

    A value is a number, or a text with a unit. None, NaN and an empty text stand for none, as in a data frame.

    >>> build = Builder("cooling")
    >>> pumps = [build.event(f"Pump{n}", rate="500 FIT", dorm=0.1) for n in (1, 2, 3)]
    >>> build.tree(build.gate("Cooling", "wsp", pumps, description="No flow of coolant"))
    <Tree 'cooling': 3 events, 1 gates>
    """

    def __init__(self, name: str = "tree") -> None:
        expect(name, str, "the name of a tree must be text")
        self._name = name
        self._statements: list[str] = []
        self._descriptions: dict[str, str] = {}

    def event(
        self,
        name: str,
        *,
        description: str | None = None,
        restarts: Iterable[tuple[Value, Iterable[str]]] = (),
        **attributes: Value,
    ) -> str:
        """A basic event with Galileo's attributes, such as `dorm`, `duty` or `repair`; `rate` stands for lambda.

        Each of the `restarts` is a repair rate, with the elements on whose alarms that repair runs.
        """
        words = _settings(name, [("lambda" if key == "rate" else key, value) for key, value in attributes.items()])
        expect(restarts, Iterable, f'the restarts of "{name}" must be a list')
        for restart in restarts:
            if not (isinstance(restart, tuple | list) and len(restart) == 2) or _is_missing(restart[0]):
                raise InputError(f'a restart of "{name}" must be a rate with a list of names, as in (4, ["A"])')
            words += [*_settings(name, [("repair", restart[0])]), "observations", *_names(name, restart[1])]
        return self._add(name, words, description)

    def gate(
        self,
        name: str,
        kind: str,
        inputs: Iterable[str],
        *,
        value: Value = None,
        phases: int | None = None,
        switch: Value = None,
        description: str | None = None,
    ) -> str:
        """Any element that has inputs. `kind` is its type in Galileo, such as "or", "2of3", "wsp", "fdep" or "seq".

        A "pdep", "rdep", "delay" or "service" has a `value`, and a delay may have `phases`.
        A common cause is a "ccf" of its members, with the beta factor as its `value`.
        A spare gate of a tree with monitors may take the mean time `switch` to change its unit.
        """
        expect(kind, str, f'the kind of "{name}" must be text')
        if not re.fullmatch(r"[\w-]+(<=?)?", kind) or kind.lower() == "observer":
            advice = (
                'give one word, such as "or", "2of3" or "pdep", with any number as value=; monitor() makes a monitor'
            )
            raise InputError(f'the kind "{kind}" of "{name}" is not supported; {advice}')
        if not _is_missing(value) and kind.lower() not in VALUED:
            raise InputError(f'the {kind} "{name}" takes no value; only {listing(VALUED)} do, and a vote is "2of3"')
        words = (_settings(name, [(kind, value)]) or [kind]) + _settings(name, [("phases", phases)])
        return self._add(name, [*words, *_names(name, inputs), *_settings(name, [("switch", switch)])], description)

    def phase(self, name: str, duration: Value) -> str:
        """The next mission phase. Name it after the input of a "during" gate, or as the trigger of an "rdep"."""
        return self._add(name, _settings(name, [("duration", duration)]) or ["duration"], None)

    def monitor(
        self,
        name: str,
        watched: Iterable[str],
        *,
        rate: Value = 0,
        coverage: Value = None,
        supplies: Iterable[str] = (),
    ) -> str:
        """A monitor: prompt, or slow if it has a `rate`. It fails with any of its `supplies`."""
        settings = _settings(name, [("obsRate", rate), ("coverage", coverage)])
        return self._add(name, ["observer", *_names(name, watched), *settings, *_names(name, supplies)], None)

    def tree(
        self,
        top: str,
        *,
        rates: files.StrPath | None = None,
        columns: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> Tree:
        """The tree so far, with this top event. An error's line counts the calls.

        `rates` is a parts list, and `columns` and `units` are as in `nddft.load`.
        """
        text = "".join([*self._statements, f"toplevel {_quoted(top)};\n"])
        tree = Source(text, "<builder>", self._name).rated(rates, columns, units).tree()
        if not (own := {name: text for name, text in self._descriptions.items() if name in tree.by_name}):
            return tree
        return replace(tree, descriptions={**own, **tree.descriptions})

    def _add(self, name: str, words: list[str], description: str | None) -> str:
        statement = " ".join([_quoted(name), *words]) + ";\n"
        if not _is_missing(description):
            expect(description, str, f'the description of "{name}" must be text')
            self._descriptions[name] = one_line(str(description))
        self._statements.append(statement)
        return name


def _is_missing(value: object) -> bool:
    if isinstance(value, str):
        return not value.strip()
    is_nan = isinstance(value, numbers.Real) and not isinstance(value, numbers.Rational) and math.isnan(value)
    return value is None or type(value).__name__ == "NAType" or is_nan


def _quoted(name: str) -> str:
    expect(name, str, "a name must be text")
    if cause := flaw(name) or "a name cannot hold a quotation mark" * (not can_be_quoted(name)):
        raise InputError(f"{name!r}: {cause}")
    return f'"{name}"'


def _names(owner: str, names: Iterable[str]) -> list[str]:
    """A set is refused: its order differs from run to run, and the order of inputs can matter."""
    if isinstance(names, str | set | frozenset) or not isinstance(names, Iterable):
        raise InputError(f'"{owner}" needs a list of names, but it is of type {type(names).__name__}')
    return list(map(_quoted, names))


def _settings(owner: str, values: list[tuple[str, object]]) -> list[str]:
    """Each value is worked out here, so that no text of the caller's can be taken for more than a value."""
    found = []
    for key, value in values:
        if _is_missing(value):
            continue
        if not key.isidentifier():
            raise InputError(f'"{owner}" cannot take the attribute {key!r}')
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
            raise InputError(f'{key} of "{owner}" must be a number or text, but it is of type {type(value).__name__}')
        text = str(value) if isinstance(value, str | Decimal) else number(real(value, f'{key} of "{owner}"'))
        try:
            amount = evaluate(text)
        except InputError as error:
            raise InputError(f'{key} of "{owner}": {error}') from None
        found.append(f"{key}={number(amount)}" + {"time": "h", "rate": "/h", None: ""}[units.kind_of(amount)])
    return found

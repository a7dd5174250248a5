"""The .c and .h files: the tables, and as much of the runtime as they need."""

import re
import textwrap
import zlib
from collections.abc import Collection, Iterable, Mapping
from importlib.resources import files
from string import Template

from nddft.controller.causes import Causes
from nddft.controller.start import read_start
from nddft.errors import InputError
from nddft.output.c.tables import Tables
from nddft.output.names import identifiers
from nddft.tree.elements import STATIC_KINDS
from nddft.version import __version__

_PREFIX = re.compile(r"[a-z][a-z0-9_]{0,19}")
_FILE_NAME = re.compile(r"[^\"'\\\x00-\x1f]+")
_WIDTH = 116
_SAME_EXPORT = """\
#ifndef {P}_EXPORT
#error "This file and its header are from different exports. Export the strategy again."
#elif {P}_EXPORT != {export}UL
#error "This file and its header are from different exports. Export the strategy again."
#endif"""

# The code for each feature, in bytes on a Cortex-M4 with gcc -Os. The tests compare them with a build.
_CODE_BYTES = {"always": 780, "repairs": 40, "guessing": 130, "causes": 20, "links": 140, "drawn": 130}
_CODE_BYTES |= {"pdep": 90, "tangled": 120, "engine": 1100, "rules": 800, "triggers": 300}
_CODE_BYTES |= {"alarms": 200, "procedures": 650, "tries": 450, "tables": 950, "timeouts": 550}
_CODE_BYTES |= {"escalation": 400, "doubt": 100, "priorities": 450, "echoes": 1200}


def default_prefix(stem: str) -> str:
    """The name of the file, as far as it makes a C identifier."""
    plain = identifiers([stem])[stem].lower().strip("_")
    return (plain if plain[:1].isalpha() else f"fdir_{plain}")[:20].rstrip("_")


def literal(text: str) -> str:
    r"""A C string that is also safe inside a comment.

    >>> print(literal('é "*/'))
    "\303\251 \042\052/"
    """
    return (
        '"'
        + "".join(
            chr(b) if 32 <= b < 127 and chr(b) not in '"\\*?' else f"\\{b:03o}" for b in text.encode(errors="replace")
        )
        + '"'
    )


def wrapped(numbers: Iterable[int]) -> list[str]:
    """The lines of an initialiser."""
    return textwrap.wrap(" ".join(f"{n}," for n in numbers), _WIDTH, initial_indent="    ", subsequent_indent="    ")


class Source:
    """`header` is the name of the .h file, and `prefix` begins every public name."""

    def __init__(self, tables: Tables, header: str, prefix: str) -> None:
        if not _PREFIX.fullmatch(prefix):
            raise InputError(
                f'"{prefix}" cannot be the prefix: use up to 20 lower-case letters, digits and _, with a letter first'
            )
        if not _FILE_NAME.fullmatch(header) or "??" in header:
            raise InputError(f"{header}: C cannot include a file of this name; leave out quotes, backslashes and ??")
        if not tables.onboard.events:
            raise InputError("the strategy names no event, so there is nothing for C code to answer")
        self.tables, self._header, self._prefix = tables, header, prefix
        self._features = _features(tables)
        self.code_bytes = sum(size for feature, size in _CODE_BYTES.items() if feature in self._features)
        # An export is marked by the checksum of its header, which has the names, the sizes and the tables' checksum.
        self._export = ""
        self._export = f"0x{zlib.crc32(self.header().encode(errors='replace')):08X}"

    def text(self, template: str, **more: object) -> str:
        """A template with the lines of absent features left out, and its blanks filled."""
        model = self.tables.onboard.strategy.record.get("model")
        known = {key: str(value) for key, value in model.items()} if isinstance(model, dict) else {}
        blanks: Mapping[str, object] = {
            "p": self._prefix,
            "P": self._prefix.upper(),
            "header": self._header,
            "export": self._export,
            "same_export": _SAME_EXPORT.format(P=self._prefix.upper(), export=self._export),
            "version": __version__,
            "model": literal(known.get("name", "unknown")),
            "fingerprint": literal(known.get("fingerprint", "unknown")),
            "events": len(self.tables.onboard.events),
            "state_cells": self.tables.state_cells,
            "clocks": len(self.tables.clocks),
        }
        lines = files(__package__).joinpath(f"{template}.in").read_text("utf-8").splitlines()
        return Template("\n".join(_selected(lines, self._features))).substitute(blanks, **more).rstrip("\n")

    def header(self) -> str:
        t, events = self.tables, len(self.tables.onboard.events)
        alarms, tells = bool(t.onboard.alarms), t.onboard.follower.escalation.tells if t.onboard.follower else ()
        flags = events + 2 + len(t.id) + alarms * (events + 2)
        enumerators = [
            f"    {self._prefix.upper()}_ID_{stem} = {t.id[name]},"
            + (f" /* {literal(name)} */" if stem != name else "")
            for name, stem in t.stem.items()
        ]
        text = self.text(
            "header.h",
            checksum=f"0x{t.checksum:08X}",
            table_bytes=t.size * t.cell_bytes,
            code_bytes=self.code_bytes,
            state_bytes=_padded(4 + 4 * len(t.clocks) + t.state_cells * t.cell_bytes),
            report_bytes=events + alarms,
            result_bytes=_padded(4 + 3 * t.most_actions * t.cell_bytes + flags),
            followed=len(tells),
            top=t.id[tells[0]] if tells else 0,
            most_reports=sum(procedure.most_reports for procedure in t.onboard.strategy.procedures),
            elements=len(t.id),
            most_actions=t.most_actions,
            enumerators="\n".join(enumerators),
            names=" \\\n".join(f"    {literal(name)}," for name in t.id),
            ticks_per_unit=t.ticks and t.ticks.per_unit,
            tick=t.ticks and t.ticks.length,
            accuracy=t.ticks and t.ticks.accuracy,
            cell=f"uint{8 * t.cell_bytes}_t",
        )
        return text + "\n"

    def code(self) -> str:
        t, rows, place = self.tables, [], 0
        for comment, cells in t.rows:
            rows += [
                f"    /* {place}: {textwrap.shorten(comment, _WIDTH - 20, placeholder=' ...')} */",
                *wrapped(cells),
            ]
            place += len(cells)
        nodes = max((len(rules.events) + len(rules.gates) for rules in t.rule_sets), default=0)
        pool = max((len(pool) for rules in t.rule_sets for pool in rules.pools.values()), default=0)
        procedures, follower = t.onboard.strategy.procedures, t.onboard.follower
        gates = max([2, *(len(procedure.gates) for procedure in procedures)])  # with 1, checkers see a chain overrun
        symptoms = max([1, *(len(procedure.symptoms) for procedure in procedures)])
        text = self.text(
            "runtime.c",
            table_cells=t.size,
            automaton_fields=t.automaton_fields,
            transition_fields=t.transition_fields,
            rows="\n".join(rows),
            roots="\n".join(f"#define {name} (&tables[{place}])" for name, place in t.roots.items()),
            engine=self.text("rules.c", nodes=nodes, pool=pool),
            alarms=self.text("alarms.c", waiting=t.waiting),
            procedures=self.text("procedure.c", gates=gates, symptoms=symptoms),
            escalation=self.text("escalation.c", nodes=t.nodes, told=t.told, memory=follower.size if follower else 0),
            automata=self.text(
                "automata.c", automata=len(t.onboard.strategy.automata), all_rows=t.all_rows, gates=max(1, len(t.gates))
            ),
            split=self.text("split.c"),
        )
        return text + "\n"


def _features(tables: Tables) -> set[str]:
    onboard, causes = tables.onboard, tables.onboard.causes
    told = onboard.follower.escalation if onboard.follower else None
    priorities = told and any(gate.kind not in (*STATIC_KINDS, "spare") for gate in told.gates)
    present = {
        "always": True,
        "engine": tables.rule_sets,
        "rules": onboard.strategy.rules,
        "repairs": tables.repairs,
        "triggers": onboard.logic,
        "alarms": onboard.alarms,
        "orbit": read_start(onboard.strategy.record)[0],
        "tables": onboard.strategy.tables,
        "timeouts": tables.ticks,
        "procedures": onboard.strategy.procedures,
        "tries": any(procedure.tries for procedure in onboard.strategy.procedures),
        "guessing": causes is None and not onboard.alarms,
        "grouping": causes is None or causes.links or causes.drawn,
        "causes": causes and (causes.links or causes.drawn),
        "links": causes and causes.links,
        "drawn": causes and causes.drawn,
        "pdep": causes and not all(link.certain for link in causes.links),
        "tangled": causes and _is_tangled(causes),
        "escalation": told,
        "top": told and told.top,
        "priorities": priorities,
        "echoes": told and told.echoes,
        "doubt": told and (priorities or told.echoes or onboard.alarms),
    }
    return {feature for feature, there in present.items() if there}


def _is_tangled(causes: Causes) -> bool:
    """Whether an event can take along one that is listed before it."""
    place = {name: number for number, name in enumerate(causes.events)}
    for gate in causes.logic.bottom_up:
        place[gate.name] = max(place[name] for name in gate.inputs)
    return any(
        not link.certain or place[name] < place[link.trigger] for link in causes.links for name in link.dependents
    )


def _selected(lines: Iterable[str], features: Collection[str]) -> Iterable[str]:
    """The lines outside `@if [not] feature` ... `@end`, and inside where it holds.

    `@number A B` defines A as 0 and B as 1. An enumeration would make them signed, which MISRA keeps apart from cells.
    """
    holding: list[bool] = []
    for line in lines:
        if line.startswith("@if "):
            holding.append((line.split()[-1] in features) != line.startswith("@if not "))
        elif line == "@end":
            holding.pop()
        elif all(holding) and line.startswith("@number "):
            yield from (f"#define {name} {number}u" for number, name in enumerate(line.split()[1:]))
        elif all(holding):
            yield line


def _padded(size: int) -> int:
    return size + -size % 4

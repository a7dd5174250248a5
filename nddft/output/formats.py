"""Which extension writes a strategy in which format."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from nddft.controller.file import dumps
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError, listed
from nddft.files import StrPath, write_together
from nddft.output.dot import arrows, dot
from nddft.output.drawing import DRAWING_FORMATS, drawn

STRATEGY_FORMATS = (".json", ".c", ".csv", ".xlsx", ".md", ".scxml", ".dot", *DRAWING_FORMATS)

# Beyond this, the layout takes minutes and nobody can read the picture.
_MOST_ARROWS = 400


class Export(NamedTuple):
    """The content of each file, and what the user should know."""

    files: dict[Path, str | bytes]
    warnings: list[str]

    def write(self) -> None:
        write_together(self.files)


def extension(path: StrPath, known: Collection[str]) -> str:
    """The extension of a file to be written, which must be a known one."""
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise InputError(f"{path}: the extension names no format that can be written here; use {', '.join(known)}")
    return suffix


def exported(
    strategy: Strategy,
    path: StrPath,
    *,
    prefix: str | None = None,
    vectors: bool = False,
    ticks_per_unit: int | None = None,
    source: str = "the strategy",
) -> Export:
    """`prefix`, `vectors` and `ticks_per_unit` are for C. `source` is what errors call the strategy."""
    suffix = extension(path, STRATEGY_FORMATS)
    if suffix == ".c":
        return _c_files(strategy, Path(path), prefix, vectors, ticks_per_unit, source)
    return Export({Path(path): _content(strategy, suffix, source)}, [])


def _content(strategy: Strategy, suffix: str, source: str) -> str | bytes:
    """Each format is loaded on demand: every command imports this file."""
    if suffix in (".csv", ".md"):
        from nddft.output.review import as_csv, as_markdown

        return as_csv(strategy) if suffix == ".csv" else as_markdown(strategy)
    if suffix == ".xlsx":
        from nddft.output.workbook import as_workbook

        return as_workbook(strategy)
    if suffix == ".scxml":
        from nddft.output.scxml import scxml

        return scxml(strategy, source)
    if suffix in DRAWING_FORMATS:
        if (count := arrows(strategy)) > _MOST_ARROWS:
            things = "arrows and steps" if strategy.procedures else "arrows"
            raise LimitError(
                f"a drawing of this strategy has {count:,} {things}, and more than {_MOST_ARROWS} cannot be read; "
                "write .md or .csv, or .dot to lay it out yourself"
            )
        return drawn(dot(strategy), suffix)
    return dumps(strategy) if suffix == ".json" else dot(strategy)


def _c_files(
    strategy: Strategy, path: Path, prefix: str | None, with_vectors: bool, ticks_per_unit: int | None, source: str
) -> Export:
    from nddft.controller.alarms import read_alarms
    from nddft.controller.causes import read_causes
    from nddft.controller.onboard import Onboard
    from nddft.output.c.source import Source, default_prefix
    from nddft.output.c.tables import Tables
    from nddft.output.c.vectors import vectors

    alarms = read_alarms(strategy, source) if strategy.hears_alarms else None
    onboard, header = Onboard(strategy, read_causes(strategy, source), alarms, source), path.with_suffix(".h")
    tables = Tables(onboard, ticks_per_unit)
    code = Source(tables, header.name, default_prefix(path.stem) if prefix is None else prefix)
    found = Export({header: code.header(), path: code.code()}, tables.ticks.warnings if tables.ticks else [])
    if ticks_per_unit and not tables.ticks:
        found.warnings.append(f"{source} has no timeouts, so --ticks-per-unit has no effect")
    if alarms and alarms.guessed:
        found.warnings.append(
            f'the keys "alarms" and "primaries" of {source} leave out {listed(alarms.guessed)}, so a cycle takes such '
            "an alarm for prompt and guesses the gates beneath it, and takes such a gate's first claim for a switch"
        )
    if not alarms and onboard.causes is None:
        found.warnings.append(
            f'{source} has no key "causes", so a cycle\'s failures are grouped by its transitions alone, '
            "and reach rules one by one"
        )
    if onboard.untold:
        found.warnings.append(f"the code tells of no failed gate or top event ({onboard.untold})")
    if with_vectors:
        found.files[path.with_name(f"{path.stem}_vectors.c")], warnings = vectors(code)
        found.warnings.extend(warnings)
    return found

"""The options that several commands share."""

import argparse
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from nddft import units
from nddft.cli.console import Console
from nddft.controller.file import load_strategy
from nddft.controller.strategy import Strategy
from nddft.errors import InputError
from nddft.formats.arithmetic import checked, evaluate
from nddft.formats.dialects import DIALECTS
from nddft.formats.slips import in_hours
from nddft.formats.source import Source
from nddft.limits.budget import Budget
from nddft.limits.thresholds import MAX_STATES
from nddft.output.formats import Export, extension
from nddft.tree.elements import Start
from nddft.tree.start import start_of, started
from nddft.tree.tree import Tree

if TYPE_CHECKING:
    from nddft.evaluation.objectives.constraints import Constraints
    from nddft.evaluation.objectives.objective import Objective


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a fault tree: Galileo, Storm JSON or Open-PSA; - is stdin")
    parser.add_argument("more", nargs="*", default=[], metavar="XML", help="the further files of an Open-PSA model")
    parser.add_argument("--top", metavar="NAME", help="take this element as the top event")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="give a parameter its value; may be repeated"
    )
    parser.add_argument(
        "--dialect",
        choices=DIALECTS,
        help="read a Galileo file as Storm or Virtual Satellite does, or as the latter writes it",
    )
    parser.add_argument(
        "--observe", metavar="WHAT", help="add prompt monitors on: top, gates (all spare gates), events, or NAME,NAME"
    )
    group = parser.add_argument_group("parts list")
    group.add_argument(
        "--rates", metavar="FILE", help="take rates, dormancy and descriptions from a .csv or .xlsx file"
    )
    group.add_argument(
        "--column",
        action="append",
        metavar="WHAT=HEAD",
        help="name one of its columns by head or letter, as in name=Tag, rate=C or mttf=D; may be repeated",
    )
    group.add_argument(
        "--unit",
        action="append",
        metavar="WHAT=UNIT",
        help="give the unit of a column, as in rate=FIT or mttf=years; none is that of the tree; may be repeated",
    )


def add_start(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a start in orbit")
    group.add_argument(
        "--at", type=_time, metavar="T", help="start at this time since launch; -t still counts from launch"
    )
    group.add_argument(
        "--failed",
        action="append",
        metavar="A,B",
        help="the basic events that have failed, in the order in which they did",
    )
    group.add_argument(
        "--using",
        action="append",
        metavar="G=U,H=V",
        help="the units that spare gates run on (default: the primary, or the leftmost free unit); G= has given up",
    )


def start(options: argparse.Namespace, tree: Tree) -> Start | None:
    """The start in orbit that the options ask for, if any."""

    def words(option: str) -> list[str]:
        lists = ([text] if text in tree.by_name else text.split(",") for text in getattr(options, option, None) or ())
        return [word.strip() for own in lists for word in own if word.strip()]

    using: dict[str, str | None] = {}
    for word in words("using"):
        gate, has_unit, unit = (part.strip() for part in word.partition("="))
        if not (gate and has_unit):
            raise InputError(f"--using {word}: write a spare gate and its unit, as in --using G=U")
        if gate in using:
            raise InputError(f'--using: "{gate}" is listed twice')
        using[gate] = unit or None
    return start_of(getattr(options, "at", None), words("failed"), using)


def source(options: argparse.Namespace) -> Source:
    """The files of the model. None of them may be an output too."""
    for path in getattr(options, "output", ()):
        _refuse_overwriting(path, [*options.more, options.rates])
    columns, given_units = _pairs("--column", options.column, "rate=C"), _pairs("--unit", options.unit, "rate=FIT")
    return Source.of([options.model, *options.more]).rated(options.rates, columns, given_units)


def _pairs(flag: str, settings: list[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for setting in settings or ():
        key, _, value = (part.strip() for part in setting.partition("="))
        if not value or key in found:
            raise InputError(f"{flag} {setting}: give each one once, and write it as in {flag} {example}")
        found[key] = value
    return found


def model(options: argparse.Namespace) -> Tree:
    tell_of_parts_list(tree := tree_of(source(options), parameters(options), options))
    return tree


def tell_of_parts_list(tree: Tree) -> None:
    if tree.parts_list:
        Console().note(f"read {tree.parts_list}")


def tree_of(files: Source, values: Mapping[str, float], options: argparse.Namespace) -> Tree:
    """The tree for these values of its parameters, read as the options say."""
    tree = files.tree(top=options.top, parameters=values, dialect=options.dialect, observe=options.observe)
    return timed(tree, options)


def timed(tree: Tree, options: argparse.Namespace) -> Tree:
    """The tree, taken to be in hours if -t or --at has a unit."""
    for flag, name in (("-t", "mission_time"), ("--at", "at")):
        if units.kind_of(getattr(options, name, None)):
            return in_hours(tree, flag)
    return tree


def started_model(options: argparse.Namespace) -> Tree:
    return started(tree := model(options), start(options, tree))


def model_and_strategy(options: argparse.Namespace) -> tuple[Tree, Strategy | None]:
    """The tree has any monitors that were added for the strategy. Both begin at the start in orbit, if there is one."""
    if options.strategy is None:
        return started_model(options), None
    from nddft.evaluation.resuming import at_start  # commands that compute nothing also import this file

    tree, strategy = at_start(tree := model(options), load_strategy(options.strategy), start(options, tree))
    assert strategy
    if strategy.tables and not strategy.record.keys() & {"alarms", "primaries"}:  # as in a sheet written by hand
        from nddft.synthesis.summary import flight_record

        strategy = replace(strategy, record={**flight_record(tree, strategy), **strategy.record})
    return tree, strategy


def parameters(options: argparse.Namespace) -> dict[str, float]:
    """The values that --set gives."""
    found: dict[str, float] = {}
    for setting in options.set:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f"--set {setting}: write a name and a value, as in --set x=0.1")
        if name in found:
            raise InputError(f'--set {setting}: "{name}" is set twice')
        try:
            found[name] = evaluate(value)
        except InputError as error:
            raise InputError(f"--set {setting}: {error}") from None
    return found


def add_time(parser: argparse.ArgumentParser, purpose: str) -> None:
    text = f"{purpose}: like 15y or 1000h, or a bare number in the unit of the rates"
    parser.add_argument("-t", "--mission-time", type=_time, metavar="T", help=text)


def _time(text: str) -> float:
    with suppress(ValueError):
        return float(text)
    try:
        return checked(evaluate(text.strip()), "time", text, "this option")
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def seconds(text: str) -> float:
    """A time on the wall clock, which is in seconds unless it has a unit."""
    return units.SECOND.from_hours(value) if units.kind_of(value := _time(text)) else value


def add_objective(parser: argparse.ArgumentParser, purpose: str = "what to optimise (default: as in synth)") -> None:
    from nddft.evaluation.objectives import OBJECTIVES

    parser.add_argument("--objective", choices=list(OBJECTIVES), help=purpose)
    group = parser.add_argument_group("operational rules")
    group.add_argument("--never-give-up", action="store_true", help="no spare gate fails while it has a free unit")
    group.add_argument(
        "--keep-tolerance", action="store_true", help="survive any number of failures that fixed order always survives"
    )


def constraints(options: argparse.Namespace) -> "Constraints":
    from nddft.evaluation.objectives.constraints import Constraints

    return Constraints(options.never_give_up, options.keep_tolerance)


def objective(options: argparse.Namespace, tree: Tree) -> "Objective":
    from nddft.evaluation.objectives import objective_of

    return objective_of(tree, options.mission_time, options.objective, constraints(options))


def refuse_constraints(options: argparse.Namespace) -> None:
    """For a command that was given a strategy, and so makes none."""
    if flags := constraints(options).flags:
        raise InputError(f"{flags} shapes a new strategy, so it cannot go with --strategy")


def add_outputs(parser: argparse.ArgumentParser, formats: str, *, required: bool = False) -> None:
    parser.add_argument("-o", "--output", action="append", default=[], required=required, metavar="FILE", help=formats)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON document")


def add_limits(parser: argparse.ArgumentParser, *, precision: bool = True) -> None:
    group = parser.add_argument_group("limits")
    group.add_argument(
        "--max-states",
        type=int,
        metavar="N",
        help=f"states of any one model (default {MAX_STATES})",
    )
    group.add_argument("--time-limit", type=seconds, metavar="SECONDS", help="for the whole run (default: none)")
    group.add_argument("--memory-limit", type=float, metavar="GB", help="default: three quarters of the machine's")
    if precision:
        add_precision(group, "where a figure must be simulated (default 0.03)")


def add_precision(parser: argparse.ArgumentParser | argparse._ArgumentGroup, when: str) -> None:
    text = f"simulate until the interval reaches at most this share to either side, {when}"
    parser.add_argument("--precision", type=float, metavar="X", help=text)


def budget(options: argparse.Namespace, console: Console) -> Budget:
    states, gigabytes = getattr(options, "max_states", None), getattr(options, "memory_limit", None)
    if (left := options.time_limit) and left > 0:  # start-up counts, unless it would take most of the time
        left = max(left - (time.monotonic() - console.started), left / 2)
    return Budget.of(states, left, gigabytes, console.progress, getattr(options, "precision", None))


def output_format(path: str, known: Collection[str], *inputs: str | None) -> str:
    """The extension of an output file. What would keep it from being written is found before the long run."""
    suffix, target = extension(path, known), Path(path)
    try:
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot write it: there is no folder {target.parent}")
        if target.is_dir():
            raise InputError(f"{path}: cannot write it: it is a folder")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    _refuse_overwriting(path, inputs)
    return suffix


def _refuse_overwriting(path: str, inputs: Collection[str | None]) -> None:
    for name in filter(None, inputs):
        with suppress(OSError):  # one of them does not exist
            if Path(path).samefile(name):
                raise InputError(f"{path}: this is an input of the command; choose another name for the output")


def deliver(export: Export, console: Console) -> None:
    console.warn(export.warnings)
    export.write()
    for path in export.files:
        console.note(f"wrote {path}")

"""nddft sweep"""

import argparse
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from nddft import units
from nddft.api import DEFAULT_TOLERANCE
from nddft.cli import options as shared
from nddft.cli.analyze import report_invalid
from nddft.cli.console import Console, columns
from nddft.cli.deadline import Overrun
from nddft.cli.folders import output_folder
from nddft.controller.file import dumps, load_strategy
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, NddftError, StrategyError
from nddft.evaluation.analysis import as_heard
from nddft.files import write_together
from nddft.limits.budget import Budget
from nddft.output import sweep_words
from nddft.output.plot import PICTURE_FORMATS, rendered
from nddft.output.sweep import sweep_csv, sweep_figure
from nddft.studies.sweep.jobs import Limits, Question
from nddft.studies.sweep.journal import Journal
from nddft.studies.sweep.result import STORED, Sweep
from nddft.studies.sweep.space import Space
from nddft.studies.sweep.study import Sweeper
from nddft.studies.sweep.workers import cores, hired
from nddft.synthesis.synthesis import check_tolerance
from nddft.tree.tree import Tree
from nddft.wording import counted

_FORMATS = (".csv", *PICTURE_FORMATS)
_EVERY_RATE, _SAMPLES = "*=x3", 100
_WARNINGS_SHOWN, _WIDTH = 10, 100


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=RANGE",
        help="NAME is a parameter, a phase, an event, EVENT.repair, EVENT.dorm, or a pattern with *. RANGE is x3 "
        "(from a third to three times), LOW:HIGH, either with :COUNT and :lin after it, or A,B,C; values may have "
        "units. "
        f"May be repeated (default: {_SAMPLES} samples of '{_EVERY_RATE}')",
    )
    parser.add_argument("--samples", type=int, metavar="N", help="draw N random points instead of a grid")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="for the samples (default 0)")
    shared.add_time(parser, "the mission time")
    shared.add_objective(parser)
    parser.add_argument(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        metavar="X",
        help=f"a strategy that loses no more than this share counts as best (default {DEFAULT_TOLERANCE:g})",
    )
    parser.add_argument("--strategy", metavar="FILE", help="the stored strategy (default: the best for the model)")
    shared.add_outputs(
        parser, f"a table or a plot ({' '.join(_FORMATS)}); may be repeated. With one, an interrupted sweep resumes"
    )
    parser.add_argument("--save-strategies", metavar="FOLDER", help="write the best strategies as A.json, B.json, ...")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument(
        "--point-time-limit", type=shared.seconds, metavar="SECONDS", help="for each point (default: none)"
    )
    shared.add_json(parser)
    shared.add_limits(parser, precision=False)
    shared.add_precision(parser, "where a figure must be simulated (default: about 0.05)")


def run(options: argparse.Namespace, console: Console) -> None:
    outputs = {path: shared.output_format(path, _FORMATS, options.model, options.strategy) for path in options.output}
    stored = None if options.strategy is None else load_strategy(options.strategy)
    budget, space = shared.budget(options, console), _space(options, stored)
    shared.tell_of_parts_list(space.tree)
    samples = _SAMPLES if options.samples is None and not options.vary else options.samples
    if samples is None and options.seed:
        raise InputError("--seed is for random points; add --samples N")
    points = space.grid() if samples is None else space.samples(samples, options.seed)
    follows = options.mission_time is None and space.may_move_the_end
    question = Question(replace(shared.objective(options, space.tree), follows_phases=follows), options.tolerance)
    jobs, limits = _limits(options, budget)
    folder = None if options.save_strategies is None else output_folder(options.save_strategies)
    journal = Journal(Path(f"{options.output[0]}.partial")) if outputs else None
    try:
        with hired(options.scheduler, jobs) as workers:
            sweeper = Sweeper(space, question, workers, limits, budget, journal)
            result = sweeper.run(points, stored, sampled=bool(samples))
    except StrategyError as error:
        report_invalid(error, space.tree, stored, options, console, sequence=list(error.sequence))
        raise
    except (KeyboardInterrupt, NddftError, Overrun):
        if journal and journal.folder.is_dir():
            console.note(f"the finished points are in {journal.folder}; the same command goes on from there")
        raise
    if result.resumed:
        console.note(f"resumed: {counted(result.resumed, 'result')} came from an earlier run")
    console.warn(result.warnings[:_WARNINGS_SHOWN])
    if len(result.warnings) > _WARNINGS_SHOWN:
        console.warn([f"{len(result.warnings) - _WARNINGS_SHOWN} more warnings are in the CSV table and in --json"])
    files: dict[Path, str | bytes] = {
        Path(path): sweep_csv(result) if suffix == ".csv" else rendered(sweep_figure(result), suffix)
        for path, suffix in outputs.items()
    }
    if folder:  # the table and the picture call the strategies by the names of these files
        files |= {folder / f"{label}.json": dumps(strategy) for label, strategy in result.strategies.items()}
    write_together(files)
    for path in outputs:
        console.note(f"wrote {path}")
    if folder:
        console.note(f"wrote {counted(len(result.strategies), 'strategy file')} to {folder}")
    if options.json:
        verdict = {"valid": not any(isinstance(row.error, StrategyError) for row in result.rows)} if stored else {}
        console.json(result.to_json() | {"summary": list(sweep_words.summary(result))} | verdict)
    else:
        basis = (
            ", ".join(
                f"{name}={units.fitting(units.kind_of(value), [value]).text(value, 4)}"
                for name, value in space.assumed.items()
            )
            or "the model as it stands"
        )
        console.result(_lines(result, options.strategy or f"the best for {basis}"))
    failed = [row for row in result.rows if row.error]
    if failed and (cause := failed[0].error):
        count = f"{len(failed):,} of {counted(len(points), 'point')}"
        raise type(cause)(f"{count} failed; the first, at {sweep_words.place(result, failed[0])}: {cause}")
    if journal:
        journal.remove()


def _space(options: argparse.Namespace, stored: Strategy | None) -> Space:
    source, given = shared.source(options), shared.parameters(options)

    def build(values: Mapping[str, float]) -> Tree:
        return as_heard(shared.tree_of(source, {**given, **values}, options), stored)

    return Space.of(build, {name: given.get(name) for name in source.parameters()}, options.vary or [_EVERY_RATE])


def _limits(options: argparse.Namespace, budget: Budget) -> tuple[int, Limits]:
    """The number of local processes, which share the memory, and the limits of each job."""
    jobs = cores() if options.jobs is None else options.jobs
    for name, value in (("--jobs", jobs), ("--point-time-limit", options.point_time_limit)):
        if value is not None and not value > 0:
            raise InputError(f"{name} must be positive, not {value}")
    check_tolerance(options.tolerance)
    memory = budget.memory / jobs / 1e9 if options.scheduler is None else options.memory_limit
    return jobs, Limits(options.max_states, options.point_time_limit, memory, options.precision)


def _lines(sweep: Sweep, stored: str) -> Iterator[str]:
    goal, points = sweep.question.goal, counted(len(sweep.rows), "sample" if sweep.sampled else "point")
    yield f"{sweep.name}: {goal.label} at {points}" + f", with {goal.constraints.flags}" * bool(goal.constraints.names)
    yield f"Strategy {STORED} is {stored}."
    for table, left in ((sweep_words.points(sweep), -1), (sweep_words.percentiles(sweep), 0)):
        if table:
            width = len(table[0])
            yield from ("", *columns(table, right=[n for n in range(width) if n != left % width]))
    yield ""
    for sentence in sweep_words.summary(sweep):
        yield from textwrap.wrap(sentence, _WIDTH, break_long_words=False, break_on_hyphens=False)
    yield from sweep_words.rivals(sweep)

"""nddft sweep"""

import argparse
from collections.abc import Iterator, Mapping
from pathlib import Path

from nddft.api import DEFAULT_TOLERANCE
from nddft.cli import options as shared
from nddft.cli.console import Console, columns
from nddft.cli.deadline import Overrun
from nddft.cli.folders import output_folder
from nddft.controller.file import load_strategy
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, NddftError
from nddft.evaluation.analysis import as_heard
from nddft.evaluation.objectives import OBJECTIVES, objective_of
from nddft.formats.source import Source
from nddft.limits.budget import Budget
from nddft.output import results
from nddft.output.plot import PICTURE_FORMATS, rendered
from nddft.output.sweep import sweep_csv, sweep_figure
from nddft.output.words import tables
from nddft.studies.sweep.jobs import Limits, Question
from nddft.studies.sweep.journal import Journal
from nddft.studies.sweep.result import STORED, Row, Sweep
from nddft.studies.sweep.space import Space
from nddft.studies.sweep.study import Sweeper
from nddft.studies.sweep.workers import cores, hired
from nddft.synthesis.synthesis import check_tolerance
from nddft.tree.monitoring import observed
from nddft.tree.tree import Tree
from nddft.wording import counted

_FORMATS = (".csv", *PICTURE_FORMATS)
_EVERY_RATE, _SAMPLES = "*=x3", 100
_ROWS_SHOWN, _AXES_SHOWN, _STRATEGIES_SHOWN, _WARNINGS_SHOWN = 25, 4, 6, 10


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=RANGE",
        help="NAME is a parameter, an event, EVENT.repair, EVENT.dorm, or a pattern with *. RANGE is x3 (from a third "
        "to three times), LOW:HIGH, either with :COUNT and :lin after it, or A,B,C. May be repeated "
        f"(default: {_SAMPLES} samples of '{_EVERY_RATE}')",
    )
    parser.add_argument("--samples", type=int, metavar="N", help="draw N random points instead of a grid")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="for the samples (default 0)")
    shared.add_time(parser, "the mission time")
    parser.add_argument("--objective", choices=list(OBJECTIVES), help="what to optimise (default: as in synth)")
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
    parser.add_argument("--point-time-limit", type=float, metavar="SECONDS", help="for each point (default: none)")
    shared.add_json(parser)
    shared.add_limits(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    outputs = {path: shared.output_format(path, _FORMATS, options.model, options.strategy) for path in options.output}
    stored = None if options.strategy is None else load_strategy(options.strategy)
    budget, space = shared.budget(options, console), _space(options, stored)
    samples = _SAMPLES if options.samples is None and not options.vary else options.samples
    if samples is None and options.seed:
        raise InputError("--seed is for random points; add --samples N")
    points = space.grid() if samples is None else space.samples(samples, options.seed)
    question = Question(objective_of(space.tree, options.mission_time, options.objective), options.tolerance)
    jobs, limits = _limits(options, budget)
    folder = None if options.save_strategies is None else output_folder(options.save_strategies)
    journal = Journal(Path(f"{options.output[0]}.partial")) if outputs else None
    try:
        with hired(options.scheduler, jobs) as workers:
            sweeper = Sweeper(space, question, workers, limits, budget, journal)
            result = sweeper.run(points, stored, sampled=bool(samples))
    except (KeyboardInterrupt, NddftError, Overrun):
        if journal and journal.folder.is_dir():
            console.note(f"the finished points are in {journal.folder}; the same command goes on from there")
        raise
    if result.resumed:
        console.note(f"resumed: {counted(result.resumed, 'result')} came from an earlier run")
    console.warn(result.warnings[:_WARNINGS_SHOWN])
    if len(result.warnings) > _WARNINGS_SHOWN:
        console.warn([f"{len(result.warnings) - _WARNINGS_SHOWN} more warnings are in the CSV table and in --json"])
    for path, suffix in outputs.items():
        console.write(path, sweep_csv(result) if suffix == ".csv" else rendered(sweep_figure(result), suffix))
    if folder:
        for label, strategy in result.strategies.items():
            strategy.save(folder / f"{label}.json")
        console.note(f"wrote {counted(len(result.strategies), 'strategy file')} to {folder}")
    if options.json:
        console.json(result.to_json())
    else:
        basis = ", ".join(f"{name}={value:.4g}" for name, value in space.assumed.items()) or "the model as it stands"
        console.result(_lines(result, options.strategy or f"the best for {basis}"))
    failed = [row for row in result.rows if row.error]
    if failed and (error := failed[0].error):
        where = f"{len(failed):,} of {counted(len(points), 'point')} failed; the first, at {_place(result, failed[0])}"
        raise type(error)(f"{where}: {error}")
    if journal:
        journal.remove()


def _space(options: argparse.Namespace, stored: Strategy | None) -> Space:
    source, given = Source.of(options.model), shared.parameters(options)

    def build(values: Mapping[str, float]) -> Tree:
        tree = source.tree(top=options.top, parameters={**given, **values}, dialect=options.dialect)
        return as_heard(tree if options.observe is None else observed(tree, options.observe), stored)

    return Space.of(build, {name: given.get(name) for name in source.parameters()}, options.vary or [_EVERY_RATE])


def _limits(options: argparse.Namespace, budget: Budget) -> tuple[int, Limits]:
    """The number of local processes, which share the memory, and the limits of each job."""
    jobs = cores() if options.jobs is None else options.jobs
    for name, value in (("--jobs", jobs), ("--point-time-limit", options.point_time_limit)):
        if value is not None and not value > 0:
            raise InputError(f"{name} must be positive, not {value}")
    check_tolerance(options.tolerance)
    memory = budget.memory / jobs / 1e9 if options.scheduler is None else options.memory_limit
    return jobs, Limits(options.max_states, options.point_time_limit, memory)


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g} %" if share else "0"


def _place(sweep: Sweep, row: Row) -> str:
    """With many axes, only the first."""
    parts = [f"{axis.name}={value:.4g}" for axis, value in zip(sweep.axes, row.point, strict=True)]
    return ", ".join(parts if len(parts) <= 2 * _AXES_SHOWN else [*parts[: 2 * _AXES_SHOWN], "..."])


def _lines(sweep: Sweep, stored: str) -> Iterator[str]:
    points = counted(len(sweep.rows), "sample" if sweep.sampled else "point")
    yield f"{sweep.name}: {sweep.question.goal.label} at {points}"
    yield f"Strategy {STORED} is {stored}."
    if len(sweep.rows) <= _ROWS_SHOWN and len(sweep.axes) <= _AXES_SHOWN:
        table = [[*(axis.name for axis in sweep.axes), "fixed order", "best", STORED, f"loss of {STORED}", "best is"]]
        for row in sweep.rows:
            figures = (
                "-" if value is None else results.number(value) for value in (row.fixed_order, row.best, row.stored)
            )
            table.append([*(f"{value:.4g}" for value in row.point), *figures, _percent(row.loss), row.strategy or "-"])
        yield from ("", *columns(table, right=range(len(table[0]) - 1)))
    if worst := sweep.worst:
        losses = [row.loss for row in sweep.rows if row.loss is not None]
        yield ""
        yield f"{STORED} is best at {len(sweep.region(STORED)):,} of {counted(len(losses), 'point')}."
        if worst.strategy != STORED:
            mean = _percent(sum(losses) / len(losses))
            yield f"It loses {mean} on average, and at most {_percent(worst.loss)}, at {_place(sweep, worst)}."
        if len(sweep.axes) > 1 and (influences := sweep.influences()[:_AXES_SHOWN]):
            correlations = ", ".join(f"{axis.name} {value:+.2f}" for axis, value in influences)
            yield f"Rank correlation of its loss: {correlations}."
    if gap := max((row.gap or 0 for row in sweep.rows), default=0):
        yield f"The best found is within {_percent(gap)} of the optimum, which may need a clock."
    for change in sweep.changes:
        place = f"{sweep.axes[0].name}={change.low:.4g} and {change.high:.4g}"
        yield f"The best strategy changes from {change.before} to {change.after} between {place}."
    yield from _rivals(sweep)


def _rivals(sweep: Sweep) -> Iterator[str]:
    """Where each other strategy is best, and the first line of its tables that the stored one lacks."""
    known = {row for table in tables(sweep.strategies[STORED]) for row in table.rows}
    others = list(sweep.strategies)[1:]
    for label in others[:_STRATEGIES_SHOWN]:
        region, spans = sweep.region(label), []
        for index, axis in enumerate(sweep.axes[:_AXES_SHOWN] if not sweep.sampled or len(sweep.axes) == 1 else ()):
            ends = sorted({bound(row.point[index] for row in region) for bound in (min, max)})
            spans.append(f"{axis.name} {' to '.join(f'{end:.4g}' for end in ends)}")
        yield ""
        yield f"{label} is best at {counted(len(region), 'point')}{', within ' * bool(spans)}{', '.join(spans)}."
        own = ((table.header, row) for table in tables(sweep.strategies[label]) for row in table.rows)
        if new := next((zip(header, row, strict=True) for header, row in own if row not in known), None):
            yield f"  Its first row that {STORED} lacks: " + "; ".join(map(" ".join, new))
    if len(others) > _STRATEGIES_SHOWN:
        yield from ("", f"... and {len(others) - _STRATEGIES_SHOWN} more; a larger --tolerance leaves fewer")

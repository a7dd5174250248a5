"""nddft report"""

import argparse

from nddft.api import DEFAULT_TOLERANCE
from nddft.cli import options as shared
from nddft.cli.console import Console
from nddft.errors import InputError
from nddft.output.report.page import page
from nddft.studies.report.findings import findings


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_outputs(parser, "the .html file", required=True)
    shared.add_time(parser, "the mission time")
    parser.add_argument(
        "--strategy", metavar="FILE", help="report on this strategy file (default: synthesize one, as synth does)"
    )
    shared.add_objective(parser, "default: as in synth, or in the strategy file")
    parser.add_argument("--tolerance", type=float, metavar="X", help="as in synth")
    parser.add_argument(
        "--max-order", type=int, metavar="N", help="the size of the largest critical sets (default: what is quick)"
    )
    shared.add_start(parser)
    shared.add_limits(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    for path in options.output:
        shared.output_format(path, (".html", ".htm"), options.model, options.strategy)
    if options.strategy is not None and options.tolerance is not None:
        raise InputError("--tolerance shapes a new strategy, so it cannot go with --strategy")
    if options.strategy is not None:
        shared.refuse_constraints(options)
    budget, (tree, strategy) = shared.budget(options, console), shared.model_and_strategy(options)
    found = findings(
        tree,
        options.mission_time,
        strategy,
        budget,
        objective=options.objective,
        constraints=shared.constraints(options),
        tolerance=DEFAULT_TOLERANCE if options.tolerance is None else options.tolerance,
        max_order=options.max_order,
    )
    console.warn(found.warnings)
    html = page(found)
    for path in options.output:
        console.write(path, html)

"""nddft plot"""

from __future__ import annotations

import argparse

from nddft.cli import options as shared
from nddft.cli.console import Console
from nddft.controller.file import load_strategy
from nddft.evaluation.curves import curves
from nddft.limits.budget import Budget
from nddft.output.plot import PICTURE_FORMATS, curves_figure, rendered
from nddft.synthesis.synthesis import OBJECTIVES, checked_objective, synthesize


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_outputs(parser, f"a {', '.join(PICTURE_FORMATS)} file; may be repeated", required=True)
    shared.add_time(parser, "where the curves end (default: when most systems have failed)")
    parser.add_argument("--strategy", metavar="FILE", help="a strategy file (default: synthesize one, as synth does)")
    parser.add_argument(
        "--objective",
        choices=list(OBJECTIVES),
        help="what the strategy is for; availability draws that (default: as in synth, or as in the strategy file)",
    )
    shared.add_limits(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    outputs = {p: shared.output_format(p, PICTURE_FORMATS, options.model, options.strategy) for p in options.output}
    tree, limits = shared.model(options), shared.limits(options, console)
    budget = Budget.of(**limits)
    notes: tuple[str, ...] = ()
    if options.strategy is None:
        result = synthesize(tree, options.mission_time, objective=options.objective, **limits)
        strategy, notes = result.strategy, result.warnings
    else:
        strategy = load_strategy(options.strategy)
    objective = options.objective or (strategy.record.get("objective") if tree.has_repair else None)
    availability = objective == "availability" and bool(checked_objective(tree, objective, options.mission_time))
    found = curves(tree, strategy, options.mission_time, budget, availability=availability)
    console.warn(dict.fromkeys(notes + found.warnings))
    for path, suffix in outputs.items():
        console.write(path, rendered(curves_figure(found, tree.name), suffix))

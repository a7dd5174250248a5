"""nddft analyze"""

from __future__ import annotations

import argparse

from nddft.analysis.evaluation import analyze
from nddft.cli import options as shared
from nddft.cli import show
from nddft.cli.console import Console
from nddft.strategy.file import load_strategy


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_time(parser, "also give the unreliability at this time")
    parser.add_argument("--strategy", metavar="FILE", help="a strategy file, to be proved valid and evaluated")
    shared.add_json(parser)
    shared.add_limits(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    tree = shared.model(options)
    strategy = None if options.strategy is None else load_strategy(options.strategy)
    result = analyze(tree, options.mission_time, strategy, **shared.limits(options, console))
    console.warn(result.warnings)
    if options.json:
        console.json(result.to_json())
    else:
        title = f"{tree.name}: every claim of the strategy is valid" if strategy else tree.name
        console.result([title, "", *show.figure_lines(result.fixed_order, result.strategy, result.mission_time)])

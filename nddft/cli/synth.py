"""nddft synth"""

import argparse
from pathlib import Path

from nddft.api import DEFAULT_TOLERANCE
from nddft.cli import options as shared
from nddft.cli import show
from nddft.cli.console import Console
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import OBJECTIVES, objective_of
from nddft.model.model import Model
from nddft.output import results
from nddft.output.drn import drn
from nddft.output.formats import STRATEGY_FORMATS, Export, exported
from nddft.studies.critical.tolerance import synthesize_and_compare
from nddft.synthesis.forms import FORMS
from nddft.synthesis.result import Synthesis
from nddft.tree.tree import Tree

_FORMATS = (*STRATEGY_FORMATS, ".drn")


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_time(parser, "the mission time")
    parser.add_argument(
        "--objective",
        choices=list(OBJECTIVES),
        help="what to optimise (default: reliability with -t, else availability with repair, else mttf)",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        metavar="X",
        help=f"the relative loss to trade for a simpler strategy (default {DEFAULT_TOLERANCE:g})",
    )
    parser.add_argument("--form", choices=FORMS, default="auto", help="auto gives automata unless they are too large")
    shared.add_outputs(parser, f"write the format that the extension names ({' '.join(_FORMATS)}); may be repeated")
    parser.add_argument("--full", action="store_true", help="print the whole recovery table, however long")
    shared.add_json(parser)
    shared.add_limits(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    outputs = {path: shared.output_format(path, _FORMATS, options.model) for path in options.output}
    budget, tree = shared.budget(options, console), shared.model(options)
    goal = objective_of(tree, options.mission_time, options.objective)
    result = synthesize_and_compare(Evaluator(Model(tree), goal.moment), goal, budget, options.tolerance, options.form)
    console.warn(result.warnings)
    for path in sorted(outputs, key=lambda path: _FORMATS.index(outputs[path])):  # the strategy file is safe first
        if outputs[path] == ".drn":
            shared.deliver(Export({Path(path): drn(tree, budget)}, []), console)
        else:
            shared.deliver(exported(result.strategy, path), console)
    if options.json:
        console.json(result.to_json())
    else:
        console.result(_lines(tree, result, full=options.full))


def _lines(tree: Tree, result: Synthesis, *, full: bool) -> list[str]:
    remarks = results.remarks(result)
    return [
        f"{tree.name}: recovery strategy for {results.goal(result).goal}",
        "",
        *show.figure_lines(result.fixed_order, result.figures, result.mission_time, results.goal(result)),
        *(f"  {remark}" for remark in remarks),
        "",
        *show.strategy_lines(result.strategy, full=full),
    ]

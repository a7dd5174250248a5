"""nddft synth"""

import argparse
from pathlib import Path

from nddft.api import DEFAULT_TOLERANCE
from nddft.cli import cross_check as checking
from nddft.cli import options as shared
from nddft.cli import show
from nddft.cli.console import Console, described
from nddft.evaluation.cross_check import CrossCheck, cross_check
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.model.model import Model
from nddft.output import results
from nddft.output.drn import check_drn, drn
from nddft.output.formats import STRATEGY_FORMATS, Export, exported
from nddft.synthesis.forms import FORMS
from nddft.synthesis.main import synthesize_and_compare
from nddft.synthesis.result import Synthesis
from nddft.tree.tree import Tree

_FORMATS = (*STRATEGY_FORMATS, ".drn")


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_time(parser, "the mission time")
    shared.add_objective(
        parser, "what to optimise (default: reliability with -t, else availability with repair, else mttf)"
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        metavar="X",
        help=f"the relative loss to trade for a simpler strategy (default {DEFAULT_TOLERANCE:g})",
    )
    parser.add_argument(
        "--form",
        choices=FORMS,
        default="auto",
        help="auto gives automata unless they are too large; then rules, or with monitors tables or procedures",
    )
    shared.add_outputs(parser, f"write the format that the extension names ({' '.join(_FORMATS)}); may be repeated")
    parser.add_argument("--full", action="store_true", help="print the whole recovery table, however long")
    checking.add_option(parser)
    shared.add_json(parser)
    shared.add_start(parser)
    shared.add_limits(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    outputs = {path: shared.output_format(path, _FORMATS, options.model) for path in options.output}
    budget, tree = shared.budget(options, console), shared.started_model(options)
    if ".drn" in outputs.values():
        check_drn(tree)
    goal = shared.objective(options, tree)
    evaluator = Evaluator(Model(tree), goal.moment)
    result = synthesize_and_compare(evaluator, goal, budget, options.tolerance, options.form)
    console.warn(result.warnings)
    for path in sorted(outputs, key=lambda path: _FORMATS.index(outputs[path])):  # the strategy file is safe first
        if outputs[path] == ".drn":
            shared.deliver(Export({Path(path): drn(tree, budget, absorbing=goal.absorbing)}, []), console)
        else:
            shared.deliver(exported(result.strategy, path), console)
    check = None
    if options.cross_check:
        check = cross_check(Evaluation(evaluator, result.strategy), result.figures, result.mission_time, budget)
        console.warn(check.warnings)
    if options.json:
        console.json(checking.document(check, result.to_json()))
    else:
        console.result(described(_lines(tree, result, check, full=options.full), tree.descriptions, full=options.full))
    checking.conclude(check)


def _lines(tree: Tree, result: Synthesis, check: CrossCheck | None, *, full: bool) -> list[str]:
    remarks = results.remarks(result)
    return [
        f"{tree.name}: recovery strategy for {results.goal(result).goal}"
        + f", with {result.constraints.flags}" * bool(result.constraints.names),
        *show.start_lines(tree),
        "",
        *show.figure_lines(
            result.fixed_order, result.figures, result.mission_time, results.goal(result), result.switching_back
        ),
        *(f"  {remark}" for remark in remarks),
        *checking.lines(check, result.figures, result.mission_time),
        "",
        *show.strategy_lines(result.strategy, full=full),
    ]

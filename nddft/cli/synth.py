"""nddft synth"""

from __future__ import annotations

import argparse
from pathlib import Path

from nddft.cli import options as shared
from nddft.cli import show
from nddft.cli.console import Console
from nddft.limits.budget import Budget
from nddft.output import results
from nddft.output.drn import drn
from nddft.output.formats import STRATEGY_FORMATS, Export, exported
from nddft.statespace.whole import markov_automaton
from nddft.synthesis.forms import FORMS
from nddft.synthesis.synthesis import DEFAULT_TOLERANCE, OBJECTIVES, Synthesis, synthesize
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
    tree, limits = shared.model(options), shared.limits(options, console)
    budget = Budget.of(**limits)
    result = synthesize(
        tree,
        options.mission_time,
        objective=options.objective,
        tolerance=options.tolerance,
        form=options.form,
        **limits,
    )
    console.warn(result.warnings)
    for path in sorted(outputs, key=lambda path: _FORMATS.index(outputs[path])):  # the strategy file is safe first
        if outputs[path] == ".drn":
            shared.deliver(Export({Path(path): drn(markov_automaton(tree, budget))}, []), console)
        else:
            shared.deliver(exported(result.strategy, path), console)
    if options.json:
        console.json(result.to_json())
    else:
        console.result(_lines(tree, result, full=options.full))


def _lines(tree: Tree, result: Synthesis, *, full: bool) -> list[str]:
    remarks = results.remarks(result, switching_back=tree.has_repair and bool(tree.spare_gates))
    return [
        f"{tree.name}: recovery strategy for {results.goal(result)}",
        "",
        *show.figure_lines(result.fixed_order, result.figures, result.mission_time, OBJECTIVES[result.objective]),
        *(f"  {remark}" for remark in remarks),
        "",
        *show.strategy_lines(result.strategy, full=full),
    ]

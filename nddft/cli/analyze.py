"""nddft analyze"""

import argparse
import textwrap
from functools import partial
from typing import TYPE_CHECKING

from nddft import units
from nddft.cli import cross_check as checking
from nddft.cli import options as shared
from nddft.cli import show
from nddft.cli.console import Console, columns
from nddft.controller.strategy import Strategy
from nddft.errors import NddftError, StrategyError
from nddft.evaluation.analysis import analyze, mismatches
from nddft.evaluation.cross_check import cross_check
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import Figures
from nddft.evaluation.objectives import checked_time, mission_time_of
from nddft.evaluation.requirements import Verdict, judged, requirement
from nddft.formats.slips import in_hours
from nddft.limits.fallback import attempt
from nddft.model.model import Model
from nddft.output.results import change, figure_text, number, simulated_text
from nddft.tree.start import time_left
from nddft.tree.tree import Tree

if TYPE_CHECKING:
    from nddft.studies.monitors.rival import Rival


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_time(parser, "also give the unreliability at this time")
    parser.add_argument(
        "--strategy", metavar="FILE", help="a strategy (.json, .csv or .xlsx), to be proved valid and evaluated"
    )
    parser.add_argument(
        "--require",
        action="append",
        default=[],
        metavar="LIMIT",
        help="such as 'unreliability<=1e-4', 'mttf>=10y' or 'availability>=0.999': exit with status 1 unless the "
        "strategy, or without one fixed order, keeps it; may be repeated",
    )
    checking.add_option(parser)
    shared.add_json(parser)
    shared.add_start(parser)
    shared.add_limits(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    budget, time = shared.budget(options, console), checked_time(options.mission_time)
    tree, strategy = shared.model_and_strategy(options)
    time = mission_time_of(tree, time)
    wanted = [requirement(text, tree, time) for text in options.require]
    if any(units.kind_of(each.limit) for each in wanted):
        tree = in_hours(tree, "--require")
    evaluator = Evaluator(Model(tree), time_left(tree, time))
    try:
        result = analyze(evaluator, time, strategy, budget, [each.needs for each in wanted])
    except StrategyError as error:
        report_invalid(error, tree, strategy, options, console, sequence=list(error.sequence))
        raise
    figures = result.strategy or result.fixed_order
    verdicts = [judged(each, figures) for each in wanted]
    check = cross_check(Evaluation(evaluator, strategy), figures, time, budget) if options.cross_check else None
    ours, notes = None, [*result.warnings, *(check.warnings if check else ())]
    if strategy and (tree.monitors or tree.start):
        from nddft.studies.monitors.rival import rival  # no other analysis needs the code of synthesis

        found = attempt(partial(rival, evaluator, strategy, figures, time, budget.share(0.8)), "nothing is compared")
        ours = found or None
        notes += [f"the strategy is not compared with a synthesized one: {found}"] * (not found)
    console.warn(notes)
    if options.json:
        checks = {"requirements": [verdict.to_json() for verdict in verdicts]} if verdicts else {}
        console.json(
            checking.document(check, result.to_json())
            | (_rival_json(ours, strategy) if ours and strategy else {})
            | {"warnings": notes}
            | ({"valid": True} if strategy else {})
            | checks
        )
    else:
        reach = "" if result.safe else " up to the top event"
        verdict = f"every claim of the strategy is valid{reach}" if result.proved else "no invalid claim was met"
        title = f"{tree.name}: {verdict}" if strategy else tree.name
        lines = [title, *show.start_lines(tree), ""]
        lines += [*show.figure_lines(result.fixed_order, result.strategy, time, None, result.switching_back)]
        lines += ["", *_rival_lines(ours, figures, tree)] if ours else []
        lines += _loss_lines(ours, strategy) if ours and ours.losses and strategy else []
        lines += checking.lines(check, figures, time)
        rows = [(v.requirement.text, "met" if v.holds else "NOT MET", _finding(v, tree)) for v in verdicts]
        heading = f"Requirements on {'the strategy' if strategy else 'fixed order'}"
        console.result(lines + (["", heading, *columns(rows)] if rows else []))
    checking.conclude(check)
    if failed := [f"{v.requirement.text} ({_finding(v, tree)})" for v in verdicts if not v.holds]:
        raise NddftError("not met: " + ", ".join(failed))


def report_invalid(
    error: StrategyError,
    tree: Tree,
    strategy: Strategy | None,
    options: argparse.Namespace,
    console: Console,
    **more: object,
) -> None:
    """What goes with the error message: that the tree has changed, which may be the cause, and the JSON document."""
    notes = mismatches(tree, strategy) if strategy else []
    console.warn(notes)
    if options.json:
        console.json({"valid": False, "error": str(error), **more, "warnings": notes})


def _rival_json(ours: "Rival", given: Strategy) -> dict[str, object]:
    from nddft.output import losses

    return ours.to_json() | {"losses": losses.as_json(ours.losses, given, has_units=ours.objective.has_units)}


def _loss_lines(ours: "Rival", given: Strategy) -> list[str]:
    from nddft.output import losses

    rows = losses.rows(ours.losses, given, ours.objective)
    width = max(len(amount) for amount, _, _ in rows)
    lines = ["", f"Where the strategy loses, in {ours.objective.label}"]
    for amount, depth, text in rows:
        lead = f"  {amount:>{width}}   " + "  " * depth
        lines += textwrap.wrap(
            text,
            100,
            initial_indent=lead,
            subsequent_indent=" " * (len(lead) + 2),
            break_long_words=False,
            break_on_hyphens=False,
        )
    lines.append("  Tables are set against the synthesized ones for their gates, and a row against that one change.")
    return lines + ["  A figure with ± is simulated, and has that margin at 95 %."] * any("±" in row[0] for row in rows)


def _rival_lines(ours: "Rival", given: Figures, tree: Tree) -> list[str]:
    objective = ours.objective
    theirs, figure = (side.figure(objective.figure) for side in (given, ours.result.figures))
    assert theirs
    assert figure
    value = (
        simulated_text(figure, objective.scale(figure.value))
        if figure.simulated
        else figure_text(objective, figure.value)
    )
    verdict = change(objective, theirs, figure) if ours.distance else "the same"
    setting = "Made anew for this start" if tree.start else "With these monitors"
    return [
        *["  Fixed order is the classic DFT, which sees every failure at once."] * bool(tree.monitors),
        f"  {setting}, a short synthesis reaches {objective.label} = {value}: {verdict}.",
        f"  The gap of this strategy to the bound is {'about ' * theirs.simulated}{ours.gap:.2g}.",
    ]


def _finding(verdict: Verdict, tree: Tree) -> str:
    if verdict.value is None:
        return "the figure is left out; see the warning"
    scale = units.fitting(
        "time" if tree.has_units and verdict.requirement.figure == "mttf" else None, [verdict.requirement.limit]
    )
    return f"{'it may be' if verdict.is_bound else 'it is'} {number(verdict.value, scale=scale)}"

"""nddft monitors"""

import argparse
import textwrap

from nddft.cli import options as shared
from nddft.cli import show
from nddft.cli.console import Console, columns, described
from nddft.evaluation.evaluator import Evaluator
from nddft.model.model import Model
from nddft.output.monitors import findings, monitors_figure, tables
from nddft.output.plot import PICTURE_FORMATS, rendered
from nddft.studies.monitors.worth import assess

_ROWS_SHOWN, _WIDTH = 20, 100


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_time(parser, "the mission time")
    shared.add_objective(parser, "in which to weigh them (default: as in synth)")
    shared.add_outputs(parser, f"a picture: {', '.join(PICTURE_FORMATS)}; may be repeated")
    parser.add_argument("--full", action="store_true", help="print all rows, however many")
    shared.add_json(parser)
    shared.add_limits(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    outputs = {path: shared.output_format(path, PICTURE_FORMATS, options.model) for path in options.output}
    budget, tree = shared.budget(options, console), shared.model(options)
    goal = shared.objective(options, tree)
    found = assess(Evaluator(Model(tree), goal.moment), goal, budget)
    console.warn(found.warnings)
    for path, suffix in outputs.items():
        console.write(path, rendered(monitors_figure(found), suffix))
    if options.json:
        console.json(found.to_json())
        return
    lines = [f"{tree.name}: monitors, weighed for {goal.goal}", ""]
    lines += [*show.figure_lines(found.result.fixed_order, found.result.figures, goal.mission_time, goal), ""]
    lines += [line for text in findings(found) for line in textwrap.wrap(text, _WIDTH, subsequent_indent="  ")]
    for table in tables(found):
        rows = table.rows if options.full else table.rows[:_ROWS_SHOWN]
        lines += ["", table.title, *columns([table.header, *rows])]
        lines += [f"  ... and {len(table.rows) - len(rows)} more; --full prints them all"] * (rows != table.rows)
    console.result(described(lines, tree.descriptions, full=options.full))

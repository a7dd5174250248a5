"""nddft trim"""

import argparse
import textwrap

from nddft.api import DEFAULT_TOLERANCE
from nddft.cli import options as shared
from nddft.cli.console import Console, columns, described
from nddft.cli.convert import written
from nddft.evaluation.evaluator import Evaluator
from nddft.model.model import Model
from nddft.output.plot import PICTURE_FORMATS, rendered
from nddft.output.trim import findings, summary_rows, tables, trim_figure
from nddft.studies.trim.result import Trimming
from nddft.studies.trim.search import trim

_TREE_FORMATS = (".dft", ".json")
_ROWS_SHOWN, _WIDTH = 10, 100


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_time(parser, "the mission time")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        metavar="X",
        help=f"the relative loss that all removals may cost together; 0.01 is 1 %% (default {DEFAULT_TOLERANCE:g})",
    )
    shared.add_objective(parser, "in which to measure the loss (default: as in synth)")
    shared.add_outputs(
        parser,
        "the smaller tree as .dft (Galileo) or .json (Storm), or the figure against what is removed as "
        f"{', '.join(PICTURE_FORMATS)}; may be repeated",
    )
    parser.add_argument("--full", action="store_true", help="list all that is kept, however much")
    shared.add_json(parser)
    shared.add_limits(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    known = (*_TREE_FORMATS, *PICTURE_FORMATS)
    outputs = {path: shared.output_format(path, known, options.model) for path in options.output}
    trees = {path: suffix for path, suffix in outputs.items() if suffix in _TREE_FORMATS}
    budget, tree = shared.budget(options, console), shared.model(options)
    goal = shared.objective(options, tree)
    written(tree, trees, [])  # a format that cannot hold the tree is refused before the long run
    found = trim(Evaluator(Model(tree), goal.moment), goal, budget, options.tolerance, DEFAULT_TOLERANCE)
    notes = list(found.warnings)
    texts = written(found.after.tree, trees, notes)
    console.warn(notes)
    for path, text in texts.items():
        console.write(path, text)
    for path in (path for path in outputs if path not in trees):
        console.write(path, rendered(trim_figure(found), outputs[path]))
    if options.json:
        console.json(found.to_json())
    else:
        console.result(described(_lines(found, full=options.full), tree.descriptions, full=options.full))


def _lines(found: Trimming, *, full: bool) -> list[str]:
    rules = found.objective.constraints.flags
    lines = [f"{found.before.tree.name}: trimmed for {found.objective.goal}" + f", with {rules}" * bool(rules), ""]
    lines += [*columns(summary_rows(found), right=(1, 2)), ""]
    lines += [line for text in findings(found) for line in textwrap.wrap(text, _WIDTH, subsequent_indent="  ")]
    for table in tables(found):
        is_kept = table.title == "Kept"
        rows = table.rows[:_ROWS_SHOWN] if is_kept and not full else table.rows
        lines += ["", table.title, *columns([table.header, *rows], right=(1,) if is_kept else (1, 2, 3, 4))]
        lines += [f"  ... and {len(table.rows) - len(rows)} more; --full prints them all"] * (rows != table.rows)
    return lines

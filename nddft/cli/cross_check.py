"""The option --cross-check of synth and analyze."""

import argparse
from dataclasses import replace
from typing import Any

from nddft.cli.console import columns
from nddft.errors import LimitError, NddftError
from nddft.evaluation.cross_check import CrossCheck
from nddft.evaluation.figures import Figures, methods_json
from nddft.output.results import figure_rows


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cross-check",
        action="store_true",
        help="have Storm compute the figures too, or where it cannot the simulator; status 1 if they disagree",
    )


def document(check: CrossCheck | None, own: dict[str, Any]) -> dict[str, Any]:
    if check is None:
        return own
    return own | {
        "cross_check": check.figures.to_json(),
        "methods": own["methods"] | methods_json(cross_check=check.figures),
        "warnings": [*own["warnings"], *check.warnings],
    }


def lines(check: CrossCheck | None, ours: Figures, time: float | None) -> list[str]:
    if check is None:
        return []
    if not check.checkers:
        return ["", "Cross-check: no result"]
    who = " and ".join(check.checkers)
    rows = [["", "nddft", who], *(row[:3] for row in figure_rows(replace(ours, phases=()), check.figures, time)[1:])]
    verdict = f"{who} {'disagree' if check.disagreements else 'agree'}{'s' * (len(check.checkers) == 1)}"
    return ["", f"Cross-check: {verdict}", *columns(rows, right=(1, 2))]


def conclude(check: CrossCheck | None) -> None:
    if check and check.disagreements:
        raise NddftError("the cross-check failed: " + "; ".join(check.disagreements))
    if check and not check.figures.to_json():
        raise LimitError("no figure could be cross-checked")

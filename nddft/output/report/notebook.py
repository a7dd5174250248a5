"""How trees, strategies and results display themselves in a notebook. Large ones show their beginning."""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING, Any

from nddft.errors import LimitError
from nddft.output import results
from nddft.output.report.pieces import contents, rendered, strategy_parts
from nddft.output.tree_drawing import tree_sheets

if TYPE_CHECKING:
    from nddft.controller.strategy import Strategy
    from nddft.evaluation.analysis import Analysis
    from nddft.synthesis.synthesis import Synthesis
    from nddft.tree.tree import Tree

_SHEETS, _PARTS, _ROWS = 12, 6, 30


def tree_html(tree: Tree) -> str:
    try:
        sheets, remarks = tree_sheets(tree), []
    except LimitError:
        sheets, remarks = [], ["It is too large to be drawn."]
    return _html(f"{tree.name}: {contents(tree)}", remarks=remarks, sheets=sheets[:_SHEETS], more=len(sheets) - _SHEETS)


def strategy_html(strategy: Strategy) -> str:
    return _html("Recovery strategy", strategy)


def synthesis_html(result: Synthesis) -> str:
    switching_back = result.figures.availability is not None and bool(result.strategy.machines)
    return _html(
        f"Recovery strategy for {results.goal(result)}",
        result.strategy,
        figures=results.figure_rows(result.fixed_order, result.figures, result.mission_time),
        remarks=results.remarks(result, switching_back=switching_back),
        warnings=result.warnings,
    )


def analysis_html(result: Analysis) -> str:
    figures = results.figure_rows(result.fixed_order, result.strategy, result.mission_time)
    return _html("Figures", figures=figures, warnings=result.warnings)


def _html(title: str, strategy: Strategy | None = None, **values: Any) -> str:
    shown: dict[str, Any] = {"figures": [], "remarks": [], "warnings": [], "sheets": [], "parts": [], "more": 0}
    shown |= values
    if strategy:
        count = len(strategy.automata) + sum(len(rules.sharing) for rules in strategy.rules)
        shown |= {"parts": islice(strategy_parts(strategy), _PARTS), "more": count - _PARTS}
        shown["remarks"] = [*shown["remarks"], *["No spare is ever claimed."] * (not count)]
    return rendered("notebook.html", title=title, most_rows=_ROWS, **shown)

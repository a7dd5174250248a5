"""How trees, strategies and results display themselves in a notebook. Large ones show their beginning."""

from functools import singledispatch
from itertools import islice
from typing import Any

from nddft.controller.strategy import Strategy
from nddft.evaluation.analysis import Analysis
from nddft.limits.fallback import attempt
from nddft.output import results
from nddft.output.report.pieces import contents, rendered, strategy_parts
from nddft.output.tree_drawing import tree_sheets
from nddft.synthesis.result import Synthesis
from nddft.tree.tree import Tree

_SHEETS, _PARTS, _ROWS = 12, 6, 30


@singledispatch
def html(value: object) -> str:
    raise NotImplementedError(type(value))


@html.register
def _(tree: Tree) -> str:
    sheets = attempt(lambda: tree_sheets(tree), "the tree is not drawn") or []
    remarks = [] if sheets else ["It is too large to be drawn."]
    return _html(f"{tree.name}: {contents(tree)}", remarks=remarks, sheets=sheets[:_SHEETS], more=len(sheets) - _SHEETS)


@html.register
def _(strategy: Strategy) -> str:
    return _html("Recovery strategy", strategy)


@html.register
def _(result: Synthesis) -> str:
    return _html(
        f"Recovery strategy for {results.goal(result).goal}",
        result.strategy,
        figures=results.figure_rows(result.fixed_order, result.figures, result.mission_time),
        remarks=results.remarks(result),
        warnings=result.warnings,
    )


@html.register
def _(result: Analysis) -> str:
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

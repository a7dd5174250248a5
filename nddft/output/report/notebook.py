"""How trees, strategies and results display themselves in a notebook. Large ones show their beginning."""

from itertools import islice
from typing import Any

from nddft.controller.strategy import Strategy
from nddft.evaluation.analysis import Analysis
from nddft.limits.fallback import attempt
from nddft.output import procedure_words, results, review, words
from nddft.output.report.pieces import contents, rendered, strategy_parts
from nddft.output.tree_drawing import legend, tree_sheets
from nddft.synthesis.result import Synthesis
from nddft.tree.tree import Tree

_SHEETS, _PARTS, _ROWS = 12, 6, 30


def html(value: object) -> str:
    match value:
        case Tree():
            sheets = attempt(lambda: tree_sheets(value), "the tree is not drawn") or []
            title, notes = (
                f"{value.name}: {contents(value)}",
                legend(value) if sheets else ["It is too large to be drawn."],
            )
            return _html(title, remarks=notes, sheets=sheets[:_SHEETS], more=len(sheets) - _SHEETS)
        case Strategy():
            return _html("Recovery strategy", value)
        case Synthesis():
            title, notes = f"Recovery strategy for {results.goal(value).goal}", results.remarks(value)
            figures = results.figure_rows(
                value.fixed_order, value.figures, value.mission_time, None, value.switching_back
            )
            return _html(title, value.strategy, figures=figures, remarks=_start(value) + notes, warnings=value.warnings)
        case Analysis():
            figures = results.figure_rows(
                value.fixed_order, value.strategy, value.mission_time, None, value.switching_back
            )
            return _html("Figures", figures=figures, remarks=_start(value), warnings=value.warnings)
    raise NotImplementedError(type(value))


def _start(result: Synthesis | Analysis) -> list[str]:
    if result.start is None:
        return []
    return [words.start_text(result.start, has_units=result.fixed_order.has_units), words.FROM_THE_START]


def _html(title: str, strategy: Strategy | None = None, **values: Any) -> str:
    shown: dict[str, Any] = {"figures": [], "remarks": [], "warnings": [], "sheets": [], "parts": [], "more": 0}
    shown["legend"] = review.legend(strategy) if strategy else []
    shown |= values
    if strategy:
        count = len(strategy.automata) + sum(len(rules.sharing) for rules in strategy.rules)
        count += sum(1 for _ in review.tables(Strategy(procedures=strategy.procedures)))
        shown |= {"parts": islice(strategy_parts(strategy), _PARTS), "more": count - _PARTS}
        idle = ["No spare is ever claimed."] * (not count and not strategy.procedures)
        shown["remarks"] = [*shown["remarks"], *idle, *procedure_words.notes(strategy.procedures)]
    return rendered("notebook.html", title=title, most_rows=_ROWS, **shown)

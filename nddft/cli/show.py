"""Figures and strategies as text for the terminal."""

import math
import textwrap

from nddft.cli.console import columns
from nddft.controller.strategy import Strategy
from nddft.evaluation.figures import Figures
from nddft.evaluation.objectives.objective import Objective
from nddft.output import procedure_words
from nddft.output.results import figure_rows
from nddft.output.words import Table, tables
from nddft.wording import counted

_WIDTH = 100
_CELL_WIDTH = 56
_SCREEN_LINES = 15


def figure_lines(
    fixed: Figures,
    strategy: Figures | None,
    time: float | None,
    first: Objective | None = None,
    switching_back: Figures | None = None,
) -> list[str]:
    rows = figure_rows(fixed, strategy, time, first, switching_back)
    return columns(rows, right=range(1, len(rows[0]) - bool(strategy)))


def strategy_lines(strategy: Strategy, *, full: bool) -> list[str]:
    """The recovery tables. Unless `full`, as much of them as fits a screen, those with a giving-up first."""
    found = tables(strategy)
    if not found:
        return ["No spare is ever claimed, so there is no recovery table."]
    if not full:
        found.sort(key=lambda table: not any("on purpose" in cell for row in table.rows for cell in row))
    lines: list[str] = []
    hidden = sum(len(table.rows) for table in found)
    for table in found:
        room = math.inf if full else _SCREEN_LINES - len(lines)
        head, *rows = _table_lines(table if full else table._replace(rows=table.rows[:_SCREEN_LINES]))
        if lines and len(head) + len(rows[0]) + 1 > room:
            break
        lines += [""] * bool(lines) + head
        for index, row in enumerate(rows):
            if index and not full and len(lines) + len(row) > _SCREEN_LINES:
                break
            lines += row
            hidden -= 1
    if hidden:
        lines.append(f"  ... and {counted(hidden, 'more row')}; --full prints them all")
    elif strategy.automata and not strategy.hears_alarms:
        lines.append("On anything else: do nothing, and stay. A gate that claims nothing has failed.")
    elif strategy.automata:
        lines.append("On anything else: do nothing, and stay. A gate keeps its unit until it claims another.")
        lines.append("After a switch, each alarm above it that was on is raised again, or cleared.")
    if notes := procedure_words.notes(strategy.procedures):
        lines += ["", *(line for note in notes for line in textwrap.wrap(note, _WIDTH))]
    return lines


def _table_lines(table: Table) -> list[list[str]]:
    """The lines of the heading, then those of each row."""
    wrapped = [
        [textwrap.wrap(cell, _CELL_WIDTH, break_long_words=False) for cell in row]
        for row in (table.header, *table.rows)
    ]
    heights = [max(map(len, row)) for row in wrapped]
    flat = iter(
        columns(
            [
                [cell[n] if n < len(cell) else "" for cell in row]
                for row, h in zip(wrapped, heights, strict=True)
                for n in range(h)
            ]
        )
    )
    blocks = [[next(flat) for _ in range(height)] for height in heights]
    blocks[0][:0] = [line for text in (table.title, table.watches) for line in textwrap.wrap(text, _WIDTH)]
    return blocks

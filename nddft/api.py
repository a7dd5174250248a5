"""The public functions, and the link from trees, strategies and results to the output layer.

Each loads what it needs when it is called, so that a controller alone pays for neither NumPy nor a solver.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from nddft.errors import expect
from nddft.files import StrPath, write_whole
from nddft.limits.budget import Budget
from nddft.registry import READERS, WRITERS

if TYPE_CHECKING:
    from nddft.controller.strategy import Strategy
    from nddft.evaluation.analysis import Analysis
    from nddft.model.model import Model
    from nddft.synthesis.result import Synthesis
    from nddft.tree.tree import Tree

DEFAULT_TOLERANCE = 1e-6


def synthesize(
    tree: Tree,
    mission_time: float | None = None,
    *,
    objective: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    form: str = "auto",
    never_give_up: bool = False,
    keep_tolerance: bool = False,
    max_states: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    precision: float | None = None,
    at: float | None = None,
    failed: Iterable[str] = (),
    using: Mapping[str, str | None] | None = None,
) -> Synthesis:
    """The best recovery strategy for the tree.

    `objective` is "reliability" (the default with a mission time), "availability" (else the default with repair),
    "mttf" or "service". `tolerance` is the share of its figure that may be traded for a simpler strategy. `form` is
    "automata", "rules", with monitors "tables" or "procedures", or "auto": automata where they stay small.
    With `never_give_up`, no spare gate fails beside a
    free unit; with `keep_tolerance`, the strategy survives as many failures as fixed order. The limits are in states,
    seconds and gigabytes. `progress` is called often with what is being done. A figure that must be simulated is
    estimated until its 95 % interval reaches the share `precision` to either side, by default 0.03.

    For a start in orbit, give the time `at` which it lies, the basic events that have `failed`, and the unit that each
    spare gate is `using`, or None for one that has given up. The mission time still counts from launch.
    """
    from nddft.evaluation.evaluator import Evaluator
    from nddft.evaluation.objectives import objective_of
    from nddft.evaluation.objectives.constraints import Constraints
    from nddft.synthesis.main import synthesize_and_compare

    budget, model = (
        Budget.of(max_states, time_limit, memory_limit, progress, precision),
        _model(tree, None, at, failed, using)[0],
    )
    goal = objective_of(model.tree, mission_time, objective, Constraints(bool(never_give_up), bool(keep_tolerance)))
    return synthesize_and_compare(Evaluator(model, goal.moment), goal, budget, tolerance, form)


def analyze(
    tree: Tree,
    mission_time: float | None = None,
    strategy: Strategy | None = None,
    *,
    max_states: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    precision: float | None = None,
    at: float | None = None,
    failed: Iterable[str] = (),
    using: Mapping[str, str | None] | None = None,
) -> Analysis:
    """The figures of fixed order, and of a strategy, which is first proved valid or else raises StrategyError.

    The limits are in states, seconds and gigabytes. `progress` is called often with what is being done.
    `precision`, `at`, `failed` and `using` are as in `synthesize`. Without the last three, a strategy that was made
    for a start in orbit is analysed from there. With them, it is taken to have flown through the failures in turn.
    """
    from nddft.controller.strategy import Strategy
    from nddft.evaluation import analysis
    from nddft.evaluation.evaluator import Evaluator
    from nddft.evaluation.objectives import mission_time_of
    from nddft.tree.start import time_left

    expect(strategy, Strategy | None, "the strategy must come from nddft.load_strategy, or be a result's .strategy")
    budget = Budget.of(max_states, time_limit, memory_limit, progress, precision)
    model, strategy = _model(tree, strategy, at, failed, using)
    mission_time = mission_time_of(model.tree, mission_time)
    return analysis.analyze(Evaluator(model, time_left(model.tree, mission_time)), mission_time, strategy, budget)


def _model(
    tree: Tree,
    strategy: Strategy | None,
    at: float | None,
    failed: Iterable[str],
    using: Mapping[str, str | None] | None,
) -> tuple[Model, Strategy | None]:
    from nddft.evaluation.resuming import at_start
    from nddft.model.model import Model
    from nddft.tree.start import start_of
    from nddft.tree.tree import Tree

    expect(tree, Tree, "the tree must come from nddft.load, nddft.loads or Builder.tree")
    tree, strategy = at_start(tree, strategy, start_of(at, failed, using))
    return Model(tree), strategy


def _save(strategy: Strategy, path: StrPath) -> None:
    from nddft.output.formats import exported

    exported(strategy, path).write()


def _read_sheet(path: StrPath) -> Strategy:
    from nddft.spreadsheet.reader import read_sheet

    return read_sheet(path)


def _save_tree(tree: Tree, path: StrPath) -> list[str]:
    from nddft.output.formats import extension
    from nddft.output.models import MODEL_FORMATS

    expect(path, str | os.PathLike, "the path must name a file")
    text, warnings = MODEL_FORMATS[extension(path, MODEL_FORMATS)](tree)
    write_whole(path, text)
    return warnings


def _display(value: object) -> str:
    from nddft.output.report.notebook import html

    return html(value)


WRITERS.update(file=_save, tree=_save_tree, notebook=_display)
READERS.update(sheet=_read_sheet)

"""Paths, reference cases and comparisons that many tests use."""

import json
import math
import os
from pathlib import Path

import pytest

from nddft.controller.file import dumps
from nddft.controller.strategy import Strategy
from nddft.critical import trees
from nddft.limits.budget import Budget
from nddft.limits.thresholds import MAX_STATES
from nddft.model.model import Model

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "galileo_examples"
SHARED = ROOT.parent / "shared"


def reference_cases(*files, repair=False):
    """The lines of reference files as test parameters; one that skips if the files are absent."""
    if not SHARED.is_dir():
        return [pytest.param(None, marks=pytest.mark.skip(reason="the reference material is absent"))]
    found = []
    for file in files:
        for case in map(json.loads, (SHARED / file).read_text().splitlines()):
            if "galileo" not in case:
                case["galileo"] = ((SHARED / file).parent / case["file"]).read_text()
            if ("availability" in (case.get("fixed_order") or {})) == repair:
                found.append(pytest.param(case, id=case.get("name") or case["file"]))
    return found


def sample(cases):
    """Every second of many slow cases; all of them in a long run, for which NDDFT_SEEDS is set."""
    return cases if "NDDFT_SEEDS" in os.environ else cases[::2]


def close(expected, rel=1e-6):
    """Relative equality, however small the figure. None is infinite, as in JSON."""
    return pytest.approx(math.inf if expected is None else expected, rel=rel, abs=1e-300)


def critical_sets(tree, *arguments, max_states=MAX_STATES, **options):
    return trees.critical_sets(Model(tree), *arguments, budget=Budget(max_states), **options)


def machines(strategy):
    """A strategy for the naive solver: automata as their file has them, rule sets as controllers."""
    return json.loads(dumps(strategy))["automata"] + [Strategy(rules=(rules,)).controller() for rules in strategy.rules]

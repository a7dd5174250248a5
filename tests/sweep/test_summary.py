"""Percentiles, sentences and pictures of sweeps whose figures are known."""

import math
import random

import numpy as np
import pytest

import nddft
from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.objectives.constraints import Constraints
from nddft.evaluation.objectives.mttf import MTTF
from nddft.output.sweep import sweep_figure
from nddft.output.sweep_words import summary
from nddft.studies.sweep.jobs import Job, Limits, Question
from nddft.studies.sweep.result import Change, Row, Sweep
from nddft.studies.sweep.space import Axis
from tests.support.common import EXAMPLES
from tests.support.pictures import flaws

NAMES = [f"MAIN_POWER_MODULE_W{letter}" for letter in "XYZ"]


def sweep(count, *, axes=3, sampled=True, more=(), changes=(), seed=0):
    """The first axis shortens the life, the last makes A lose, and the others do nothing."""
    draws, rows = random.Random(seed), []
    varied = tuple(Axis(name, 1e-4, (1e-5, 1e-2), logarithmic=True) for name in NAMES[:axes])
    for _ in range(count):
        point = tuple(axis.at(draws.random()) for axis in varied)
        best, loss = 1 / point[0], 10 * point[-1] * (point[-1] > 1e-3)
        rows.append(Row(point, best / 2, best, 0, best * (1 - loss), loss, "B" if loss else "A"))
    strategies = dict.fromkeys("AB", Strategy())
    return Sweep(NAMES[0], Question(MTTF(), 1e-6), varied, sampled, (*rows, *more), strategies, changes, (), 0)


@pytest.mark.parametrize("count", [20, 37, 100])
def test_percentiles_are_those_of_numpy(count):
    found = sweep(count)
    for key in ("fixed_order", "stored", "best", "loss"):
        expected = np.percentile([getattr(row, key) for row in found.rows], (5, 50, 95), method="inverted_cdf")
        assert found.to_json()["percentiles"][key] == pytest.approx(
            dict(zip(("p5", "p50", "p95"), expected, strict=True))
        )


def test_the_range_holds_the_promised_share_95_times_in_100():
    ordered = np.sort(np.random.default_rng(0).random((20_000, 40)))
    assert np.mean(ordered[:, 37] - ordered[:, 1] >= sweep(40).coverage()) == pytest.approx(0.95, abs=0.006)


@pytest.mark.parametrize(("found", "reason"), [(sweep(19), "at least 20"), (sweep(50, sampled=False), "A grid")])
def test_few_samples_and_grids_have_no_percentiles(found, reason):
    assert "percentiles" not in found.to_json()
    assert reason in " ".join(summary(found))


def test_failed_and_infinite_samples_are_named():
    endless = Row((1e-5,) * 3, math.inf, math.inf, 0, math.inf, 0, "A")
    found = sweep(20, more=[Row((1e-3,) * 3, error=LimitError("too large")), *[endless] * 3])
    text, document = " ".join(summary(found)), found.to_json()["percentiles"]
    assert (document["samples"], document["stored"]["p95"]) == (23, None)
    assert all(words in text for words in ("1 of 24 samples failed", "and infinite in nine", "infinite at 3 samples"))
    assert "confidence" not in text
    assert not flaws(sweep_figure(found))


def test_the_summary_names_just_the_axes_that_matter():
    sentences = list(summary(sweep(100)))
    assert f"The MTTF under A depends most on {NAMES[0]}. It falls as {NAMES[0]} rises." in sentences
    assert f"The loss of A depends most on {NAMES[2]}. It grows as {NAMES[2]} rises." in sentences
    assert "It is better than fixed order at 100 samples, and worse at none." in sentences


def test_close_changes_along_one_axis_stay_legible():
    changes = Change("A", "B", 1e-3, 1.001e-3), Change("B", "A", 1.1e-3, 1.101e-3)
    assert not flaws(sweep_figure(sweep(9, axes=1, sampled=False, changes=changes)))


def test_a_result_that_was_kept_is_not_taken_for_one_under_an_operational_rule():
    tree, goals = nddft.load(EXAMPLES / "generators.dft"), (MTTF(), MTTF(None, Constraints(never_give_up=True)))
    free, bound = (Job(tree, Question(goal, 1e-6), Limits(1000)) for goal in goals)
    assert free.key != bound.key

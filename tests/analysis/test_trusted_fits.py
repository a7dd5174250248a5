"""A figure that rests on phase-type fits is either close to that of the true laws, or is not trusted."""

import math
import os
import random
from pathlib import Path

import numpy as np
import pytest
from scipy.special import roots_legendre
from scipy.stats import lognorm, weibull_min

import nddft
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import distance
from nddft.evaluation.objectives import objective_of
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.statespace.driver import Driver, SwitchingBack
from tests.support.common import close

FILES = Path(__file__).parent / "files"
LAWS = {
    "shape=0.7 scale=1": weibull_min(0.7),
    "shape=1.5 scale=1": weibull_min(1.5),
    "shape=2.5 scale=1": weibull_min(2.5),
    "median=1 sigma=1": lognorm(1),
}


def fitted(text, time=None, objective=None, baseline=Driver):
    """The figure with the fits, and why it is not trusted, if it is not."""
    goal = objective_of(tree := nddft.loads(text), time, objective)
    evaluation = Evaluation(Evaluator(Model(tree), goal.moment, baseline))
    value = evaluation.value(goal, Budget())

    def shift(laws):
        return distance(value, evaluation.with_laws(laws).value(goal, Budget()))

    return value, evaluation.loop_for(goal, Budget()).fitting.flaw(shift, goal.moment)


def integral(function, end):
    """The integral from 0, on panels that halve towards both ends."""
    halves = 2.0 ** -np.arange(50, 0, -1)
    edges, (places, weights) = end * np.concatenate([[0], halves, 1 - halves[-2::-1]]), roots_legendre(12)
    widths = np.diff(edges)[:, None]
    return float((function(edges[:-1, None] + widths * (places + 1) / 2) * widths * weights / 2).sum())


def slowed(law, speed, rate, time):
    text = f"toplevel T; T and X W; X prob=1; W {law}; D rdep={speed} X W;"
    return text, time, "reliability", LAWS[law].cdf(speed * time)


def dormant(law, speed, rate, time):
    """The spare ages slowly until the primary fails, and at full speed from then on."""
    text = f"toplevel T; T wsp P W; P lambda={rate} dorm=1; W {law} dorm={speed};"
    figure = integral(lambda t: rate * np.exp(-rate * t) * LAWS[law].cdf(speed * t + (time - t)), time)
    return text, time, "reliability", figure


def blocked(law, speed, rate, time):
    text = f"toplevel T; T and P W; S seq P W; P lambda={rate}; W {law} dorm=1;"
    return text, time, "reliability", integral(lambda t: rate * np.exp(-rate * t) * LAWS[law].cdf(time - t), time)


def racing(law, speed, rate, time):
    """The part must fail before another, which may be far faster."""
    text = f"toplevel T; T por W P; P lambda={rate / speed}; W {law} dorm=1;"
    return text, time, "reliability", integral(lambda t: LAWS[law].pdf(t) * np.exp(-rate / speed * t), time)


def outliving(law, speed, rate, time):
    """The part must outlive one that takes 12 steps."""
    text = f"toplevel T; T por P W; P lambda={rate} phases=12; W {law} dorm=1;"
    steps = lambda t: rate * (rate * t) ** 11 * np.exp(-rate * t) / math.factorial(11)  # noqa: E731
    return text, 30 * time, "reliability", integral(lambda t: steps(t) * LAWS[law].sf(t), 30 * time)


def brief_duty(law, speed, rate, time):
    """A standby that is needed once, for a short while. If it fails then, the system is down for good."""
    ends = rate / speed
    text = f"toplevel T; T or Lost Slow; Lost por W Relief; Relief lambda={ends}; W {law} dorm=1; Slow lambda=1e-9;"
    lost = integral(lambda t: LAWS[law].pdf(t) * np.exp(-(ends + 1e-9) * t), 1e4)
    return text, None, "mttf", (1 - lost) / 1e-9


def random_case(seed):
    """A tree whose part may age slowly, with a mission time, an objective, and its figure under the true law."""
    chance = random.Random(seed)
    family = (slowed, dormant, blocked, racing, outliving, brief_duty)[seed % 6]
    speed, rate, time = 10 ** chance.uniform(-6, 0), 10 ** chance.uniform(-3, 2), 10 ** chance.uniform(-3, 0.5)
    return family(chance.choice(list(LAWS)), speed, rate, time)


@pytest.mark.parametrize("seed", range(int(os.environ.get("NDDFT_SEEDS", "18"))))
def test_a_trusted_figure_is_close_to_that_of_the_true_law(seed):
    text, time, objective, figure = random_case(seed)
    value, flaw = fitted(text, time, objective)
    assert flaw or value == close(figure, 0.05)


@pytest.mark.parametrize(("name", "figure"), [("worn_standby", 1.9e-7), ("slow_ageing", 3.162e-8)])
def test_a_part_that_ages_slowly(name, figure):
    """The standby ages slowly only if its gate returns to the primary, as the best strategy does."""
    value, flaw = fitted((FILES / f"{name}.dft").read_text(), 1000, baseline=SwitchingBack)
    assert value != close(figure, 0.05)
    assert "at the ages that decide the figure" in flaw


@pytest.mark.parametrize("objective", ["mttf", "availability", "service"])
def test_a_standby_that_is_renewed_while_it_is_young(objective):
    """Each repair of P ends the duty of W within about an hour, and a fault of X renews W every hundred hours."""
    text = (
        "toplevel T; T and P Worn; Worn por W X; Earns service=1 P; P lambda=0.01 repair=1;"
        "W shape=2.5 scale=1e5 repair=1; X lambda=0.01 repair=1e3; Renews fdep X W;"
    )
    assert fitted(text, None, objective)[1]


@pytest.mark.parametrize("objective", ["reliability", "mttf", "availability"])
def test_a_fit_is_trusted_for_a_standby_that_grows_old(objective):
    text = "toplevel T; T wsp P W; P lambda=1 repair=2 dorm=0; W shape=2.5 scale=2 dorm=0.1 repair=1;"
    assert not fitted(text, 5, objective)[1]

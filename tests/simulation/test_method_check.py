"""A short run of scripts/method_check.py, and three faults that it must find when they are put back."""

import numpy as np
import pytest
from method_check import comparisons, faults

from nddft.evaluation.conditioning import Conditioned
from nddft.evaluation.fitting import Fitting
from nddft.simulation.sampling import Aim
from nddft.synthesis.synthesis import _Synthesizer

QUICK = Aim(precision=0.05, work=1e6)


@pytest.mark.parametrize(
    ("family", "seed", "methods"),
    [
        ("exclusive", 0, ["exclusive events", "static logic"]),
        ("payload", 0, ["Markov chain"]),
        ("doomed", 0, ["certain failure"]),
        ("ageing", 0, ["phase-type fit", "simulation"]),
        ("ring", 0, ["ring segments"]),
        ("hub", 0, ["hub"]),
        ("supplies", 0, ["shared supplies"]),
        ("truncated", 0, ["truncated chain"]),
        ("partly_simulated", 0, ["simulation", "Markov chain"]),
        ("one_alarm", 0, ["localised procedures"]),
    ],
)
def test_each_method_agrees_with_the_simulator(family, seed, methods):
    assert faults(list(comparisons(family, seed, QUICK)), methods) == []


def test_a_method_that_gave_no_figure_is_named():
    assert faults(list(comparisons("static", 0, QUICK)), ["static logic", "hub"]) == [
        'no figure of the method "hub" was checked'
    ]


def first_disagreement(family, seed):
    return next((one.what for one in comparisons(family, seed, QUICK) if not one.agrees), None)


def test_it_finds_an_order_of_supplies_taken_for_fatal_on_one_sample(monkeypatch):
    over_orders, proved = Conditioned._over_orders, Conditioned._orders

    def sampling(self, times, question):
        solvers = [piece.solver(float(times.max()), question.work) for piece in self._pieces]

        def sampled(length):
            orders, fatal = proved(self, length)
            path = times[-1] * np.append(0.5 ** np.arange(1, length + 1), 0.5**length)[:, None]
            survival = self._given(orders.supplies, path, solvers, question._replace(failure=False))
            return orders, fatal | (survival[:, 0] <= 1e-14)

        self._orders = sampled
        return over_orders(self, times, question)

    monkeypatch.setattr(Conditioned, "_over_orders", sampling)
    assert "unreliability" in first_disagreement("load_shedding", 1)


def test_it_finds_nodes_that_miss_a_narrow_peak(monkeypatch):
    monkeypatch.setattr(Conditioned, "_pace", 0.0)
    assert "unreliability" in first_disagreement("load_shedding", 1)


def test_it_finds_a_service_evaluated_without_the_gates_outside_the_top_event(monkeypatch):
    outcome = _Synthesizer._outcome

    def without_them(self, best, *more):
        return outcome(self, best, *more)._replace(evaluation=best.evaluation)

    monkeypatch.setattr(_Synthesizer, "_outcome", without_them)
    assert "service of strategy" in first_disagreement("payload", 1)


def test_it_finds_a_fit_trusted_for_a_part_that_ages_slowly(monkeypatch):
    flaw = Fitting.flaw
    monkeypatch.setattr(Fitting, "flaw", lambda self, *unused: flaw(self))
    assert "unreliability" in first_disagreement("ageing", 0)

"""Implicit steps through stiff chains, against the matrix exponential and a closed form."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse import csr_array

from nddft.limits.budget import Budget
from nddft.solvers.repair.implicit import extrapolated


@pytest.mark.parametrize("seed", range(5))
def test_rates_over_six_orders_of_magnitude(seed):
    random, count = np.random.default_rng(seed), 30
    rates = 10 ** random.uniform(-3, 3, (count, count)) * (random.random((count, count)) < 0.1)
    np.fill_diagonal(rates, 0)
    rates[-1], rates[0, 1], rates[1, -1] = 0, 1.0, 1e-3
    start, observe, times = np.eye(count)[0], np.eye(count)[-1], np.array([0.3, 7.0, 900.0])
    exact = [start @ expm((rates - np.diag(rates.sum(axis=1))) * time) @ observe for time in times]
    assert extrapolated(csr_array(rates), start, observe, times, Budget()) == pytest.approx(exact, rel=1e-6)


def test_a_tiny_chance_behind_a_fast_repair_keeps_its_digits():
    rate, repair, time = 1e-9, 1e4, 1e5
    rates = csr_array([[0, 2 * rate, 0], [repair, 0, rate], [0, 0, 0]])
    found = extrapolated(rates, np.eye(3)[0], np.eye(3)[2], np.array([time]), Budget())
    assert found[0] == pytest.approx(2 * rate**2 / repair * time, rel=1e-6, abs=0)

"""The random walks that tell early that a model has too many states."""

from dataclasses import replace

import numpy as np
import pytest

import nddft
from nddft.limits.budget import Budget
from nddft.statespace.census import has_more_states
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.explore import Explorer
from nddft.tree.structure import Structure


@pytest.mark.parametrize(("states", "found"), [(1, False), (100_000, False), (400_000, True)])
def test_a_model_that_just_fits_is_not_refused_even_if_all_states_are_as_likely(states, found):
    def anywhere(keys, random):
        return random.integers(states, size=keys.shape).astype(np.uint64)

    assert has_more_states(100_000, np.zeros((1, 1), np.uint64), anywhere) == found


def explored(events, told):
    names = [f"E{n}" for n in range(events)]
    text = f"toplevel T; T and {' '.join(names)};" + "".join(f"{name} lambda=1 repair=1;" for name in names)
    budget = replace(Budget(), max_states=2**17, progress=told.append)
    return Explorer(Circuit(Structure(nddft.loads(text)), absorbing=False), Driver()).everything(budget)


def test_a_huge_model_is_refused_after_few_of_the_states_allowed():
    with pytest.raises(nddft.LimitError, match="more than 131,072 states"):
        explored(30, told := [])
    assert int(told[-1].split()[1].replace(",", "")) < 40_000


def test_a_model_that_fits_keeps_all_its_states():
    assert explored(14, []).model.states == 2**14 + 1

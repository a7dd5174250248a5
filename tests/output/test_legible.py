"""Pictures stay legible with long names."""

import numpy as np
import pytest

from nddft.evaluation.curves import Curves
from nddft.output.plot import curves_figure, new_axes
from tests.support.pictures import flaws

WIDE = "MAIN_POWER_MODULE_WW"


def test_flaws_are_found():
    figure, axes = new_axes("title", "x", "y")
    axes.plot([0, 1], label="curve")
    axes.legend()
    axes.set_ylabel(WIDE * 3)
    axes.text(0.5, 0.5, "one")
    axes.text(0.5, 0.5, "two")
    assert {"a legend lies on a chart", f"'{WIDE * 3}' is clipped", "'one' lies on 'two'"} <= set(flaws(figure))


@pytest.mark.parametrize(("end", "name"), [(2e-4, WIDE), (8e5, WIDE * 4)])
def test_curves(end, name):
    times = np.linspace(end / 100, end, 100)
    down = 0.3 * (times / end) ** 8
    assert not flaws(curves_figure(Curves(times, down, down / 2, (), monitored=True, simulated=True), name))

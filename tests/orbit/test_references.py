"""The reference values for starts in orbit."""

import pytest

import nddft
from tests.support.common import close, reference_cases

CASES = reference_cases("cases/phased/in_orbit.jsonl")


def start(case):
    return {key: case[key] for key in ("at", "failed", "using")}


@pytest.mark.parametrize("case", CASES)
def test_fixed_order(case):
    found = nddft.analyze(nddft.loads(case["galileo"]), case["mission_time"], **start(case)).fixed_order.to_json()
    for name, expected in case["fixed_order"].items():
        if name == "phases":
            assert found[name] == [pytest.approx(phase) for phase in expected]
        else:
            assert found[name] == close(expected)


@pytest.mark.parametrize("case", CASES)
def test_optimum(case):
    tree, time = nddft.loads(case["galileo"]), case["mission_time"]
    goals = {"mttf": "mttf", "unreliability": "reliability", "service": "service", "lifetime_service": "service"}
    for figure, expected in case["optimum"].items():
        if figure == "lifetime_service" and tree.phases:  # with phases there always is a mission time
            continue
        result = nddft.synthesize(
            tree, None if figure == "lifetime_service" else time, objective=goals[figure], **start(case)
        )
        assert result.bound == close(expected, rel=1e-5)
        if figure == "unreliability":
            assert result.figures.unreliability <= min(1.05 * expected, case["fixed_order"][figure] * (1 + 1e-8))

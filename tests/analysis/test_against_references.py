import pytest

import nddft
from tests.support.common import close, reference_cases, sample
from tests.support.flight import synthesis

SMALL = ("cases/worked/expected.jsonl", "cases/corners.jsonl", "cases/random/core.jsonl", "cases/random/extra.jsonl")
SLOW = ("mixed_8_8.dft", "mas/MAS.dft")  # scripts/benchmark.py checks these


@pytest.mark.parametrize("case", reference_cases(*SMALL, "cases/scale/expected.jsonl"))
def test_mttf(case):
    if case.get("file") in SLOW:
        pytest.skip("left to the benchmark")
    result = synthesis(case["galileo"])
    assert result.fixed_order.mttf == close(case["fixed_order"]["mttf"])
    assert result.bound == close(case["optimum"]["mttf"])
    assert result.figures.mttf == close(case["optimum"]["mttf"])


@pytest.mark.parametrize("case", sample(reference_cases(*SMALL)))
def test_reliability(case):
    result = synthesis(case["galileo"], mission_time=case["mission_time"])
    assert result.fixed_order.unreliability == close(case["fixed_order"]["unreliability"])
    assert result.bound == close(case["optimum"]["unreliability"])
    assert result.bound <= result.figures.unreliability <= result.fixed_order.unreliability * (1 + 1e-9)


@pytest.mark.parametrize("case", reference_cases("corpus/benchmark/expected.jsonl"))
def test_fixed_order_of_the_benchmark(case):
    figures = nddft.analyze(nddft.loads(case["galileo"]), case["mission_time"]).fixed_order
    assert 0 < figures.unreliability < 1
    for name, expected in (case.get("fixed_order") or {}).items():
        assert getattr(figures, name) == close(expected)

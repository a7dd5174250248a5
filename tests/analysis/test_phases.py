"""Mission phases, against reference values."""

import json

import pytest

import nddft
from nddft.errors import StrategyError
from tests.support.common import reference_cases

FILES = [f"cases/phased/{name}.jsonl" for name in ("corners", "random", "monitored")]


def assert_figures(found, expected):
    found = found.to_json()
    for name, value in expected.items():
        if name == "phases":
            assert [phase["name"] for phase in found[name]] == [phase["name"] for phase in value]
            for key in ("end", "unreliability", "success"):
                expected_values = [phase[key] for phase in value]
                assert [phase[key] for phase in found[name]] == pytest.approx(expected_values, rel=2e-7, abs=1e-12)
        else:
            assert found[name] == (value if value is None else pytest.approx(value, rel=2e-7, abs=1e-12)), name


@pytest.mark.parametrize("case", reference_cases(*FILES))
def test_fixed_order_and_stored_strategies_have_the_reference_figures(case, tmp_path):
    tree, time = nddft.loads(case["galileo"]), case["mission_time"]
    assert_figures(nddft.analyze(tree, time).fixed_order, case["fixed_order"])
    for stored in case.get("strategies", ()):
        (tmp_path / "strategy.json").write_text(json.dumps(stored["file"]))
        strategy = nddft.load_strategy(tmp_path / "strategy.json")
        if stored["figures"] == "invalid":
            with pytest.raises(StrategyError):
                nddft.analyze(tree, time, strategy)
        else:
            assert_figures(nddft.analyze(tree, time, strategy).strategy, stored["figures"])

"""Trees on which a shortcut is tempting and wrong. The command line must print the right figure, or claim less."""

import json

import pytest

from tests.support.common import SHARED, close

CASES = SHARED / "cases/wrong"
RESTARTED = "toplevel T; T or A B; A lambda=0.1 repair=1; B lambda=0.01;"


def printed(run, file, *command):
    if not CASES.is_dir():
        pytest.skip("the reference material is absent")
    status, out, _ = run(command[0], CASES / file, *command[1:], "--json")
    assert status == 0
    return json.loads(out)


@pytest.mark.parametrize(
    ("file", "command", "side", "figures"),
    [
        ("load_shedding.dft", "synth -t 6", "strategy", {"unreliability": 0.2024406}),
        ("batteries.dft", "analyze -t 100", "fixed_order", {"unreliability": 0.0956461, "mttf": 979.151}),
        ("batteries.dft", "analyze -t 1000", "fixed_order", {"unreliability": 0.6398814}),
        ("payload_service.dft", "synth -t 7y", "strategy", {"service": 60310.017}),
        ("long_delay.dft", "simulate -t 10", "fixed_order", {"availability": 0}),
        ("slowed_event.dft", "simulate -t 10", "fixed_order", {"availability": 0}),
        ("long_delay_worn.dft", "analyze", "fixed_order", {"availability": 0}),
    ],
)
def test_exact_figures(run, file, command, side, figures):
    found = printed(run, file, *command.split())[side]
    assert {name: found[name] for name in figures} == {name: close(value) for name, value in figures.items()}


@pytest.mark.parametrize(
    ("file", "command", "side", "value"),
    [("worn_standby.dft", "synth", "strategy", 1.9e-7), ("slow_ageing.dft", "analyze", "fixed_order", 3.162e-8)],
)
def test_parts_that_age_slowly(run, file, command, side, value):
    found = printed(run, file, command, "-t", 1000)
    assert found[side]["unreliability"] == close(value, 0.05)
    assert found.get("bound", 0) <= value * 1.05


def test_no_optimality_is_claimed_without_a_bound(run):
    found = printed(run, "no_bound.dft", "synth", "-t", "5y")
    assert found["strategy"]["unreliability"] > 0
    assert found["gap"] > 0
    assert "Gap 0:" not in run("synth", CASES / "no_bound.dft", "-t", "5y")[1]


def test_a_mission_with_a_restart_has_no_row_for_an_availability_of_0(run, tmp_path):
    (path := tmp_path / "restarted.dft").write_text(RESTARTED)
    for command in ("synth", "analyze", "simulate"):
        status, out, _ = run(command, path, "-t", 10)
        assert (status, "unreliability" in out, "availability" in out) == (0, True, False)
    assert "availability" in run("analyze", path)[1]

"""Storm's part: its schedulers are used, and it can check the figures."""

import json
import re

import pytest

import nddft
from nddft.child import in_child
from nddft.evaluation.system import System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers.acyclic import AcyclicLifetime
from nddft.solvers.storm import Storm
from tests.support.common import EXAMPLES, close, reference_cases

MILD = """toplevel T; T or G H; G wsp A S R; H wsp B S; A lambda=1 repair=2; B lambda=1 repair=1;
S lambda=1 dorm=0.5 repair=2; R lambda=2 dorm=0.5 repair=2;"""
QUESTIONS = [
    ((EXAMPLES / "memory.dft").read_text(), "mttf", "longest_life"),
    ("toplevel T; T pand X G; G csp A S; X lambda=1; A lambda=1; S lambda=1;", "mttf", "least_failure"),
    (MILD, "mttf", "longest_life"),
    (MILD, "availability", "least_downtime"),
    ((EXAMPLES / "pumps.dft").read_text(), "availability", "least_downtime"),  # stiff
]


def certificate(caplog, text, objective):
    """The result, how many of Storm's choices were mended, and how many of fixed order's would have been."""
    caplog.clear()
    with caplog.at_level("INFO", "nddft"):
        result = nddft.synthesize(nddft.loads(text), objective=objective)
    return result, *map(
        int, re.search(r"(\d+) mended in \d+ rounds?; fixed order would need (\d+)", caplog.text).groups()
    )


@pytest.mark.parametrize(("text", "objective", "question"), QUESTIONS, ids=range(len(QUESTIONS)))
def test_storms_scheduler_needs_no_mending_and_a_spoilt_one_is_mended(caplog, monkeypatch, text, objective, question):
    result, mended, needed = certificate(caplog, text, objective)
    assert mended == 0 < needed
    monkeypatch.setattr(Storm, question, lambda self: self._model.start[:-1])
    spoilt, mended, _ = certificate(caplog, text, objective)
    assert mended == needed
    assert (spoilt.bound, spoilt.sizes) == (close(result.bound), result.sizes)


@pytest.mark.parametrize(("text", "objective", "question"), QUESTIONS, ids=range(len(QUESTIONS)))
def test_storms_scheduler_is_where_the_certificate_starts(caplog, text, objective, question):
    with caplog.at_level("INFO", "nddft"):
        nddft.synthesize(nddft.loads(text), objective=objective)
    assert re.findall(r"mended in (\d+) round", caplog.text)[0] == "0"


@pytest.mark.parametrize("text", [text for text, _, _ in QUESTIONS[:2]], ids=range(2))
def test_a_huge_model_gets_the_same_strategy_without_storm(caplog, monkeypatch, text):
    usual = nddft.synthesize(nddft.loads(text))
    monkeypatch.setattr(thresholds, "STORM_MOST_EDGES", 0)
    with caplog.at_level("INFO", "nddft"):
        result = nddft.synthesize(nddft.loads(text))
    assert "one backward pass gives the optimum" in caplog.text
    assert (result.bound, result.strategy.automata) == (close(usual.bound), usual.strategy.automata)


def test_storm_is_not_said_to_agree_where_it_has_solved_nothing(run, monkeypatch, tmp_path):
    monkeypatch.setattr(thresholds, "CROSS_CHECK_WHOLE_STATES", 1)
    (path := tmp_path / "static.dft").write_text("toplevel T; T and A B; A lambda=1; B lambda=2;")
    status, output, _ = run("analyze", path, "--cross-check")
    assert (status, "Storm agrees" in output, "simulation agrees" in output) == (0, False, True)


def test_for_a_mission_time_storm_proposes_a_start(run):
    assert "Storm's values propose a start" in run("synth", EXAMPLES / "memory.dft", "-t", 1, "-v")[2]


def test_a_refusal_by_storm_is_a_logged_fall_back(run, monkeypatch):
    def refuse(self):
        raise RuntimeError("out of order")

    monkeypatch.setattr(Storm, "least_downtime", refuse)
    status, _, log = run("synth", EXAMPLES / "pumps.dft", "-v")
    assert status == 0
    assert "fall-back: policy iteration starts from fixed order, because Storm could not solve it (out of order)" in log


def test_an_exception_in_a_child_process_is_raised_in_its_parent():
    with pytest.raises(ZeroDivisionError) as caught:
        in_child(lambda: 1 / 0, "dividing", Budget())
    assert "In a child process" in caught.value.__notes__[0]


@pytest.mark.parametrize("whole", [10**4, 1])
@pytest.mark.parametrize("arguments", ["memory.dft -t 1", "satellite.dft -t 40000", "pumps.dft"])
def test_the_cross_check_has_the_keys_and_figures_of_the_strategy(run, monkeypatch, arguments, whole):
    monkeypatch.setattr(thresholds, "CROSS_CHECK_WHOLE_STATES", whole)
    name, *more = arguments.split()
    status, output, _ = run("synth", EXAMPLES / name, *more, "--cross-check", "--json")
    assert status == 0
    assert json.loads(output)["cross_check"] == pytest.approx(json.loads(output)["strategy"], rel=1e-7)


@pytest.mark.parametrize("command", ["synth", "analyze"])
def test_a_wrong_figure_fails_the_cross_check(run, monkeypatch, command):
    true = AcyclicLifetime.mean_time
    monkeypatch.setattr(AcyclicLifetime, "mean_time", lambda self, budget: true(self, budget) * 1.00001)
    status, output, errors = run(command, EXAMPLES / "memory.dft", "--cross-check")
    assert (status, "Storm disagrees" in output, "but Storm finds 1." in errors) == (1, True, True)


def test_a_wrong_composition_fails_the_cross_check_of_a_small_tree(run, monkeypatch):
    true = System.integral
    monkeypatch.setattr(System, "integral", lambda *given: (true(*given)[0] * 0.999, true(*given)[1]))
    assert run("analyze", EXAMPLES / "satellite.dft", "--cross-check")[0] == 1


@pytest.mark.parametrize(
    "case",
    [
        *reference_cases("cases/random/extra.jsonl")[::8],
        *reference_cases("cases/random/repair.jsonl", repair=True)[::8],
    ],
)
def test_storm_gives_the_reference_figures(run, tmp_path, case):
    (tmp_path / "t.dft").write_text(case["galileo"])
    status, output, _ = run("analyze", tmp_path / "t.dft", "-t", case["mission_time"], "--cross-check", "--json")
    assert status == 0
    assert json.loads(output)["cross_check"]["unreliability"] == close(case["fixed_order"]["unreliability"])

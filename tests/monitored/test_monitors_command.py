"""nddft monitors"""

import json

import pytest

from nddft.limits.budget import ShareSpentError
from nddft.studies.monitors import worth as study
from nddft.synthesis.operational_rules import constrained
from tests.support.common import EXAMPLES, close
from tests.support.flight import hand_written

TREE = """toplevel T; T or Late X; Late delay=2 G; G wsp P S; P or A B;
A lambda=1; B lambda=1; S lambda=1 dorm=0.5; X lambda=0.1;
Slow observer G obsRate=4; Test observer A obsRate=12 coverage=0.5; Idle observer Late obsRate=1;"""


@pytest.fixture
def found(run, tmp_path):
    (tmp_path / "t.dft").write_text(TREE)
    return json.loads(run("monitors", tmp_path / "t.dft", "--json", "-o", tmp_path / "m.svg")[1])


def test_detection_isolation_and_worth(run, tmp_path, found):
    assert (found["undetected"], found["ambiguous"]) == (["X"], [["B", "S"]])
    detected = {own["name"]: own for own in found["detected"]}
    assert (detected["S"]["latent"], detected["B"]["latent"], detected["A"]["chance"]) == (True, False, close(1))
    # B is heard of by Slow; or the delay runs out first, and then Idle joins in.
    assert detected["B"]["mean_time"] == close(1 / 4.5 + 0.5 / 4.5 / 5)
    assert detected["A"]["mean_time"] == close((detected["B"]["mean_time"] + 1 / 16.5 + 0.5 / 16.5 / 17) / 2)

    def mttf(text, *more):
        (tmp_path / "v.dft").write_text(text)
        return json.loads(run("synth", tmp_path / "v.dft", "--json", *more)[1])["strategy"]["mttf"]

    worth = {own["name"]: own["worth"] for own in found["monitors"]}
    assert worth["Slow"] == pytest.approx(mttf(TREE) - mttf(TREE.replace("Slow observer G obsRate=4;", "")), abs=1e-3)
    assert worth["Slow"] > 0 == worth["Idle"]
    best = found["candidates"][0]
    assert best["worth"] == pytest.approx(mttf(TREE, "--observe", best["name"]) - mttf(TREE), abs=1e-3)
    assert best["worth"] > 0
    assert "X (undetected)" in (tmp_path / "m.svg").read_text()


def test_a_tree_without_monitors_is_refused(run):
    status, _, errors = run("monitors", EXAMPLES / "memory.dft")
    assert (status, "--observe" in errors) == (2, True)


def test_the_monitor_that_calls_for_a_restart_is_weighed(run, tmp_path):
    (tmp_path / "t.dft").write_text("toplevel A; A lambda=1 repair=3 observations A; M observer A obsRate=0;")
    status, output, _ = run("monitors", tmp_path / "t.dft", "--json")
    assert (status, json.loads(output)["monitors"][0]["worth"]) == (0, close(0.75))


def test_a_table_written_by_hand_is_set_beside_the_synthesized_strategy(run, tmp_path):
    (tmp_path / "t.dft").write_text(
        "toplevel G; G csp P S R; P lambda=1; S lambda=1; R lambda=1; M observer G obsRate=0;"
    )
    table = hand_written(tmp_path / "s.json", (0, "G", 0, [("G", "S")]), events="G")
    result = json.loads(run("analyze", tmp_path / "t.dft", "--strategy", table, "--json")[1])
    assert (result["strategy"]["mttf"], result["synthesized"]["mttf"], result["bound"]) == (
        close(2),
        close(3),
        close(3),
    )
    assert result["distance"] == result["gap"] == close(1 / 3, 1e-5)
    assert "MTTF = 3: 50 % longer" in run("analyze", tmp_path / "t.dft", "--strategy", table)[1]


def test_the_report_has_a_section_on_the_monitors(run, tmp_path):
    (tmp_path / "t.dft").write_text(TREE.replace("X", '"<X>"'))
    assert run("report", tmp_path / "t.dft", "-o", tmp_path / "r.html")[0] == 0
    assert "No monitor detects a failure of &lt;X&gt; alone." in (tmp_path / "r.html").read_text()


def test_steps_that_run_out_of_their_share_get_the_time_that_is_left(run, tmp_path, found, monkeypatch):
    def slow(evaluator, objective, budget, *rest):
        if budget.seconds_left < 900:
            raise ShareSpentError("it needs more than its share of the time")
        return constrained(evaluator, objective, budget, *rest)

    monkeypatch.setattr(study, "constrained", slow)
    status, output, _ = run("monitors", tmp_path / "t.dft", "--json", "--time-limit", 1000)
    assert status == 0
    assert [json.loads(output)[key] for key in ("monitors", "candidates")] == [found["monitors"], found["candidates"]]

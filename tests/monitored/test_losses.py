"""`analyze --strategy` names the rows that lose against a synthesized strategy."""

import json
from dataclasses import replace

import pytest

import nddft
from nddft.cli.main import main
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import objective_of
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.output import losses as shown
from nddft.studies.monitors.losses import losses

TREE = """toplevel T; T or G H; G csp A B; H csp C D E; M observer G H obsRate=0;
A lambda=1; B lambda=1; C lambda=0.2; D lambda=9; E lambda=0.2;"""


def sheet(tmp_path, rows):
    (tmp_path / "s.csv").write_text("table,state,when,if,do,next\n" + rows)
    return nddft.load_strategy(tmp_path / "s.csv")


def analyzed(tmp_path, capsys, *more):
    (tmp_path / "t.dft").write_text(TREE)
    assert main(["analyze", str(tmp_path / "t.dft"), "-t", "0.3", "--strategy", str(tmp_path / "s.csv"), *more]) == 0
    return capsys.readouterr().out


def test_a_missing_row_and_a_wrong_one_are_named_with_their_true_losses(tmp_path, capsys):
    def unreliability(rows):
        return nddft.analyze(nddft.loads(TREE), 0.3, sheet(tmp_path, rows)).strategy.unreliability

    wrong = "Pump,,H raised,,H claims D,\n"
    added, replaced = unreliability(wrong + "G,,G raised,,G claims B,"), unreliability(wrong.replace("D", "E"))
    given = unreliability(wrong)
    groups = json.loads(analyzed(tmp_path, capsys, "--json"))["losses"]
    first, second, *_ = (row for group in groups for row in group["rows"])
    assert (first["change"], first["new"]) == ("add", "G is on and G uses A: G claims B")
    assert first["loss"] == pytest.approx(given - added, rel=1e-4)
    assert (second["place"][-7:], second["new"], second["simulated"]) == ("s.csv:2", "H raised: H claims E", False)
    assert second["loss"] == pytest.approx(given - replaced, rel=1e-4)
    assert "s.csv:2 (H raised: H claims D) is better as: H raised: H claims E" in " ".join(
        analyzed(tmp_path, capsys).split()
    )


def test_a_strategy_that_is_as_good_loses_nowhere(tmp_path, capsys):
    nddft.synthesize(nddft.loads(TREE), 0.3).strategy.save(tmp_path / "s.csv")
    assert json.loads(analyzed(tmp_path, capsys, "--json"))["losses"] == []


def test_a_timeout_that_is_too_long_is_found_by_simulation_and_a_harmless_one_is_noise(tmp_path, monkeypatch):
    monkeypatch.setattr("nddft.limits.thresholds.BLAMED_WORK", 2e5)
    tree = nddft.loads(TREE.replace("T or G H;", "T or X Y; X delay=0.05 G; Y delay=0.05 H;"))
    rows = "G,up,,G is on,,down\nG,down,after {},,G claims B,\nH,up,,H is on,,down\nH,down,after {},,H claims E,\n"
    objective, evaluator, budget = objective_of(tree, 0.3, None), Evaluator(Model(tree), 0.3), Budget()
    given, ours = (
        (own, Evaluation(evaluator, own).figure(objective, replace(budget, precision=0.05)))
        for own in (sheet(tmp_path, rows.format(*times)) for times in ((0.1, 0.00101), (0.001, 0.001)))
    )
    first, second = groups = losses(evaluator, objective, given, ours, budget)
    assert (first.gates, first.loss.is_within_noise, second.loss.is_within_noise) == (("G",), False, True)
    assert (first.rows[0][0].new.after, first.rows[0][1].is_simulated) == (0.001, True)
    lines = shown.rows(groups, given[0], objective)
    assert "±" in lines[0][0]
    assert lines[-1][2] == "Within the noise: H"

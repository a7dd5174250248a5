"""What a report says, and the command that writes it."""

import math
import re

import pytest

import nddft
from nddft.evaluation.evaluator import Evaluator
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.studies.report.importance import importances
from tests.support.common import EXAMPLES, close
from tests.support.trees import pool, random_tree


def weighed(text, time):
    tree = nddft.loads(text)
    return importances(Evaluator(Model(tree)), nddft.synthesize(tree, time).strategy, time, Budget())


def birnbaum(text, time):
    return {row.name: row.birnbaum for row in weighed(text, time).events}


def test_birnbaum_importance_of_a_static_tree_is_the_derivative():
    a, b, c = 1 - math.exp(-1), 0.25, 1 - math.exp(-0.5)
    expected = {"A": close(b * (1 - c)), "B": close(a * (1 - c)), "C": close(1 - a * b)}
    assert birnbaum("toplevel T; T or G C; G and A B; A lambda=1; B prob=0.25; C lambda=0.5;", 1) == expected
    # A hot spare gate is an and gate, but is solved as a state space.
    assert birnbaum("toplevel T; T or G C; G hsp A B; A lambda=1; B prob=0.25; C lambda=0.5;", 1) == expected


def test_importance_for_the_long_run():
    expected = {"A": close(2 / 12), "B": close(1 / 10)}
    for gate in ("and", "hsp"):
        assert birnbaum(f"toplevel T; T {gate} A B; A lambda=1 repair=9; B lambda=2 repair=10;", None) == expected


def test_a_failure_that_disarms_a_gate_has_negative_importance():
    found = birnbaum("toplevel T; T por A B; A lambda=1; B lambda=1;", 1)
    assert found["B"] == close(((1 - math.exp(-2)) / 2 - (1 - math.exp(-1))) / (1 - math.exp(-1)))


@pytest.mark.parametrize("seed", range(12))
def test_the_share_is_what_goes_if_the_event_never_fails(seed):
    text = random_tree(seed) if seed % 3 else pool(2, 1 + seed // 4, needed=2, alike=bool(seed % 2))
    result = nddft.synthesize(nddft.loads(text), 1)
    found, total = weighed(text, 1), result.figures.unreliability
    assert found.events or found.negligible
    for name, share in [*((row.name, row.share) for row in found.events), *((name, 0) for name in found.negligible)]:
        spared = nddft.loads(re.sub(rf"\b{name} (lambda|prob)=[\d.]+( phases=2)?", f"{name} lambda=0", text))
        without = nddft.analyze(spared, 1, result.strategy).strategy.unreliability
        assert total * (1 - share) == pytest.approx(without, abs=2e-6 * total + 1e-12)


def test_a_rare_single_point_of_failure_ranks_first():
    found = weighed("toplevel T; T or G Bus; G csp P S; D fdep Bus S; P lambda=1; S lambda=1; Bus lambda=1e-9;", 1)
    assert (found.events[0].name, found.events[0].birnbaum) == ("Bus", close(2 / math.e, 1e-3))


def test_a_repairable_draw_that_has_a_lasting_effect():
    found = birnbaum("toplevel T; T or B X; D fdep A B; A prob=0.3 repair=1; B lambda=0; X lambda=0.01 repair=1;", None)
    assert found["A"] == close(100 / 101)


def test_a_module_that_takes_too_long_is_weighed_as_a_whole(monkeypatch):
    monkeypatch.setattr("nddft.limits.thresholds.IMPORTANCE_EDGES", 10)
    found = weighed("toplevel T; T or G C; G csp A B; A lambda=1; B lambda=1; C prob=0.25;", 1)
    assert [row.name for row in found.events] == ["C"]
    assert [(row.name, row.birnbaum) for row in found.modules] == [('the module "G"', close(0.75))]


def test_a_stored_strategy_has_its_own_figures_and_gap(run, tmp_path):
    model, stored, page = EXAMPLES / "memory.dft", tmp_path / "plain.json", tmp_path / "report.html"
    plain = nddft.synthesize(nddft.load(model), 1, tolerance=0.5)
    plain.strategy.save(stored)
    assert plain.gap > 0.01
    assert run("report", model, "--strategy", stored, "-o", page)[0] == 0
    assert f"Gap {plain.gap:.2g}: " in page.read_text()
    assert "reliability at time 1." in page.read_text()


def test_an_invalid_strategy_gets_no_report(run, tmp_path):
    model, stored, page = EXAMPLES / "memory.dft", tmp_path / "wrong.json", tmp_path / "report.html"
    nddft.synthesize(nddft.load(model)).strategy.save(stored)
    stored.write_text(stored.read_text().replace('"spare": "Memory3"', '"spare": "Memory4"'))
    status, _, errors = run("report", model, "--strategy", stored, "-o", page)
    assert (status, page.exists()) == (1, False)
    assert "invalid" in errors


@pytest.mark.parametrize(
    ("options", "message"),
    [(["-o", "a.pdf"], "use .html"), (["-o", "a.html", "--max-order", "0"], "at least 1")],
)
def test_bad_options(run, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    status, _, errors = run("report", EXAMPLES / "memory.dft", *options)
    assert status == 2
    assert message in errors


def test_the_same_input_gives_the_same_bytes(run, tmp_path):
    for name in "ab":
        assert run("report", EXAMPLES / "pumps.dft", "-o", tmp_path / f"{name}.html")[0] == 0
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()

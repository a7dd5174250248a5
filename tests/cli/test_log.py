"""-v: each stage with its size, its time and its solver, and each fall-back."""

import re

import pytest

from nddft.cli.main import COMMANDS
from nddft.model.model import Model
from tests.support.common import EXAMPLES
from tests.support.trees import pool


def test_each_stage_is_logged_to_standard_error_and_only_when_asked(run):
    status, output, log = run("synth", EXAMPLES / "memory.dft", "-v")
    for line in ("find modules", r"open choice: \d+ states", "Storm's scheduler", "verify", "evaluate the strategy"):
        assert re.search(rf"^\[ *\d+\.\d\d s\] .*{line}", log, re.MULTILINE)
    assert run("synth", EXAMPLES / "memory.dft") == (status, output, "")


def test_a_fall_back_is_logged_with_its_cause(run, tmp_path):
    (tmp_path / "t.dft").write_text(pool(4, 4))
    log = run("synth", tmp_path / "t.dft", "-t", 0.01, "--max-states", 300, "-v")[2]
    assert "fall-back: the states not explored are bracketed, because there are more than 300 states" in log


@pytest.mark.parametrize("command", [name for group in COMMANDS.values() for name in group])
def test_every_command_has_the_option(run, command):
    assert "--verbose" in run(command, "--help")[1]


def test_a_report_builds_its_model_and_each_state_space_once(run, tmp_path, monkeypatch):
    trees, build = [], Model.__init__
    monkeypatch.setattr(Model, "__init__", lambda self, tree, *more: (trees.append(tree), build(self, tree, *more))[1])
    status, _, log = run("report", EXAMPLES / "memory.dft", "-t", 1, "-o", tmp_path / "r.html", "-v")
    assert status == 0
    assert len(trees) == len(set(trees))
    assert log.count("under fixed order") == log.count("under open choice") == 1

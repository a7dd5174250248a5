"""Limits on time and memory, on whole processes."""

import json
import resource
import subprocess
import sys

import pytest

import nddft
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers import managers
from tests.support.common import EXAMPLES, close, critical_sets


def bridges(count):
    """Each bridge shares events between its paths, and so needs a decision diagram."""
    lines = ["toplevel T;", f"T or {' '.join(f'B{i}' for i in range(count))};"]
    for i in range(count):
        lines += [f"B{i} or X{i} Y{i} Z{i}; X{i} and a{i} b{i}; Y{i} and b{i} c{i}; Z{i} and a{i} c{i};"]
        lines += [f"{name}{i} prob=0.1;" for name in "abc"]
    return "\n".join(lines)


def process(script, *arguments, **options):
    command = [sys.executable, "-c", f"{script}\nfrom nddft.cli.main import main\nraise SystemExit(main())"]
    return subprocess.run([*command, *map(str, arguments)], capture_output=True, text=True, timeout=100, **options)


@pytest.mark.parametrize("command", ["analyze", "critical"])
def test_many_decision_diagrams_fit_under_a_cap_on_address_space(tmp_path, command):
    (tmp_path / "t.dft").write_text(bridges(200))
    cap = f"import resource; resource.setrlimit({resource.RLIMIT_AS}, (3 * 10**9,) * 2)"
    done = process(cap, command, tmp_path / "t.dft", "-t", 1, "--json")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result.get("count") == 600 or result["fixed_order"]["unreliability"] == close(1 - 0.972**200)


def test_a_diagram_that_outgrows_the_manager_is_built_in_a_child(monkeypatch):
    monkeypatch.setattr(thresholds, "DIAGRAM_NODES", 4)
    monkeypatch.setattr(managers, "_own", lambda kind, _: managers._new(kind, 4))
    tree = nddft.loads(bridges(2))
    assert nddft.analyze(tree, 1).fixed_order.unreliability == close(1 - 0.972**2)
    assert len(critical_sets(tree).sets) == 6


@pytest.mark.parametrize("stall", ["pass", "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])"])
def test_the_time_limit_ends_a_step_that_never_asks_for_the_time(stall):
    script = f"""import signal, time
from nddft.model.model import Model
def stalled(*_, **__):
    {stall}
    time.sleep(1000)
Model.decomposition = stalled"""
    done = process(script, "synth", EXAMPLES / "memory.dft", "--time-limit", 0.2)
    assert (done.returncode, done.stderr) == (3, "error: the time limit was reached; raise --time-limit\n")


def test_a_spent_share_of_the_time_is_not_called_the_time_limit():
    with pytest.raises(nddft.LimitError, match="its share of the time"):
        Budget.of(10, 1000, None, None).share(-1).tell("")


def test_a_limit_that_equals_the_default_counts_as_given():
    assert Budget.of(Budget().max_states, None, None, None).states_are_given
    assert not Budget.of(None, None, None, None).states_are_given

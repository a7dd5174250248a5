"""The figures `switches` and `switch_rate`: by hand, against the naive solver, and by simulation."""

import json
import math
import subprocess
import sys

import pytest

import nddft
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.simulation import simulate
from nddft.evaluation.switches import simulated_switches
from nddft.limits.budget import Budget
from nddft.model.model import Model
from tests.monitored.strategies import stored
from tests.support.common import close
from tests.support.naive_monitored import Closed


def pair(name, rates=(1, 2), more="", switch=0, seen=0):
    """A spare gate with a monitor of its own."""
    units = "".join(f"{name}{n} lambda={rate} dorm=0.5 {more};" for n, rate in enumerate(rates))
    return f"{name} wsp {name}0 {name}1 switch={switch}; M{name} observer {name} obsRate={seen}; {units}"


def turns(gate, *units, again=False):
    """An automaton that claims the next of these units each time that the gate's alarm is raised."""
    states = len(units) + (not again)
    moves = [
        {"from": n, "on": [gate], "to": (n + 1) % states, "actions": [{"action": "claim", "gate": gate, "spare": unit}]}
        for n, unit in enumerate(units)
    ]
    return {"events": [gate], "states": states, "initial": 0, "transitions": moves}


G, H = turns("G", "G1", "G0", "G1"), turns("H", "H1", "H0")
RESTLESS = turns("G", "G1", "G0", again=True)
SYSTEMS = {
    "in series": ("T or G H X; X lambda=0.3;" + pair("G") + pair("H", (3, 1)), [G, H]),
    "equal modules": ("T or G H;" + pair("G") + pair("H"), [turns("G", "G1"), turns("H", "H1")]),
    "a failed module switches on": (
        "T and G H; X lambda=1; F fdep X G0 G1;" + pair("G", (0, 0), seen=2) + pair("H"),
        [G, H],
    ),
    "under an and": ("T and G H;" + pair("G") + pair("H", (3, 1)), [G, H]),
    "a gate beside the top event": ("T or G X; X lambda=1;" + pair("G") + pair("H"), [G, H]),
    "beside it, on a shared supply": ("T or G X; X lambda=1; F fdep X H0;" + pair("G") + pair("H"), [G, H]),
    "at time 0": ("T or G H; G csp G0 G1; G0 prob=0.4; G1 lambda=1; M observer G obsRate=0;" + pair("H"), [G, H]),
    "for ever": ("T or X; X prob=0.5;" + pair("G", switch=0.5), [RESTLESS]),
    "a top event that may never come": ("T or X; X prob=0.5;" + pair("G", switch=0.5), [G]),
    "repair": (
        "T or D E; D delay=1 G; E delay=2 H;" + pair("G", more="repair=3", switch=0.2) + pair("H", switch=0.1, seen=4),
        [RESTLESS, H],
    ),
    "rates far apart": (
        "T or D E; D delay=0.01 G; E delay=0.1 H;"
        + pair("G", (1e-5, 1e-4), "repair=0.1", switch=1e-4, seen=1e3)
        + pair("H", (1e-6, 1e-6), switch=1e-3, seen=100),
        [RESTLESS, H],
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_switches_of_a_system_are_those_of_the_naive_solver(name, tmp_path):
    text, automata = SYSTEMS[name]
    tree, strategy = nddft.loads(text := f"toplevel T; {text}"), stored(automata, tmp_path)
    for time in (2, None):
        figures = nddft.analyze(tree, time, strategy).strategy
        assert figures.switches == close(Closed(text, automata).switches(time))
        assert "switches" not in figures.simulated
    assert (figures.switches == math.inf) == (name == "for ever")
    if tree.has_repair:
        assert figures.switch_rate == close(Closed(text, automata, endless=True).switch_rate())


def test_every_try_counts_and_so_do_those_of_the_last_instant(tmp_path):
    tree = nddft.loads("toplevel G; G csp G0 G1; G0 lambda=1; G1 lambda=1; M observer G obsRate=0;")
    assert nddft.analyze(tree, None, stored([G], tmp_path)).strategy.switches == close(3)
    assert nddft.analyze(tree, 1, stored([G], tmp_path)).strategy.switches == close(3 - 5 / math.e)


def test_simulated_switches_cover_the_exact_ones(tmp_path):
    text, automata = SYSTEMS["repair"]
    tree, strategy = nddft.loads(text := f"toplevel T; {text}"), stored(automata, tmp_path)
    naive, evaluation = Closed(text, automata), Evaluation(Evaluator(Model(tree)), strategy)
    rate = Closed(text, automata, endless=True).switch_rate()
    for time, exact in ((2, naive.switches(2)), (math.inf, naive.switches()), (None, rate)):
        found = simulated_switches(evaluation, time, Budget())
        assert found.reach < 0.04
        assert abs(found.value - exact) < found.high - found.low
    large = nddft.analyze(tree, 2, strategy, max_states=20).strategy
    assert "switches" in large.simulated
    assert large.switches == pytest.approx(naive.switches(2), 0.06)


def test_switches_that_no_run_has_seen_get_an_upper_limit(tmp_path):
    tree = nddft.loads("toplevel G;" + pair("G", (1e-9, 1e-9)))
    found = simulate(tree, 1, stored([G], tmp_path), runs=1000).strategy["switches"]
    assert (found.observed, found.low, found.value) == (0, 0, found.high)
    assert 0.003 < found.high < 0.004


def test_the_commands_show_the_switches(run, tmp_path):
    (model := tmp_path / "m.dft").write_text(
        "toplevel D; D delay=1h G;" + pair("G", ("1/y", "1/y"), "repair=1/d", "1min")
    )
    result = json.loads(run("synth", model, "--json", "-o", saved := tmp_path / "s.json")[1])
    assert result["strategy"]["switch_rate"] * 8760 > 0.99  # the unit in use fails once a year
    assert "switches" not in result["fixed_order"]
    assert json.loads(saved.read_text())["figures"]["strategy"] == result["strategy"]
    assert "/y" in next(
        line for line in run("analyze", model, "--strategy", saved)[1].split("\n") if "switch rate" in line
    )
    assert "switches up to 2 y" in run("simulate", model, "--strategy", saved, "-t", "2y", "--runs", "500")[1]
    assert run("analyze", model, "--strategy", saved, "-t", "2y", "--require", "switches<=1")[0] == 1
    assert run("analyze", model, "--strategy", saved, "-t", "2y", "--require", "switches<=100")[0] == 0


def test_a_tree_that_is_solved_exactly_loads_no_simulator():
    text = "toplevel T; " + SYSTEMS["in series"][0]
    code = f"import nddft, sys; assert nddft.synthesize(nddft.loads({text!r}), 1).figures.switches > 0"
    subprocess.run([sys.executable, "-c", code + "; assert 'numba' not in sys.modules"], check=True)

"""check, critical, sweep, .drn and the importances on trees with monitors, delay gates and restarts."""

import itertools
import json
import os
from dataclasses import replace

import pytest

import nddft
from nddft.critical.trees import own_chance
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import driver_of
from nddft.evaluation.trace import trace
from nddft.formats.galileo_writer import galileo
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.output.drn import drn
from nddft.statespace.circuit import Circuit
from nddft.statespace.explore import Explorer
from nddft.statespace.markov import FAILED_STATE
from nddft.studies.report.importance import importances
from nddft.tree.structure import Structure
from tests.monitored.strategies import PLANT, plant, procedure_for
from tests.support.common import close, critical_sets
from tests.support.monitored_trees import delayed_tree, monitored_tree

SEEDS = range(int(os.environ.get("NDDFT_SEEDS", "20")) // 2)


def without(tree, names):
    """The tree in which these events never fail of their own accord."""
    spared = {name: replace(tree[name], rate=0.0, phases=1, probability=None) for name in names}
    return replace(tree, elements=tuple(spared.get(e.name, e) for e in tree.elements))


def test_check_lists_them(run, tmp_path):
    model, _ = plant(tmp_path)
    text = run("check", model, "--observe", "B")[1]
    for line in (
        "Slow watches G: slow (rate 5)",
        "Test watches A: prompt, coverage 0.9",
        "B monitor watches B: prompt, added by --observe",
        "Late bears a failure of G for 2, in 2 phases",
        "A at rate 4, on the alarm of G",
        "Work earns 3 with A",
    ):
        assert line in text
    found = json.loads(run("check", model, "--json")[1])
    assert [(m["name"], m["watched"], m["rate"]) for m in found["monitors"]] == [("Slow", ["G"], 5), ("Test", ["A"], 0)]
    assert found["delays"] == [{"name": "Late", "time": 2, "phases": 2, "inputs": ["G"]}]
    assert found["restarts"] == [{"event": "A", "rate": 4, "alarms": ["G"]}]
    assert found["services"] == [{"name": "Work", "value": 3, "inputs": ["A"]}]


@pytest.mark.parametrize("command", ["check", "critical", "convert"])
def test_observe_is_refused_for_saml(run, tmp_path, command):
    output = ["-o", tmp_path / "a.smv"] * (command == "convert")
    status, _, errors = run(command, tmp_path / "a.saml", "--observe", "top", *output)
    assert (status, "--observe is for fault trees" in errors) == (2, True)


@pytest.mark.parametrize("monitored", [False, True])
def test_critical_sets_are_those_that_give_the_top_event_a_chance(monitored):
    words = set()
    for seed in SEEDS:
        repair = seed % 3 == 1
        text = monitored_tree(seed, slow=seed % 2 == 1, repair=repair, delay=True) if monitored else None
        tree = nddft.loads(text or delayed_tree(seed, repair=repair))
        strategy = procedure_for(tree) if monitored else None
        found = critical_sets(tree, None, strategy)
        minimal = []
        for size in range(len(found.failures) + 1):
            for members in itertools.combinations(sorted(found.failures), size):
                smaller = without(tree, set(found.failures) - set(members))
                if not any(set(one) <= set(members) for one in minimal) and can_fail(smaller, strategy):
                    minimal.append(members)
        assert sorted(one.members for one in found.sets) == sorted(minimal), seed
        for one in found.sets if "pdep" not in galileo(tree) else ():
            assert trace(tree, one.witness, strategy).top_failed, seed
            words.update(one.witness)
    assert {"Late", "Top"} & words


def can_fail(tree, strategy):
    """By exploring the whole tree, with no module and no search."""
    circuit = Circuit(Structure(tree))
    space = Explorer(circuit, driver_of(circuit, strategy and Plan.as_flown(strategy))).everything(Budget())
    return space.model.initial == FAILED_STATE or FAILED_STATE in space.model.target


def test_a_repair_beside_a_delay_keeps_its_name_and_undoes_it():
    tree = nddft.loads("toplevel T; T delay=1 phases=3 G; G or A B; A lambda=1 repair=1; B lambda=1; S service=1 G;")
    assert [one.witness for one in critical_sets(tree).sets] == [("A", "T"), ("B", "T")]
    assert [one.members for one in critical_sets(tree, permanent=True).sets] == [("B",)]


def test_critical_compares_a_strategy_with_the_classic_tree(run, tmp_path):
    model, strategy = plant(tmp_path)
    found = json.loads(run("critical", model, "--strategy", strategy, "--fmea", "--json")[1])
    assert (found["sets"], found["witnesses"]) == ([["A"]], [["A", "Test:A", "Late"]])
    assert found["baseline"]["sets"] == [["A", "B"]]
    assert found["fmea"][0]["effect"] == "G claims B; raises the alarm of A"
    assert "classic tree" in run("critical", model)[2]
    assert run("critical", model, "--observe", "top")[0] == 2
    assert run("critical", model, "--strategy", strategy, "--permanent")[0] == 0


def test_a_sweep_keeps_monitors_and_varies_restarts(run, tmp_path):
    model, strategy = plant(tmp_path)
    options = ["--strategy", strategy, "--objective", "mttf", "--jobs", 1, "--json", "--tolerance", 0.01]
    status, output, errors = run("sweep", model, "--vary", "A.repair=8", *options, "--save-strategies", tmp_path / "s")
    assert status == 0, errors
    (point,) = json.loads(output)["points"]
    expected = nddft.analyze(nddft.loads(PLANT.replace("repair=4", "repair=8")), strategy=nddft.load_strategy(strategy))
    assert (point["stored"], point["fixed_order"]) == (close(expected.strategy.mttf), close(expected.fixed_order.mttf))
    assert nddft.load_strategy(tmp_path / "s/B.json").hears_alarms


def test_a_sweep_follows_observe(run, tmp_path):
    (tmp_path / "a.dft").write_text("toplevel G; G csp A B; A lambda=1; B lambda=1;")
    output = run("sweep", tmp_path / "a.dft", "--observe", "B", "--vary", "A=2", "--jobs", 1, "--json")[1]
    (point,) = json.loads(output)["points"]
    assert (point["fixed_order"], point["best"]) == (close(1.5), close(0.5))


@pytest.mark.parametrize("repair", ["", "repair=2"])
def test_storm_finds_our_optimum_in_the_drn_of_a_tree_with_a_delay(tmp_path, repair):
    import stormpy

    text = (
        f"toplevel T; T delay=2 phases=2 G; G wsp A B C; A lambda=1 {repair}; B lambda=2 dorm=0.1; C lambda=1 dorm=1;"
    )
    (tmp_path / "a.drn").write_text(drn(tree := nddft.loads(text), Budget()))
    model = stormpy.build_model_from_drn(str(tmp_path / "a.drn"))
    found = stormpy.model_checking(model, stormpy.parse_properties('Tmax=? [F "failed"]')[0])
    assert found.get_value(model.initial_states[0]) == close(nddft.synthesize(tree, objective="mttf").bound, 1e-4)


def test_drn_refuses_monitors():
    with pytest.raises(nddft.InputError, match="not for monitored trees"):
        drn(nddft.loads(PLANT), Budget())


@pytest.mark.parametrize("monitored", [False, True])
def test_importances_are_the_differences_of_whole_trees(monitored):
    weighed = 0
    for seed in SEEDS[::3]:
        tree = nddft.loads(monitored_tree(seed, slow=seed % 2 == 1, repair=seed % 4 == 3, delay=seed > 0))
        tree = tree if monitored else tree.classic
        strategy = procedure_for(tree) if monitored else nddft.synthesize(tree, 0.7).strategy
        whole = nddft.analyze(tree, 0.7, strategy).strategy.unreliability
        for row in importances(Evaluator(Model(tree), 0.7), strategy, 0.7, Budget()).events[:2]:
            spared = nddft.analyze(without(tree, [row.name]), 0.7, strategy).strategy.unreliability
            assert row.birnbaum == close((whole - spared) / own_chance(tree[row.name], 0.7), 1e-4), seed
            weighed += 1
    assert weighed > 4

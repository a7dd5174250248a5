"""simulate --trace with monitors and delay gates."""

import json
import os
from collections import Counter

import pytest

import nddft
from nddft.evaluation.plan import Plan
from nddft.evaluation.trace import trace
from nddft.evaluation.verify import Verifier
from nddft.evaluation.witness import ENDLESS
from nddft.limits.budget import Budget
from nddft.model.model import Model
from tests.monitored.strategies import automaton, plant, random_strategy, stored
from tests.support.monitored_trees import monitored_tree


def test_a_trace_shows_alarms_switches_and_failures(run, tmp_path):
    model, strategy = plant(tmp_path)
    words = ["A", "Test", "!G", "+A", "!G", "B", "Late"]
    status, output, _ = run("simulate", model, "--strategy", strategy, "--json", "--trace", *words)
    found = json.loads(output)
    assert [[" ".join(effect.values()) for effect in step["effects"]] for step in found["steps"]] == [
        ["A fails", "Test overlooks A", "G fails"],
        ["G alarm is raised", "G claims B", "G alarm goes stale", "G is restored"],
        ["A is repaired"],
        ["G alarm is cleared"],
        ["B fails", "G fails"],
        ["Late runs out"],
    ]
    assert (status, found["top_failed"], found["alarms"]) == (0, True, {"G": "off", "A": "off"})
    assert "The alarm of A is on" in run("simulate", model, "--strategy", strategy, "--trace", "A")[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("!G", "no news"),
        ("A !A", "only prompt monitors"),
        ("!B", "no monitor watches"),
        ("A +A", "waits for an alarm"),
        ("Late", "none of its inputs is failed"),
        ("A Test Late Late", "has failed already"),
        ("Test", "right after its failure"),
        ("A Slow", "full coverage"),
        ("+B", "is not failed"),
    ],
)
def test_what_cannot_happen_is_refused(run, tmp_path, words, cause):
    model, strategy = plant(tmp_path)
    status, _, errors = run("simulate", model, "--strategy", strategy, "--trace", *words.split())
    assert (status, cause in errors) == (2, True)


def test_fixed_order_plays_the_classic_tree(run, tmp_path):
    model, _ = plant(tmp_path)
    status, output, errors = run("simulate", model, "--trace", "A", "B", "Late", "+A")
    assert (status, "classic tree" in errors, "alarm" in output) == (0, True, False)
    assert all(text in output for text in ("G claims B", "Late runs out", "Late is restored"))
    status, _, errors = run("simulate", model, "--trace", "A", "!G")
    assert (status, "needs --strategy" in errors) == (2, True)


def test_a_coin_is_named_by_monitor_and_event(tmp_path):
    tree = nddft.loads(
        "toplevel G; G wsp A B; F fdep A B; M observer A B obsRate=0 coverage=0.5; A lambda=1; B lambda=1;"
    )
    strategy = stored([automaton(("A", "B"))], tmp_path)
    assert trace(tree, ["A", "M"], strategy).alarms == {"A": "off", "B": "on"}
    assert trace(tree, ["A", "M:B"], strategy).alarms == {"A": "on", "B": "off"}


def test_a_switch_takes_time_and_hides_its_gate_from_the_monitors(tmp_path):
    tree = nddft.loads(
        "toplevel D; D delay=1 G; G wsp A B switch=0.1; M observer G obsRate=0 coverage=0.5; A lambda=1; B lambda=1;"
    )
    strategy = stored([automaton(("G", "B"))], tmp_path)

    def effects(*words):
        return [[" ".join(effect).strip() for effect in step.effects] for step in trace(tree, words, strategy).steps]

    assert effects("A", "=G", "B", "M:G") == [
        ["A fails", "G alarm is raised", "G claims B", "G is switching", "G alarm goes stale", "G fails"],
        ["G ends its switch", "G alarm is cleared", "G is restored"],
        ["B fails", "M overlooks G", "G fails"],
    ]
    assert effects("A", "B", "=G")[1:] == [["B fails"], ["G ends its switch", "G alarm is raised"]]
    for words, cause in (("=G", "not switching"), ("=D", "no switching time"), ("A B =G M", "right after its failure")):
        with pytest.raises(nddft.InputError, match=cause):
            effects(*words.split())


@pytest.mark.parametrize(("switching", "sign"), [(False, "!"), (True, "=")])
def test_counterexamples_replay(tmp_path, switching, sign):
    seen = Counter()
    for seed in range(4 * int(os.environ.get("NDDFT_SEEDS", "20"))):
        text = monitored_tree(seed, slow=seed % 2 == 1, repair=seed % 4 > 1, delay=seed % 3 > 0, switching=switching)
        tree, strategy = nddft.loads(text), random_strategy(text, seed, tmp_path)
        verifier = Verifier(model := Model(tree))
        try:
            verifier.check(Plan.of(model, strategy), Budget())
        except nddft.StrategyError as error:
            sequence = error.sequence
        else:
            continue
        fault = trace(tree, sequence, strategy).fault
        assert fault, (seed, sequence)
        seen.update([ENDLESS in fault, *(word[0] for word in sequence)])
    assert {True, False, sign} <= set(seen)

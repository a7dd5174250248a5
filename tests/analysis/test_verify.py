"""A strategy from elsewhere is judged as the naive solver judges it."""

import json
import random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import nddft
from nddft.controller.file import dumps
from tests.support import naive
from tests.support.common import EXAMPLES, close, machines
from tests.support.flight import made
from tests.support.trees import random_tree, symmetric_tree

MEMORY = (EXAMPLES / "memory.dft").read_text()


def strategy_of(folder, automata):
    (folder / "edited.json").write_text(json.dumps({"format": "nddft-strategy", "version": 1, "automata": automata}))
    return nddft.load_strategy(folder / "edited.json")


def always(*moves):
    transitions = [
        {"from": 0, "on": [event], "to": 0, "actions": [{"action": "claim", "gate": gate, "spare": spare}]}
        for event, gate, spare in moves
    ]
    return {"events": sorted({event for event, _, _ in moves}), "states": 1, "initial": 0, "transitions": transitions}


@pytest.mark.parametrize(
    ("moves", "length", "cause"),
    [
        ([("Memory1", "SPARE1", "Memory3")], 2, "which has failed"),
        ([("Memory1", "SPARE1", "Power1")], 1, "is not one of its units"),
        ([("Power2", "SPARE1", "Memory3")], 1, "its unit has not failed"),
        ([("Power2", "Nobody", "Memory3")], 1, "no such spare gate"),
    ],
)
def test_an_invalid_claim_is_shown_with_a_shortest_sequence(tmp_path, moves, length, cause):
    with pytest.raises(nddft.StrategyError, match=cause) as caught:
        nddft.analyze(nddft.loads(MEMORY), strategy=strategy_of(tmp_path, [always(*moves)]))
    assert len(caught.value.sequence) == length


def test_rules_for_an_older_tree_are_run_as_they_are():
    old = "toplevel G; G wsp P U; U or A B; P lambda=1; A lambda=1; B lambda=1;"
    strategy = nddft.synthesize(nddft.loads(old), form="rules").strategy
    result = nddft.analyze(nddft.loads(old.replace("B lambda=1", "B lambda=2")), strategy=strategy)
    assert result.strategy.mttf == close(result.fixed_order.mttf)
    assert any("another version" in warning for warning in result.warnings)
    with pytest.raises(nddft.StrategyError, match="has failed") as caught:
        nddft.analyze(nddft.loads(old.replace("or A B;", "or A B C; C lambda=1;")), strategy=strategy)
    assert caught.value.sequence == ("C", "P")


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), make=st.sampled_from([random_tree, symmetric_tree]))
def test_a_randomly_edited_automaton(seed, make, tmp_path_factory):
    text, r = make(seed), random.Random(seed)
    tree = nddft.loads(text)
    automata = json.loads(dumps(made(text, "automata")))["automata"]
    assume(automata)
    automaton = r.choice(automata)
    assume(automaton["transitions"])
    move, other = r.choices(automaton["transitions"], k=2)
    move.update(r.choice([{"to": r.randrange(automaton["states"])}, {"actions": other["actions"]}, {"actions": []}]))
    strategy = strategy_of(tmp_path_factory.getbasetemp(), automata)
    try:
        expected = naive.Model(text, machines(strategy)).unreliability(1)
    except naive.Invalid:
        with pytest.raises(nddft.StrategyError):
            nddft.analyze(tree, 1, strategy)
    else:
        assert nddft.analyze(tree, 1, strategy).strategy.unreliability == close(expected)


def test_a_claim_of_a_unit_in_use(tmp_path):
    tree = nddft.loads("toplevel T; T or G H; G csp A S; H csp B S; A lambda=1; B lambda=1; S lambda=1;")
    with pytest.raises(nddft.StrategyError, match='"A", then "B", "H" claims "S", which is in use'):
        nddft.analyze(tree, strategy=strategy_of(tmp_path, [always(("A", "G", "S"), ("B", "H", "S"))]))


def test_a_misspelt_gate_is_a_warning_although_its_action_only_comes_as_the_mission_ends(tmp_path):
    tree = nddft.load(EXAMPLES / "memory.dft")
    text = dumps(nddft.synthesize(tree).strategy)
    (tmp_path / "typo.json").write_text(text.replace('"gate": "SPARE1"', '"gate": "SPRAE1"', 1))
    warning, unsafe = nddft.analyze(tree, 1, nddft.load_strategy(tmp_path / "typo.json")).warnings
    assert warning.endswith('"SPRAE1", which is no spare gate of the tree; did you mean "SPARE1"?')
    assert "not safe past the top event" in unsafe

"""Tables with timeouts and tests, as they are printed, and the mean uses of their rows."""

import math
import re
from dataclasses import replace

import pytest

import nddft
from nddft.cli.show import strategy_lines
from nddft.controller.automaton import Action, Automaton, Condition, Transition
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import objectives_of
from nddft.explanation.explain import explained
from nddft.explanation.record import read_explanation
from nddft.explanation.uses import simulated_uses
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.output import review, table_words
from tests.support.tables import described, random_tables

TREE = """toplevel Lost; Lost delay=2h Obc; Obc csp A B;
A lambda=0.01/h dorm=0 repair=0.1/h; B lambda=0.02/h dorm=0 repair=0.1/h; Watchdog observer Obc obsRate=1/20min;"""
NONE = frozenset()
ON, STALE = Condition("alarm", "Obc", "on"), Condition("alarm", "Obc", "stale")
ROWS = (
    Transition(0, NONE, 1, conditions=(ON,), remark="It may be a glitch."),
    Transition(1, NONE, 0, conditions=(Condition("alarm", "Obc", "off"),)),
    Transition(1, NONE, 1, conditions=(STALE,)),
    Transition(1, NONE, 1, (Action("claim", "Obc", "B"),), after=0.025, conditions=(Condition("gate", "Obc", "A"),)),
    Transition(1, NONE, 1, (Action("claim", "Obc", "A"),), after=0.025),
    Transition(0, NONE, 1, conditions=(STALE,)),
)
TABLE = Automaton(("Obc",), 2, 0, ROWS, "Computer", "Keeps a computer running.", ("normal", "waiting"))


def with_uses(tree, strategy, name="reliability", time=100.0):
    objective = next(own for own in objectives_of(tree, time) if own.name == name)
    strategy = replace(strategy, record={**strategy.record, "model": {"time_unit": "h"}})
    return explained(Evaluator(Model(tree), time), objective, strategy, Budget()), objective


@pytest.fixture(scope="module")
def tree():
    return nddft.loads(TREE)


def test_a_table_is_printed_in_plain_words_with_simulated_uses(tree):
    strategy, _ = with_uses(tree, described(tree, [TABLE]))
    terminal = "\n".join(strategy_lines(strategy, full=False))
    for text in (terminal, review.as_markdown(strategy), strategy._repr_html_()):
        for words in ("Table Computer", TABLE.purpose, "after 90 s, if Obc uses A", "Obc claims B", "a glitch"):
            assert words in text
        assert "short simulation" in " ".join(text.split())
    assert re.search(r"Obc is stale +wait +stay\n", terminal)
    assert re.search(r"Obc is stale +nothing +waiting +below \d", terminal)  # no run can take it
    assert re.search(r"Obc claims B +stay +~\d", terminal)


def test_many_tables_get_an_index(tree):
    strategy = described(tree, [replace(TABLE, name=f"T{number}") for number in range(150)])
    assert len(strategy_lines(strategy, full=False)) == 153
    assert sum("Obc claims B" in line for line in strategy_lines(strategy, full=True)) == 150


def test_folding_keeps_the_rows_of_each_state_in_order(tree):
    shared = [Transition(state, NONE, 0, conditions=(ON,), counts=True) for state in range(4)]
    assert table_words.folded(Automaton(("Obc",), 4, 0, (*shared, ROWS[1]))) == [[0, 1, 2, 3], [4]]
    for seed in range(200):
        for table in random_tables(tree, seed).automata:
            order = [number for group in table_words.folded(table) for number in group]
            assert [[n for n in order if table.transitions[n].source == s] for s in range(table.states)] == table.rows


def test_exact_uses_match_the_closed_form():
    tree = nddft.loads("toplevel T; T delay=1e9h G; G csp A B; A lambda=0.01/h; B lambda=0; M observer G obsRate=0;")
    row = Transition(0, NONE, 0, (Action("claim", "G", "B"),), conditions=(Condition("alarm", "G", "on"),))
    (notes,) = read_explanation(with_uses(tree, described(tree, [Automaton(("G",), 1, 0, (row,))]))[0]).tables
    assert notes.resolution is None
    assert notes.rows[0].need == pytest.approx(1 - math.exp(-1), rel=1e-3)


@pytest.mark.parametrize("name", ["reliability", "availability"])
def test_exact_uses_match_simulated_ones(tree, name, monkeypatch):
    monkeypatch.setattr("nddft.limits.thresholds.COUNTED_WORK", 3e5)
    compared = 0
    prompt = described(tree, [replace(TABLE, transitions=tuple(replace(row, after=None) for row in ROWS))])
    for given in (prompt, *(random_tables(tree, seed, timeouts=False) for seed in range(8))):
        strategy, objective = with_uses(tree, given, name)
        if name == "availability" and any(table.highest_count for table in strategy.automata):
            continue  # a count can take far longer to settle than the tree
        counted = simulated_uses(tree, strategy, objective, Budget())
        for notes, uses in zip(read_explanation(strategy).tables, counted.uses, strict=True):
            for note, use in zip(notes.rows * (not notes.resolution), uses, strict=False):
                assert use == pytest.approx(note.need, rel=0.15, abs=30 * counted.resolution)
                compared += note.need > 0
    assert compared >= 5

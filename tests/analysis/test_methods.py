"""The list of methods: results name theirs, and a feature that none lists rules them all out."""

import re
from dataclasses import dataclass, fields, replace
from pathlib import Path

import pytest

import nddft
from nddft.errors import LimitError
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods import METHODS
from nddft.evaluation.methods.certain_failure import CertainFailure
from nddft.evaluation.objectives import objective_of
from nddft.limits.budget import Budget
from nddft.model.model import Model, Reductions
from nddft.synthesis.choices import best_choices
from nddft.synthesis.monitored.choice import best_strategy
from nddft.tree import validate
from nddft.tree.elements import Event, Gate, Monitor
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from scripts.shapes import buses, ring
from tests.support.common import EXAMPLES
from tests.support.trees import pool

TWO_GATES = "toplevel T; T or G H Z; G wsp A B; H wsp C D;" + "".join(f"{name} lambda=1 dorm=0;" for name in "ABCDZ")
EXACT_METHODS = [method for method in METHODS if method.name != "simulation"]


@dataclass(frozen=True)
class SlowGate(Gate):
    unheard_of: float = 0.0


@dataclass(frozen=True)
class OddEvent(Event):
    unheard_of: float = 0.0


@dataclass(frozen=True)
class OddMonitor(Monitor):
    unheard_of: float = 0.0


@dataclass(frozen=True, repr=False)
class OddTree(Tree):
    unheard_of: float = 0.0


def with_new_field(part, new_type):
    return new_type(**{field.name: getattr(part, field.name) for field in fields(part)}, unheard_of=1.0)


def swapped(tree, new):
    return replace(tree, elements=tuple(new if element.name == new.name else element for element in tree.elements))


@pytest.fixture
def novel(monkeypatch):
    """For each way of adding a feature, its name and a tree that has it."""
    monkeypatch.setitem(validate._KINDS, Gate, (*validate._KINDS[Gate], "first"))
    monkeypatch.setitem(validate._KINDS, SlowGate, ("spare",))
    tree = nddft.loads(TWO_GATES)
    return {
        "first": swapped(tree, replace(tree["G"], kind="first")),
        "spare.unheard_of": swapped(tree, with_new_field(tree["G"], SlowGate)),
        "oddevent.unheard_of": swapped(tree, with_new_field(tree["Z"], OddEvent)),
        "oddmonitor.unheard_of": replace(tree, monitors=(with_new_field(Monitor("M", ("G",)), OddMonitor),)),
        "tree.unheard_of": with_new_field(tree, OddTree),
    }


def test_a_new_feature_rules_out_every_exact_method(novel):
    for feature, tree in novel.items():
        for method in EXACT_METHODS:
            assert feature in method.obstacle(Structure(tree), Reductions())
        with pytest.raises(LimitError, match=f"no exact method applies .* as it has .*{feature}"):
            Evaluator(Model(tree)).closed_loop(None, Budget())


@pytest.mark.parametrize("feature", ["first", "spare.unheard_of"])
def test_the_other_modules_keep_their_lifetimes(novel, feature):
    loop = Evaluator(Model(novel[feature])).closed_loop(None, Budget(), allow_unsolved=True)
    assert (list(loop.brackets), list(loop.unsolved)) == (["H"], ["G"])
    assert loop.methods == ("static logic", "Markov chain")
    with pytest.raises(LimitError, match=feature):
        loop.interval(lambda lifetimes: 0.0)


@pytest.mark.parametrize(
    ("text", "methods"),
    [
        ("toplevel T; T or A B; A lambda=1; B lambda=1;", ("static logic",)),
        ("toplevel T; T and A B; X mutex A B; A lambda=1; B lambda=1;", ("exclusive events", "static logic")),
        ("toplevel G; G wsp A B; A lambda=1; B lambda=1;", ("Markov chain",)),
        (ring(24, 8), ("ring segments",)),
        (buses(20), ("shared supplies",)),
    ],
    ids=["static", "mutex", "chain", "ring", "buses"],
)
def test_a_closed_loop_names_its_methods(text, methods):
    assert Evaluator(Model(nddft.loads(text)), 1e5).closed_loop(None, Budget()).methods == methods


def test_a_chain_that_is_cut_short_is_named_so():
    loop = Evaluator(Model(nddft.loads(pool(4, 4))), 0.01).closed_loop(None, Budget(max_states=30))
    assert loop.methods == ("truncated chain",)


def test_certain_failure_is_named(monkeypatch):
    monkeypatch.setattr(CertainFailure, "most_solved_states", 0)
    tree = nddft.loads("toplevel T; T or Z G; G wsp A B; Z lambda=1; A lambda=1 repair=2; B lambda=1 repair=2;")
    loop = Evaluation(Evaluator(Model(tree))).loop_for(objective_of(tree, None), Budget())
    assert loop.methods == ("certain failure",)


def test_choices_name_the_methods_of_bound_and_strategy():
    evaluator = Evaluator(Model(tree := nddft.load(EXAMPLES / "memory.dft")))
    choices = best_choices(evaluator, evaluator.closed_loop(None, Budget()), objective_of(tree, None), 1e-6, Budget())
    assert (choices.bound_methods, choices.strategy_methods) == (("Markov chain",), ("Markov chain",))


def test_a_strategy_for_alarms_names_its_methods():
    tree = nddft.loads("toplevel G; G wsp A B; A lambda=1; B lambda=1; M observer G obsRate=0;")
    outcome = best_strategy(Evaluator(Model(tree)), objective_of(tree, None), Budget(), 1e-6, "procedures")
    assert (outcome.bound_methods, outcome.strategy_methods) == (("belief search",), ("procedures",))


def test_the_log_says_why_a_method_is_passed_over(run):
    log = run("analyze", EXAMPLES / "memory.dft", "-v")[2]
    assert any('"ring segments" is passed over' in line and "does not handle fdep" in line for line in log.splitlines())


def test_the_manual_lists_the_methods_in_order():
    page, names = (Path(__file__).parents[2] / "docs/methods.md").read_text(), [method.name for method in METHODS]
    assert re.findall(r"^\| \[(.+?)\]\(#", page, re.MULTILINE) == names
    assert [title.lower() for title in re.findall(r"^## (.+)", page, re.MULTILINE)] == [name.lower() for name in names]

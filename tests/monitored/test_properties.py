"""Synthesis, evaluation and simulation of random monitored trees, against the naive solver."""

import json
import math
import os
from collections import Counter
from contextlib import suppress

import pytest

import nddft
from nddft.controller.strategy import Strategy
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.belief_search import BeliefSearch
from nddft.evaluation.objectives import objective_of
from nddft.evaluation.simulation import simulate
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.synthesis.monitored.bound import modular_bound
from nddft.synthesis.monitored.procedures import procedures
from tests.support import naive
from tests.support.common import close, machines
from tests.support.flight import synthesis
from tests.support.monitored_trees import delayed_tree, monitored_tree, random_automata
from tests.support.naive_monitored import Closed, TooBig, best_mttf

SEEDS = range(int(os.environ.get("NDDFT_SEEDS", "12")))
KINDS = {
    "plain": {},
    "slow": {"slow": True, "delay": True},
    "repair": {"repair": True},
    "all": {"slow": True, "repair": True, "delay": True},
}
SWITCHING = {"switching": {"delay": True, "switching": True}, "all, switching": KINDS["all"] | {"switching": True}}
kinds = pytest.mark.parametrize("kind", KINDS)
every_kind = pytest.mark.parametrize("kind", KINDS | SWITCHING)


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(BeliefSearch, "seconds", 0.15)


def texts(kind, every=1):
    return [monitored_tree(seed, **(KINDS | SWITCHING)[kind]) for seed in SEEDS[::every]]


def few(kind):
    """Where a search would take long, a third as many."""
    return texts(kind, 1 if kind == "plain" else 3)


def assert_as_flown(text, figures, flown, time):
    assert figures.mttf is None or figures.mttf == close(Closed(text, flown).mttf()), text
    assert figures.unreliability is None or figures.unreliability == close(Closed(text, flown).unreliability(time)), (
        text
    )
    if figures.switch_rate is None or figures.switches is not None:
        end = None if figures.unreliability is None else time
        assert figures.switches == close(Closed(text, flown).switches(end)), text
    if figures.switch_rate is not None:
        assert figures.switch_rate == pytest.approx(Closed(text, flown, endless=True).switch_rate(), 1e-6, 1e-9), text
    if figures.availability is not None:
        assert figures.availability == pytest.approx(Closed(text, flown, endless=True).availability(), abs=1e-7), text


@every_kind
def test_a_random_table_is_judged_as_the_naive_solver_judges_it(kind, tmp_path):
    verdicts = Counter()
    for seed, text in enumerate(texts(kind)):
        automata = random_automata(text, seed)
        (tmp_path / "s.json").write_text(json.dumps({"format": "nddft-strategy", "version": 1, "automata": automata}))
        tree, strategy = nddft.loads(text), nddft.load_strategy(tmp_path / "s.json")
        try:
            Closed(text, automata, endless=tree.has_repair)
        except naive.Invalid:
            with pytest.raises(nddft.StrategyError):
                nddft.analyze(tree, 1, strategy)
            verdicts["invalid"] += 1
        except TooBig:
            continue
        else:
            assert_as_flown(text, nddft.analyze(tree, 1, strategy).strategy, automata, 1)
            verdicts["valid"] += 1
    assert len(verdicts) == 2


@kinds
def test_a_synthesized_strategy_has_the_figures_that_it_states(kind):
    acting = 0
    for seed, text in enumerate(few(kind)):
        result = nddft.synthesize(nddft.loads(text), (None, 1)[seed % 2])
        acting += bool(result.strategy.machines)
        if result.strategy.has_timeouts:  # the naive solver has no clock; test_timeouts_and_tests.py flies such tables
            assert ("mttf", "unreliability")[seed % 2] in result.figures.simulated
            assert result.bound_covers_timeouts or result.gap == 1
            continue
        with suppress(TooBig):
            assert_as_flown(text, result.figures, [result.strategy.controller()], 1)
            if not any("only up to the top event" in warning for warning in result.warnings):
                Closed(text, [result.strategy.controller()], endless=True)
    assert acting > 0


def test_with_prompt_monitors_and_no_repair_the_mttf_is_the_optimum(monkeypatch):
    monkeypatch.setattr(BeliefSearch, "seconds", 8)
    compared = 0
    for text in texts("plain"):
        with suppress(TooBig):
            best, result = best_mttf(text, max_beliefs=300), nddft.synthesize(nddft.loads(text))
            assert result.figures.mttf == close(best, 2e-6), text
            assert result.bound >= best * (1 - 1e-8), text
            compared += 1
    assert compared > len(SEEDS) / 2


@pytest.mark.parametrize("kind", [*KINDS, "switching"])
def test_procedures_are_valid_to_the_end_and_keep_their_bound_on_steps(kind):
    flown = 0
    for text in few(kind):
        tree = nddft.loads(text)
        strategy = Strategy(procedures=tuple(procedures(Model(tree).structure)))
        with suppress(TooBig):
            Closed(text, [strategy.controller()], endless=True)
            assert_as_flown(text, nddft.analyze(tree, 1, strategy).strategy, [strategy.controller()], 1)
            flown += bool(strategy.procedures)
    assert flown > 0


@pytest.mark.parametrize("kind", [*KINDS, "switching"])
def test_the_bound_by_modules_is_not_beaten(kind):
    finite = 0
    for seed, text in enumerate(few(kind)):
        tree = nddft.loads(text)
        objective = objective_of(tree, (None, 1)[seed % 2], ("mttf", "reliability")[seed % 2])
        result = synthesis(text, mission_time=objective.mission_time, objective=objective.name)
        figure = getattr(result.figures, objective.figure)
        bound = modular_bound(Evaluator(Model(tree)), objective, [], Budget()).figure
        assert objective.gain(figure, bound) < 1e-6, text
        finite += 0 < bound < math.inf
    assert finite > 0


@kinds
def test_simulation_agrees_with_the_exact_figures(kind):
    for text in texts(kind, 6):
        result = nddft.synthesize(tree := nddft.loads(text), 1)
        found = simulate(tree, 1, result.strategy, runs=2000, confidence=0.9999)
        for exact, estimates in ((result.fixed_order, found.fixed_order), (result.figures, found.strategy)):
            assert estimates["unreliability"].low <= exact.unreliability <= estimates["unreliability"].high + 1e-12, (
                text
            )


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize("form", ["automata", "rules"])
def test_delays_in_trees_without_monitors(repair, form):
    made = 0
    for text in (delayed_tree(seed, repair=repair) for seed in SEEDS[:: 1 + repair]):
        try:
            result = nddft.synthesize(nddft.loads(text), objective="mttf", form=form)
        except nddft.InputError as refusal:
            assert "cannot have rules" in str(refusal)
            continue
        assert result.fixed_order.mttf == close(naive.Model(text, "fixed").mttf()), text
        assert result.figures.mttf == close(naive.Model(text, machines(result.strategy)).mttf()), text
        assert repair or result.bound == close(naive.Model(text, "best").mttf()), text
        naive.Model(text, machines(result.strategy), endless=True)
        made += 1
    assert made > 1

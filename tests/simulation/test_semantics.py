"""The simulator against the exact analysis, with which it shares no code: every feature, and every form of strategy."""

import math
from collections import Counter
from contextlib import suppress

import pytest

import nddft
from nddft.evaluation.simulation import as_written
from nddft.limits.budget import Budget
from nddft.simulation.sampling import Aim
from tests.monitored.strategies import procedure_for, random_strategy
from tests.support.flight import made, random_rules, seeds
from tests.support.monitored_trees import delayed_tree, monitored_tree
from tests.support.trees import (
    contested_tree,
    lasting_tree,
    on_demand,
    random_tree,
    served,
    starting_tree,
    symmetric_tree,
    transient_tree,
)

# At this level, some ten thousand comparisons all hold.
AIM = Aim(precision=0.01, work=2e7, confidence=1 - 1e-6, runs=20_000)
LONG_AIM = Aim(precision=0.01, work=2e7, confidence=1 - 1e-6, runs=400)
PLAIN = {
    "any": random_tree,
    "repair": lambda seed: random_tree(seed, repair=True),
    "symmetric": lambda seed: symmetric_tree(seed, repair=seed % 2),
    "lasting": lasting_tree,
    "contested": lambda seed: contested_tree(seed, repair=seed % 2),
    "demand": lambda seed: on_demand(random_tree(seed, repair=seed % 2), seed),
    "starting": lambda seed: starting_tree(seed, repair=seed % 2),
    "transient": transient_tree,
    "delay": lambda seed: delayed_tree(seed, repair=seed % 2),
    "service": lambda seed: served(seed, repair=seed % 2)[1],
}
MONITORED = {
    "prompt": {},
    "slow": {"slow": True, "delay": True},
    "restarts": {"repair": True},
    "all": {"slow": True, "repair": True, "delay": True},
    "switching": {"delay": True, "switching": True},
    "slow, switching": {"slow": True, "delay": True, "switching": True},
}


def assert_same_figures(tree, strategy, seed, text):
    """Returns whether the strategy is valid; an invalid one has no figures."""
    try:
        analysis = nddft.analyze(tree, 1, strategy)
    except nddft.StrategyError:
        return False
    exact = analysis.strategy or analysis.fixed_order
    simulator = as_written(tree, strategy, AIM, seed, Budget())
    found = dict(zip(("unreliability", "service"), simulator.mission(1), strict=True))
    if exact.mttf is not None and exact.mttf < 100:
        found["mttf"] = simulator.mttf()
    if exact.lifetime_service is not None and exact.mttf < 100:
        found["lifetime_service"] = simulator.lifetime_service()
    if exact.unavailability is not None:
        found["unavailability"] = as_written(tree, strategy, LONG_AIM, seed, Budget()).unavailability()
    if exact.switches is not None:
        found["switches"] = simulator.switches(1)
    for name, estimate in found.items():
        if (value := getattr(exact, name)) is not None and name not in exact.simulated:
            assert estimate.low - 1e-7 <= value <= estimate.high + 1e-7, f"{name}, seed {seed}:\n{text}"
    assert found["unreliability"].high - found["unreliability"].low < 0.04
    return True


@pytest.mark.parametrize("family", PLAIN)
def test_fixed_order(family):
    for seed in seeds(4):
        text = PLAIN[family](seed)
        assert assert_same_figures(nddft.loads(text), None, seed, text)


@pytest.mark.parametrize("form", ["automata", "rules"])
@pytest.mark.parametrize("family", PLAIN)
def test_synthesized_strategies(family, form):
    compared = 0
    for seed in seeds(2):
        text = PLAIN[family](seed)
        with suppress(nddft.InputError):  # some trees cannot have rules
            assert assert_same_figures(nddft.loads(text), made(text, form), seed, text)
            compared += 1
    assert compared or (family, form) == ("starting", "rules")  # draws bring second reports


@pytest.mark.parametrize("family", ["any", "repair", "contested"])
def test_rules_that_test_any_fact(family):
    verdicts = Counter()
    for seed in seeds(10):
        text = PLAIN[family](seed)
        verdicts[assert_same_figures(nddft.loads(text), random_rules(text, seed), seed, text)] += 1
    assert verdicts[True] > verdicts[False]


@pytest.mark.parametrize("kind", MONITORED)
def test_procedures(kind):
    for seed in seeds(4):
        tree = nddft.loads(text := monitored_tree(seed, **MONITORED[kind]))
        assert assert_same_figures(tree, procedure_for(tree), seed, text)


@pytest.mark.parametrize("kind", MONITORED)
def test_random_tables_of_alarms(kind, tmp_path):
    """Only an invalid move that is very rare may escape the simulator."""
    verdicts = Counter()
    for seed in seeds(10):
        tree = nddft.loads(text := monitored_tree(seed, **MONITORED[kind]))
        strategy = random_strategy(text, seed, tmp_path)
        if assert_same_figures(tree, strategy, seed, text):
            verdicts["valid"] += 1
            continue
        try:
            as_written(tree, strategy, AIM, seed, Budget()).fly_to_the_end(20_000)
            verdicts["escaped"] += 1
        except nddft.StrategyError:
            verdicts["caught"] += 1
    assert verdicts["valid"]
    assert verdicts["escaped"] <= math.floor(verdicts["caught"] / 20) < verdicts["caught"]

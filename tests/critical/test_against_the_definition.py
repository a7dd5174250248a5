import itertools
import random

import pytest

import nddft
from tests.support import dcca
from tests.support.common import critical_sets, machines
from tests.support.trees import random_tree, symmetric_tree


def check(text, strategy=None, *, permanent=False):
    tree, driver = nddft.loads(text), machines(strategy) if strategy else "fixed"
    expected = dcca.minimal_sets(text, driver, permanent=permanent)
    result = critical_sets(tree, None, strategy, permanent=permanent)
    assert sorted(found.members for found in result.sets) == sorted(expected)
    tolerance = min(map(len, expected), default=float("inf")) - 1
    assert (result.fault_tolerance, result.tolerance_is_exact, result.complete) == (tolerance, True, True)
    for found in result.sets:
        assert {step for step in found.witness if step[0] != "+"} == set(found.members)
        assert dcca.follows(text, driver, found.witness, permanent=permanent)
    small = critical_sets(tree, None, strategy, max_order=1, permanent=permanent)
    assert {found.members for found in small.sets} == {s for s in expected if len(s) <= 1}
    assert small.fault_tolerance == tolerance
    assert not small.complete or len(small.sets) == len(expected)


@pytest.mark.parametrize("seed", range(40))
def test_fixed_order(seed):
    check(random_tree(seed))


@pytest.mark.parametrize("form", ["automata", "rules"])
@pytest.mark.parametrize("seed", range(8))
def test_a_strategy(seed, form):
    text = symmetric_tree(seed) if seed % 4 == 0 else random_tree(100 + seed)
    check(text, nddft.synthesize(nddft.loads(text), 1.0, form=form).strategy)


@pytest.mark.parametrize("permanent", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_repair(seed, permanent):
    check(random_tree(seed, repair=True), permanent=permanent)


@pytest.mark.parametrize("seed", range(8))
def test_a_strategy_with_repair(seed):
    text = random_tree(200 + seed, repair=True)
    check(text, nddft.synthesize(nddft.loads(text)).strategy, permanent=bool(seed % 2))


def test_unlike_modules_under_one_strategy():
    text = "toplevel T; T or P Q; P pand A B; Q por C D; A lambda=1; B lambda=1; C lambda=1; D lambda=1;"
    check(text, nddft.Strategy())


def test_the_oracle_rejects_a_witness_in_the_wrong_order():
    text = "toplevel T; T pand A B; A lambda=1; B lambda=1;"
    assert dcca.follows(text, "fixed", ["A", "B"])
    assert not dcca.follows(text, "fixed", ["B", "A"])


@pytest.mark.parametrize("seed", range(40))
def test_static_logic_with_shared_inputs_and_house_events(seed):
    r = random.Random(seed)
    law = {f"E{i}": r.choice(["lambda=1"] * 6 + ["prob=0.2", "prob=0", "prob=1"]) for i in range(9)}
    gates = {}
    for index in range(7):
        inputs = r.sample([*law, *gates, *gates], r.randint(2, 4))
        inputs = list(dict.fromkeys([*inputs, *list(gates)[-1:]]))
        gates[f"G{index}"] = r.randint(1, len(inputs)), inputs
    lines = [f"{name} {k}of{len(inputs)} {' '.join(inputs)};" for name, (k, inputs) in gates.items()]
    tree = nddft.loads("\n".join(["toplevel G6;", *lines, *(f"{name} {text};" for name, text in law.items())]))

    def fails(events):
        down = {*events, *(name for name in law if law[name] == "prob=1")}
        for name, (needed, inputs) in gates.items():
            down |= {name} if len(down.intersection(inputs)) >= needed else set()
        return "G6" in down

    free = [name for name in law if law[name] not in ("prob=0", "prob=1")]
    subsets = [s for size in range(len(free) + 1) for s in itertools.combinations(free, size)]
    expected = [s for s in subsets if fails(s) and not any(fails(set(s) - {name}) for name in s)]
    assert [found.members for found in critical_sets(tree).sets] == expected

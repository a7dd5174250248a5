"""The exhaustion bound is not beaten by strategies that see more than any can, and it is near the truth."""

import json
import math
import random
from contextlib import suppress

import numpy as np
import pytest
from scipy.linalg import expm

import nddft
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.exhaustion import ExhaustionBound
from nddft.evaluation.objectives import objective_of
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.synthesis.monitored.bound import modular_bound
from nddft.synthesis.monitored.exhaustion import exhaustion_bound
from tests.support.common import SHARED
from tests.support.flight import seeds
from tests.support.informed import Informed
from tests.support.monitored_trees import monitored_tree
from tests.support.naive_monitored import TooBig, classic


def bound(text, time, name="reliability"):
    tree = nddft.loads(text)
    return exhaustion_bound(Model(tree).structure, objective_of(tree, time, name), Budget())


def watched(text):
    return f"{text}\nAll observer {' '.join(event.name for event in nddft.loads(text).events)} obsRate=0;"


SHAPES = (
    "T or G H; G csp A B; H wsp C D; FX fdep X A C; FY fdep Y B D;",
    "T or M P; M wsp G C; G wsp A B; P and X Y; FX fdep X A C; FY fdep Y B D;",
    "T or G H; G wsp A C; H wsp B C; V or X D; FX fdep V A B; FY rdep=0.3 Y C;",
    "T or G X; G wsp U C; U or A B; FY fdep Y B C; FD pdep=0.5 D C;",
    "T 2of3 G H X; G wsp A B; H wsp C D; FX fdep X A; FY fdep Y B C;",
)


def on_buses(seed):
    r = random.Random(seed)
    laws = [f"lambda={r.choice((0.3, 1, 3))} dorm={r.choice((0, 0.1, 0.5, 1))}" for _ in "ABCDXY"]
    laws[r.randrange(6)] += r.choice(("", "", " repair=2"))
    events = " ".join(f"{name} {law};" for name, law in zip("ABCDXY", laws, strict=True))
    return watched(f"toplevel T; {SHAPES[seed % len(SHAPES)]} {events}")


@pytest.mark.parametrize("seed", seeds(5))
def test_a_strategy_that_sees_everything_does_not_beat_it(seed, monkeypatch):
    text, time = on_buses(seed), (1e-6, 0.2, 2)[seed % 3]
    (reached,) = Informed(text, 20 / time).unreliability([time])
    figures = []
    for parts in (14, 3, 2):  # as one; with the supplies set apart; and with parts that age as if dormant
        monkeypatch.setattr(ExhaustionBound, "most_parts", parts)
        figures.append(bound(text, time))
    assert max(figures) <= reached * (1 + 1e-5), text
    if not any(word in text for word in ("repair", "rdep", "pdep")):
        assert figures[0] > 0.9 * reached, text


def test_nor_in_trees_of_any_shape():
    telling = 0
    for seed in seeds(12):
        text = watched(classic(monitored_tree(seed)))
        with suppress(TooBig):
            (reached,), figure = Informed(text, 10, 800).unreliability([1]), bound(text, 1)
            assert figure <= reached * (1 + 1e-5), text
            telling += figure > reached / 2
    assert telling > 2


def resting(delay, phases, share, time):
    """The unreliability of a cold pair, if after the first failure that unit is used for this share of each moment."""
    size, ticking = 3 * phases + 1, phases / delay
    rates = np.zeros((size, size))
    for lost, down in enumerate((0, share, 1)):
        for steps in range(phases):
            state = lost * phases + steps
            rates[state, state + 1 if steps + 1 < phases else -1] += down * ticking
            rates[state, state - bool(steps)] += (1 - down) * ticking
            if lost < 2:
                rates[state, state + phases] += 1 - down
    return expm((rates - np.diag(rates.sum(axis=1))) * time)[0, -1]


def pair(delay, phases, watching="G obsRate=1e6"):
    units = "A lambda=1 dorm=0; B lambda=1 dorm=0;"
    return f"toplevel T; T delay={delay} phases={phases} G; G csp A B; {units} M observer {watching};"


@pytest.mark.parametrize("phases", [1, 2, 3, 8])
@pytest.mark.parametrize("delay", [1e-7, 1e-4, 1e-2, 0.3, 10])
def test_resting_behind_a_delay_does_not_beat_it(delay, phases):
    for time in (0.05, 3):
        figures = [resting(delay, phases, share, time) for share in (0, *np.geomspace(1e-5, 1, 40))]
        found = bound(pair(delay, phases), time)
        assert found <= min(figures) * (1 + 1e-6)
        if delay <= 1e-4 and phases <= 3:
            assert found > 0.9 * min(figures)
        if delay <= 1e-4 and phases > 2:  # resting does pay, so a bound that left it out would be false
            assert min(figures) < figures[0] * (1 - 1e-5)


def test_a_delay_with_a_prompt_monitor_above_it_counts_as_perfect():
    assert bound(pair(0.01, 1, "T obsRate=0"), 1) == 0 < bound(pair(0.01, 1, "T obsRate=5"), 1)


@pytest.mark.parametrize("rate", [1e-12, 1, 1e9])
def test_mean_times_are_rounded_up(rate):
    units = " ".join(f"{name} lambda={rate} dorm=0;" for name in "ABC")
    text = watched(f"toplevel M; M wsp G C; G csp A B; {units} S service=2 G;")
    assert 3 <= bound(text, None, "mttf") * rate < 3.15
    assert 4 <= bound(text, None, "service") * rate < 4.2
    earned = 2 * (2 - 3 / math.e)  # the mean of the lesser of 1 and two lives
    assert earned <= bound(text, 1 / rate, "service") * rate < earned * 1.01


def test_a_part_that_fails_at_once_does_not_hide_a_slow_one():
    text = watched("toplevel G; G csp A B; A lambda=1e9 dorm=0; B lambda=1e-9 dorm=0;")
    assert 0.98e-9 < bound(text, 1) <= 1e-9


def test_a_system_that_cannot_be_exhausted_has_no_finite_mean():
    assert bound(watched("toplevel G; G csp A B; A lambda=1; B lambda=1 repair=1;"), None, "mttf") == math.inf


def test_a_very_deep_tree_gets_a_bound():
    chain = " ".join(f"D{n} or D{n + 1} E{n}; E{n} lambda=1e-9;" for n in range(1500))
    text = f"toplevel T; T or G D0; {chain} D1500 lambda=0; G csp A B; A lambda=1; B lambda=1; M observer G obsRate=0;"
    assert bound(text, 1) == pytest.approx(1 - 2 / math.e, rel=1e-4)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is absent")
@pytest.mark.parametrize("name", ["imager", "spacecraft_8_2", "spacecraft_8_5", "spacecraft_24_6"])
def test_it_is_near_a_good_table_for_a_spacecraft(name):
    folder = SHARED / "cases/systems"
    cases = map(json.loads, (folder / "expected.jsonl").read_text().splitlines())
    case, tree = next(case for case in cases if case["file"] == f"{name}.dft"), nddft.load(folder / f"{name}.dft")
    time, plain, notes = case["mission_time"], case["plain"], []
    found = modular_bound(Evaluator(Model(tree)), objective_of(tree, time), notes, Budget())
    assert (found.methods, notes) == ((ExhaustionBound.name,), [])
    assert 0.8 < found.figure / plain["unreliability"][0] < 1
    service = exhaustion_bound(Model(tree).structure, objective_of(tree, time, "service"), Budget())
    assert 1 < service / plain["service"][0] < 1.01

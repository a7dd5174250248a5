"""What a controller that hears alarms tells of failed gates, against the true states in the naive solver."""

import json
import random
from collections import Counter

import pytest

import nddft
from nddft.controller.onboard import Report
from nddft.controller.strategy import Strategy
from nddft.output.c.vectors import Vector
from nddft.synthesis.causes import alarms_json
from nddft.synthesis.escalation import escalation_json
from nddft.synthesis.monitored.procedures import procedures
from nddft.tree.structure import Structure
from tests.support.flight import compare, made, needs, seeds
from tests.support.monitored_trees import monitored_tree, random_automata
from tests.support.naive import Invalid
from tests.support.naive_monitored import Closed, TooBig

SEEDS = seeds(20)
PAIR = "toplevel T; G csp A S; H csp B R; A lambda=1 {0}; S lambda=1; B lambda=1; R lambda=1;"


def record(tree):
    return {**alarms_json(tree), "escalation": escalation_json(tree, Strategy())}


def by_procedures(text):
    tree = nddft.loads(text)
    return Strategy(record=record(tree), procedures=tuple(procedures(Structure(tree))))


class Truth(Closed):
    """All that is told is failed at the next report or the instant's end, unless a monitor is late on a repair."""

    def __init__(self, text, strategy):
        self.counts, self.lagging = Counter(), strategy.record["escalation"].get("lagging", ())
        super().__init__(text, [strategy.controller()], endless=True, max_states=300)

    def answer(self, s, mind, report):
        after, (state,) = found = super().answer(s, mind, report)
        old, new = (self.controllers[0, key].known_failed for key in (mind[0], state))
        behind = [name for name, alarm in after.alarms if alarm == "on" and name in self.lagging and name not in s.down]
        excused = {name for name in new if not self.plant.below(name).isdisjoint(behind)}
        for more, stop in self.plant.run(after):
            failed = self.plant.evaluate(stop, follow=True, view=True).down | stop.down if more else stop.down
            assert (new - old if more else new) - excused <= failed
            if not more:
                self.counts.update(told=len(new), top=self.plant.top in new, withdrawn=len(old - new))
        return found


def test_all_that_is_told_is_true(tmp_path):
    counts = Counter()
    for seed in SEEDS:
        text = monitored_tree(seed, slow=seed % 3 == 1, repair=seed % 4 == 3, delay=seed % 5 == 1)
        strategy = by_procedures(text)
        if seed % 2 == seed // 4 % 2:
            document = {"format": "nddft-strategy", "version": 2, **strategy.record}
            (tmp_path / "s.json").write_text(json.dumps(document | {"automata": random_automata(text, seed)}))
            strategy = nddft.load_strategy(tmp_path / "s.json")
        try:
            counts += Truth(text, strategy).counts
        except (TooBig, Invalid):
            continue
    assert min(counts["told"], counts["top"], counts["withdrawn"]) > 0


def test_a_gate_is_told_of_once_its_tries_are_spent_and_the_top_event_follows():
    text = PAIR.format("") + "T and G H; M observer G H obsRate=0;"
    controller, told = made(text, "procedures").controller(), []
    for down in ({"G"}, {"G", "H"}):
        while answers := controller.cycle(down):
            told += [(a.switched, set(a.escalated), a.top_failed) for a in answers if a.escalated or not a.switched]
    assert told == [(False, {"G"}, False), (False, {"H", "T"}, True)]
    assert controller.step((), {"G"}).withdrawn == {"G", "T"}


@pytest.mark.parametrize(
    ("repair", "lines", "followed"),
    [
        ("", "T and G H; M observer G H obsRate=5;", "T G H"),
        ("repair=1", "T and G H; M observer G H obsRate=5;", "G H"),  # G may be back by the time that H fails
        ("repair=1", "T or G H; M observer G H obsRate=5;", "T G H"),
        ("", "T pand G H; M observer G H obsRate=0;", "G H"),
        ("", "T or G H; M observer T obsRate=0;", "T"),
        ("", "T and G H; M observer A S obsRate=0;", "G"),
    ],
)
def test_it_says_what_the_alarms_can_show(repair, lines, followed):
    controller = by_procedures(PAIR.format(repair) + lines).controller()
    assert controller.followed == set(followed.split())
    assert controller.top_failed is (False if "T" in followed else None)


@needs("gcc")
def test_the_c_code_tells_the_same_after_arbitrary_readings(tmp_path):
    def vectors(onboard, r):
        for number in range(300):
            reads = {name: r.random() for name in onboard.events}
            raised, cleared = (frozenset(n for n, x in reads.items() if a < x < b) for a, b in ((0, 0.6), (0.85, 1)))
            yield Vector(min(number % 30, 1), 1, Report(raised, cleared), cycle=number % 3 > 0)

    texts = [PAIR.format("repair=1") + "T or K G; K 2of3 G H R; M observer H B R obsRate=0; N observer G A obsRate=5;"]
    texts += [monitored_tree(seed, slow=True, repair=seed % 2) for seed in SEEDS[20::20]]
    compare(tmp_path, [(by_procedures(text), random.Random(0)) for text in texts], vectors)

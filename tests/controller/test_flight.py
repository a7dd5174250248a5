"""Strategies in flight: the naive solver takes random trees through every sequence, past the top event to the end."""

import random
from collections import Counter
from dataclasses import replace
from functools import cache

import pytest

import nddft
from nddft.controller import instant
from nddft.controller.automaton import Automaton
from nddft.controller.onboard import Report
from nddft.controller.strategy import Strategy
from nddft.limits import thresholds
from nddft.output.c.vectors import Vector
from tests.support import naive
from tests.support.flight import compare, hand_written, made, needs, seeds, synthesis
from tests.support.trees import pool, random_tree, symmetric_tree

SEEDS = seeds(10)
CHAIN = """toplevel Payload; Payload or CH0 CH1 CH2; CH0 wsp A0 R0; CH1 wsp A1 R0 R1; CH2 wsp A2 R1;
A0 lambda=1; A1 lambda=1; A2 lambda=1; R0 lambda=1 dorm=0.1; R1 lambda=1 dorm=0.1;"""


class Flight(naive.Model):
    """Each machine runs in a controller of its own, whose actions the tree obeys or refuses.

    Beside them runs the controller of the whole strategy; `heard` has each of its states with each report.
    """

    def __init__(self, text, strategy, *, endless):
        self.declining, self.heard = set(), {}
        parts = [Strategy((m,)) if isinstance(m, Automaton) else Strategy(rules=(m,)) for m in strategy.machines]
        super().__init__(text, [each.controller() for each in (*parts, strategy)], endless=endless)

    def remember(self, controller):
        self.controllers.setdefault(key := (id(controller._onboard), controller.state), controller)
        return key

    def report(self, s):
        now, after = s.down & self.tree.events.keys(), super().report(s)
        if now != s.told:
            self.heard[s.mind[-1][1], Report(frozenset(now - s.told), frozenset(s.told - now))] = after.mind[-1][1]
            fresh = (new for old, new, a, b in zip(s.orders, after.orders, s.mind, after.mind, strict=True) if a != b)
            *parts, whole = [*fresh] or [()]
            assert whole == sum(parts, ())
        return after._replace(orders=(*after.orders[:-1], ()))

    def claims(self, s, gate):
        (after,) = super().claims(s, gate)
        if gate not in dict(after.using) and self.tree.free(s, gate):
            self.declining.add(gate)
        return [after]


@cache
def flown(text, **options):
    """The flight of a synthesized strategy, which raises naive.Invalid on any wrong action; None if it is refused."""
    try:
        result = synthesis(text, max_states=50_000, **options)
    except (nddft.InputError, nddft.LimitError):
        return None
    flight = Flight(text, result.strategy, endless=True)
    served = (
        result.objective == "availability" or flight.declining == Flight(text, result.strategy, endless=False).declining
    )
    assert served != any("past the top event" in warning for warning in result.warnings), text
    assert nddft.analyze(nddft.loads(text), strategy=result.strategy).safe == served, text
    flight.served = served
    return result.strategy, flight


@pytest.mark.parametrize("form", ["automata", "rules"])
@pytest.mark.parametrize("family", [random_tree, symmetric_tree])
def test_no_action_is_invalid_and_no_gate_is_left_unserved(form, family):
    flights = [flown(family(seed), form=form, mission_time=(None, 1)[seed % 2]) for seed in SEEDS]
    assert sum(bool(flight and flight[0].machines) for flight in flights) > len(SEEDS) / 3
    assert all(flight.served for _, flight in filter(None, flights))


@pytest.mark.parametrize("form", ["automata", "rules"])
def test_the_same_with_repair(form):
    objectives = ["mttf", "availability", "mttf"]
    texts = [text for seed in SEEDS if "sp " in (text := random_tree(seed, repair=True))]
    flights = [flown(text, form=form, objective=objectives[n % 3]) for n, text in enumerate(texts)]
    assert sum(bool(flight and flight[0].machines) for flight in flights) > len(SEEDS) / 5
    assert all(flight.served for _, flight in filter(None, flights))


@pytest.mark.parametrize("form", ["automata", "rules"])
def test_a_gate_that_cannot_affect_the_top_event_is_served_too(form):
    strategy, flight = flown(f"{CHAIN} Heater csp H0 H1; H0 lambda=1; H1 lambda=1;", form=form)
    assert [action.spare for action in strategy.controller().step({"H0"})] == ["H1"]
    assert not flight.declining


def test_where_reports_leave_a_claim_in_doubt_the_gate_gives_up_and_that_is_said():
    """After B, the failure of A may be of the same instant, which fails the spare, or of a later one."""
    text = """toplevel T; T or U Last; G wsp A U; U pand_i A B; Last por B G; D pdep=0.4 Last A;
    A lambda=1 dorm=0; B lambda=1 dorm=0.5;"""
    assert not flown(text)[1].served


@needs("gcc")
def test_the_c_code_gives_the_same_answers_in_all_those_runs(tmp_path):
    texts = [*map(random_tree, SEEDS), *map(symmetric_tree, SEEDS[:2]), CHAIN, random_tree(3, repair=True)]
    found = [
        flown(text, form=("automata", "rules")[n // 2 % 2], mission_time=(None, 1)[n % 2])
        for n, text in enumerate(texts)
    ]
    cases = [case for case in found if case and case[0].machines]

    def vectors(onboard, flight):
        numbers = {onboard.initial: 0}
        for (state, report), following in flight.heard.items():
            yield Vector(numbers[state], numbers.setdefault(following, len(numbers)), report)

    assert len(cases) > 6
    compare(tmp_path, cases, vectors)


def test_a_stored_strategy_that_does_harm_after_the_top_event_is_warned_of(run, tmp_path):
    (tmp_path / "t.dft").write_text("toplevel T; T or G H; G csp A; H csp B S; A lambda=1; B lambda=1; S lambda=1;")
    moves = (0, "A", 1, []), (0, "B", 0, [("H", "S")])
    harmful = hand_written(tmp_path / "harm.json", (0, "A", 0, [("H", "S")]), moves[1], events="AB")
    idle = hand_written(tmp_path / "idle.json", *moves, events="AB", states=2)
    for path, story in ((harmful, '"A", "H" is to claim "S"'), (idle, '"A", then "B", "H" gives up although "S" is')):
        status, output, errors = run("analyze", tmp_path / "t.dft", "--strategy", path)
        assert status == 0
        assert "valid up to the top event" in output
        assert f"not safe past the top event: after the failure of {story}" in errors
    assert "it is not safe" in run("simulate", tmp_path / "t.dft", "--strategy", harmful, "--runs", 100)[2]


def test_the_verdict_on_edited_automata_is_that_of_the_naive_solver():
    verdicts = Counter()
    for seed in SEEDS:
        text, r = symmetric_tree(seed), random.Random(seed)
        first, *others = made(text, "automata", mission_time=(None, 1)[seed % 2], max_states=50_000).automata or [None]
        for place in r.sample(range(len(first.transitions)), 2) if first and len(first.transitions) > 1 else ():
            moves = list(first.transitions)
            moves[place] = replace(moves[place], **r.choice([{"actions": ()}, {"target": r.randrange(first.states)}]))
            edited = Strategy((replace(first, transitions=tuple(moves)), *others))
            try:
                early = Flight(text, edited, endless=False).declining
            except naive.Invalid:
                continue
            try:
                safe = Flight(text, edited, endless=True).declining == early
            except naive.Invalid:
                safe = False
            assert nddft.analyze(nddft.loads(text), strategy=edited).safe == safe, text
            verdicts[safe] += 1
    assert min(verdicts[True], verdicts[False]) > 0


@pytest.mark.parametrize("states", [10, 10_000])
@pytest.mark.parametrize("defect", ["_due", "_used"])
def test_rules_are_judged_by_the_code_that_flies(monkeypatch, defect, states):
    """With few `states`, only the random flights can show the defect."""
    tree, strategy = nddft.loads(text := pool(3, 2, needed=2)), made(text, "rules")
    sound = getattr(instant.Instant, defect)
    monkeypatch.setattr(instant.Instant, defect, lambda self, *more: sound(self, *more) & ~self.failed["S1"])
    monkeypatch.setattr(thresholds, "LOCKSTEP_STATES", states)
    with pytest.raises(nddft.StrategyError, match=r"lost track|is in use"):
        nddft.analyze(tree, strategy=strategy)

"""All that the explanation of a table says, against a naive solver."""

import os
from collections import Counter

import pytest

import nddft
from nddft.explanation.record import read_explanation
from nddft.output import words
from tests.support import naive, naive_monitored
from tests.support.common import EXAMPLES, machines
from tests.support.logged import Logged, foretold, gates_of, holds, note, noted
from tests.support.monitored_trees import monitored_tree
from tests.support.trees import contested_tree, pool, random_tree

SEEDS = int(os.environ.get("NDDFT_SEEDS", "0"))
# Three modules: one whose failure is the top event, and two that go on being served after they have failed.
MODULES = """toplevel T; T or A B X; A and G H; B wsp B1 B2; G wsp G1 G2; H or H1 H2; H1 wsp P1 S; H2 wsp P2 S;
G1 lambda=2; G2 lambda=1 dorm=0.5; P1 lambda=1; P2 lambda=3; S lambda=1 dorm=0.2; B1 lambda=0.3; B2 prob=0.2 dorm=0;
X lambda=0.2;"""

# Equal branches with an automaton each, which a shared spare joins into one module.
TWINS = """toplevel T; T and A B; A or GA MA; B or GB MB; GA wsp A1 A2; GB wsp B1 B2; MA wsp M1 S; MB wsp M2 S;
A1 lambda=2; A2 lambda=2 dorm=0.5; B1 lambda=2; B2 lambda=2 dorm=0.5; M1 lambda=1; M2 lambda=1; S lambda=1 dorm=0;"""


def key(number, row):
    return number, row.state, *map(frozenset, (row.failed, row.repaired, row.triggers))


def rows_of(explanation):
    return {key(n, row): row for n, notes in enumerate(explanation.tables) if notes for row in notes.rows}


def row_for(rows, used):
    """The key of the row under which a use is listed: its own, or that for all that its triggers cause."""
    any_report = (*used[:2], frozenset(), *used[3:])
    return used if used in rows or any_report not in rows else any_report


def check_needs(text, strategy, explanation):
    rows, expected = rows_of(explanation), Counter()
    if all(row.need is None for row in rows.values()):
        return 0
    model = Logged(text, machines(strategy), endless=explanation.measure == "rate")
    for used, need in model.uses(explanation.mission_time).items():
        expected[row_for(rows, used)] += need
    known = {own: row.need for own, row in rows.items() if row.need is not None}
    assert known == pytest.approx({own: expected[own] for own in known}, rel=1e-3, abs=1e-11)
    return len(known)


def check_words(text, strategy, explanation):
    """In every run, past the top event too."""
    model, rows, departing = Logged(text, machines(strategy), endless=True), rows_of(explanation), set()
    tree = model.tree
    for s in model.states[1:]:
        for number, automaton in enumerate(model.strategy[: len(strategy.automata)]):
            description, gates = explanation.tables[number].states[s.mind[number]], gates_of(automaton, tree)
            if description.startswith("nothing is"):
                assert not s.down & {*automaton["events"], *gates}
                assert all(dict(s.using)[gate] == tree.spares[gate][0] for gate in gates)
            else:
                assert all(holds(clause, s) for clause in description.split("; ")), (description, s)
            uses = [use for use in noted(s, "uses", ()) if use.row[0] == number]
            for use, after in zip(uses, [*(use.before for use in uses[1:]), s.using], strict=False):
                row = rows.get(own := row_for(rows, use.row))
                departing |= {own} if use.departs else set()
                failing = {gate for gate, _ in use.before if gate not in dict(after)} & gates
                must, may, fatal = foretold(row.effect if row else "", dict(use.before))
                moves = (t for t in strategy.automata[number].transitions if (t.source, t.on, t.repaired) == own[1:4])
                assert must <= failing <= may | {gate for t in moves for gate in t.declined}, (row, s)
                assert tree.top in s.down or not fatal & failing or after != s.using
    assert departing == {own for own, row in rows.items() if row.fixed_order}


def explained(text, time=None, **options):
    strategy = nddft.synthesize(nddft.loads(text), time, **options).strategy
    return strategy, read_explanation(strategy)


@pytest.mark.parametrize("seed", range(SEEDS or 8))
@pytest.mark.parametrize("make", [random_tree, contested_tree])
def test_all_that_is_said_of_a_random_tree_is_true(make, seed):
    text = make(seed, repair=seed % 4 == 3)
    time = (0.7, None, 2.0)[seed % 3]
    try:
        strategy, explanation = explained(text, time, objective="mttf" if seed % 24 == 19 else None, form="automata")
    except nddft.InputError:
        pytest.skip("no strategy that only hears reports")
    assert explanation or not 0 < sum(automaton.states for automaton in strategy.automata) < 20
    if explanation:
        check_words(text, strategy, explanation)
        check_needs(text, strategy, explanation)


@pytest.mark.parametrize(
    ("name", "time", "objective"), [("memory", 1, None), ("pumps", None, None), ("pumps", 5000, "mttf")]
)
def test_all_that_is_said_of_the_examples_is_true(name, time, objective):
    text = (EXAMPLES / f"{name}.dft").read_text()
    strategy, explanation = explained(text, time, objective=objective)
    assert check_needs(text, strategy, explanation) == len(rows_of(explanation)) > 10
    check_words(text, strategy, explanation)


@pytest.mark.parametrize(("text", "time"), [(MODULES, None), (TWINS, 0.5)], ids=["modules", "twins"])
def test_a_chance_counts_the_failures_of_the_rest_of_the_tree(text, time):
    strategy, explanation = explained(text, time)
    assert check_needs(text, strategy, explanation) == len(rows_of(explanation)) > 10


@pytest.mark.parametrize("name", ["memory", "switch"])
def test_a_price_is_what_fixed_order_makes_of_the_figure_from_that_row_on(name):
    text = (EXAMPLES / f"{name}.dft").read_text()
    strategy, explanation = explained(text)
    own = Logged(text, machines(strategy)).time_spent(None).sum()
    priced = {used: row.price for used, row in rows_of(explanation).items() if row.fixed_order}
    assert len(priced) >= 3
    for used, price in priced.items():
        loss = 100 * (1 - Logged(text, machines(strategy), handover=used).time_spent(None).sum() / own)
        assert price == (f"lowers the MTTF by {float(f'{loss:.2g}'):g} %" if loss > 1e-4 else "gives the same MTTF")


@pytest.mark.parametrize("time", [None, 1])
def test_a_price_is_in_the_figure_of_the_objective(time):
    text = """toplevel U; U or T R; T and G H; G csp A S; H csp B S; Science service=9 H; Idle service=1 G;
    A lambda=1; B lambda=0.8; S lambda=1; R lambda=0.01;"""
    result = nddft.synthesize(nddft.loads(text), time, objective="service")
    figure = "service" if time else "lifetime_service"
    loss = 100 * (1 - getattr(result.fixed_order, figure) / getattr(result.figures, figure))
    (price,) = (row.price for row in rows_of(read_explanation(result.strategy)).values() if row.price)
    assert price == f"lowers the {figure.replace('_', ' ')} by {loss:.2g} %"


class Lines(Logged):
    """Logs only the first use of each line of the rules, which it reads off its own state."""

    def __init__(self, text, strategy):
        (self.rules,) = strategy.rules
        super().__init__(text, machines(strategy))

    def fits(self, s, test):
        def is_true(fact):
            works, using = (fact.unit or fact.element) not in s.down, dict(s.using)
            busy = using.get(fact.element) == fact.unit if fact.unit else fact.element in using.values()
            return {"failed": not works, "free": works and not busy}.get(fact.kind, works and busy)

        return sum(map(is_true, test.facts)) >= test.at_least

    def claims(self, s, gate):
        table, decision = next((n, d) for n, ((d, _), gates) in enumerate(self.rules.sharing.items()) if gate in gates)
        paths = [path for path, _ in decision.leaves()]
        line = table, next(n for n, path in enumerate(paths) if all(self.fits(s, t) == way for t, way in path))
        return naive.Model.claims(self, note(s, lines=noted(s, "lines", frozenset()) | {line}), gate)


@pytest.mark.parametrize(
    "text", [pool(3, 2, needed=2, alike=True).replace("vot2", "2of3"), contested_tree(1), contested_tree(2)]
)
def test_a_line_of_a_rule_has_the_chance_of_being_used_at_least_once(text):
    strategy, explanation = explained(text, 1, form="rules")
    model = Lines(text, strategy)
    rates, start = model.chain()
    spent = model.time_spent(1)
    at_the_end = start + spent @ rates - spent * model.exit
    for table, notes in enumerate(explanation.tables):
        for row in notes.rows:
            used = [s != naive.OVER and (table, row.line) in noted(s, "lines", ()) for s in model.states]
            assert row.need == pytest.approx(at_the_end @ used, rel=1e-3, abs=1e-11)


def alarm_uses(model):
    """Per row, its mean number of uses until the top event."""
    found, plant = Counter(), model.plant

    def count(stops, mind, weight):
        for (report, s), chance in stops.items():
            for number, automaton in enumerate(model.machines if report else ()):
                parts = [part & set(automaton["events"]) for part in report]
                found[number, mind[number], *parts, frozenset()] += weight * chance
            if report:
                s, following = model.answer(s, mind, report)
                count(plant.run(s), following, weight * chance)

    count(plant.run(plant.start), tuple(automaton["initial"] for automaton in model.machines), 1)
    for (s, mind), time in zip(model.states[1:], model.traps()[1][1:], strict=True):
        for rate, stops in plant.waits(s):
            count(stops, mind, time * rate)
    return found


@pytest.mark.parametrize("seed", range(SEEDS) or (1, 2, 3))
def test_all_that_is_said_of_an_automaton_that_hears_alarms_is_true(seed):
    text = monitored_tree(seed, slow=seed % 3 == 1)
    strategy, explanation = explained(text, form="automata")
    if not explanation:
        pytest.skip("it has no automaton")
    model = naive_monitored.Closed(text, machines(strategy), endless=True)
    for number, descriptions in enumerate(words.state_descriptions(strategy)):
        for s, mind in model.states[1:]:
            clauses = descriptions[mind[number]].split("; ")
            assert all(clause == "nothing is lost" or holds(clause, s) for clause in clauses), (clauses, s)
    expected = alarm_uses(naive_monitored.Closed(text, machines(strategy)))
    known = {own: row.need for own, row in rows_of(explanation).items() if row.need is not None}
    assert known == pytest.approx({own: expected[own] for own in known}, rel=1e-3, abs=1e-11)

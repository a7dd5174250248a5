"""From random starts: the exact methods, the simulator, the controller and the C code against the slow solvers."""

import random
import re
from dataclasses import replace

import pytest

import nddft
from nddft.controller.onboard import Report
from nddft.evaluation.resuming import at_start
from nddft.evaluation.simulation import simulate
from nddft.output.c.vectors import Vector
from nddft.synthesis.summary import flight_record
from nddft.tree.start import start_of, started
from tests.monitored.strategies import stored as with_automata
from tests.support import naive, naive_monitored
from tests.support.common import close, machines
from tests.support.flight import compare, needs, seeds
from tests.support.monitored_trees import monitored_tree, random_automata
from tests.support.naive_phased import Mission, phased, restated
from tests.support.starts import random_start
from tests.support.trees import contested_tree, random_tree, starting_tree, symmetric_tree

FAMILIES = random_tree, symmetric_tree, starting_tree, contested_tree


def case(seed, *, repair=False):
    """The next tree from this seed on that has a start."""
    for own in range(seed, 10**9, 10**4):
        text = FAMILIES[seed % len(FAMILIES)](own, repair=repair)
        if start := random_start(text, own):
            return text, start
    raise AssertionError


def monitored_case(seed):
    for own in range(seed, 10**9, 10**4):
        text = monitored_tree(own, slow=seed % 2, repair=seed % 3 == 1, delay=seed % 2, switching=seed % 4 == 3)
        if start := random_start(text, own):
            return text, start
    raise AssertionError


def stored(strategy, folder):
    strategy.save(folder / "strategy.json")
    return nddft.load_strategy(folder / "strategy.json")


def assert_simulated(text, start, strategy, exact):
    """`exact` has the unreliability after one unit of time, of fixed order and of the strategy."""
    tree, strategy = at_start(nddft.loads(text), strategy, start_of(*start))
    found = simulate(tree, start.at + 1, strategy, runs=4000, confidence=0.99999)
    for side, figure in zip((found.fixed_order, found.strategy), exact, strict=True):
        assert figure is None or side["unreliability"].low - 1e-9 <= figure <= side["unreliability"].high + 1e-9


@pytest.mark.parametrize("form", ["auto", "rules"])
@pytest.mark.parametrize("seed", [*seeds(6), 27, 35, 49])  # in the last three, a gate is on a spare beside its primary
def test_mttf(seed, form, tmp_path):
    text, start = case(seed)
    try:
        result = nddft.synthesize(nddft.loads(text), form=form, **start.arguments)
    except nddft.InputError as refusal:
        assert "cannot have rules" in str(refusal)
        return
    assert result.fixed_order.mttf == close(naive.Model(text, "fixed", start=start).mttf())
    assert result.bound == close(naive.Model(text, "best", start=start).mttf())
    assert result.figures.mttf == close(
        naive.Model(text, machines(stored(result.strategy, tmp_path)), start=start).mttf()
    )
    if not re.search("pdep|phases|prob|demand", text):  # nothing is hidden from a strategy
        assert result.gap <= 1e-6


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize("seed", seeds(4))
def test_reliability(seed, repair, tmp_path):
    text, start = case(seed + 5000, repair=repair)
    result = nddft.synthesize(nddft.loads(text), start.at + 1, **start.arguments)
    strategy = stored(result.strategy, tmp_path)
    fixed, own = (naive.Model(text, side, start=start).unreliability(1) for side in ("fixed", machines(strategy)))
    assert (result.fixed_order.unreliability, result.figures.unreliability) == (close(fixed), close(own))
    assert result.bound == close(naive.Model(text, "best", start=start).unreliability(1), rel=1e-4)
    assert nddft.analyze(nddft.loads(text), start.at + 1, strategy).strategy.unreliability == close(own)
    assert_simulated(text, start, strategy, (fixed, own))


@pytest.mark.parametrize("form", ["procedures", "tables", "auto"])
@pytest.mark.parametrize("seed", seeds(3))
def test_with_monitors(seed, form, tmp_path):
    text, start = monitored_case(seed)
    result = nddft.synthesize(nddft.loads(text), start.at + 1, form=form, **start.arguments)
    strategy = stored(result.strategy, tmp_path)
    if any(table.timeouts for table in strategy.tables):
        assert result.bound <= result.figures.intervals["unreliability"][1]
        return
    own = naive_monitored.Closed(text, [strategy.controller()], start=start, max_states=20_000).unreliability(1)
    assert result.figures.unreliability == close(own)
    assert result.bound <= own * (1 + 1e-6)
    assert_simulated(text, start, strategy, (result.fixed_order.unreliability, own))


@pytest.mark.parametrize("monitored", [False, True])
@pytest.mark.parametrize("seed", seeds(4))
def test_within_a_phase(seed, monitored, tmp_path):
    plain, start = monitored_case(seed) if monitored else case(seed, repair=seed % 3 == 2)
    text, automata, strategy = phased(plain, seed), random_automata(plain, seed) if monitored else [], None
    start = start._replace(at=random.Random(seed).uniform(0, end := sum(restated(text)[0].values())))
    try:
        expected = Mission(text, automata, start=start)
        if monitored and "repair" in text:  # for the availability, they must be valid past the top event too
            Mission(text, automata, start=start, endless=True)
    except (naive_monitored.TooBig, naive.Invalid):
        pytest.skip("too large for the slow solver, or the random automata are invalid")
    if expected.uptime == 0:
        with pytest.raises(nddft.InputError, match="the top event"):
            started(nddft.loads(text), start_of(*start))
        return
    tree = started(nddft.loads(text), start_of(*start))
    if monitored:
        strategy = replace(with_automata(automata, tmp_path), record=flight_record(tree, nddft.Strategy()))
    result = nddft.analyze(nddft.loads(text), strategy=strategy, **({} if monitored else start.arguments))
    figures = result.strategy or result.fixed_order
    assert [phase.unreliability for phase in figures.phases] == pytest.approx(expected.down, rel=1e-6, abs=1e-12)
    assert figures.phases[-1].end == close(end)
    simulated = simulate(tree, None, strategy, runs=2000, confidence=0.99999)
    estimate = (simulated.strategy or simulated.fixed_order)["unreliability"]
    assert estimate.low - 1e-9 <= expected.down[-1] <= estimate.high + 1e-9


@pytest.mark.parametrize("seed", seeds(4))
def test_synthesis_within_a_phase(seed):
    plain, start = case(seed)
    text, start = phased(plain, seed), start._replace(at=0.3)
    try:
        fixed = Mission(text, start=start)
    except naive_monitored.TooBig:
        pytest.skip("too large for the slow solver")
    if fixed.uptime:
        result = nddft.synthesize(nddft.loads(text), form="automata", **start.arguments)
        automata = machines(result.strategy)
        own = Mission(text, automata, start=start, max_states=4000).down[-1] if automata else fixed.down[-1]
        assert result.figures.unreliability == pytest.approx(own, rel=1e-6, abs=1e-12)
        assert result.bound - 1e-9 <= own <= fixed.down[-1] + 1e-9


@pytest.mark.parametrize("seed", seeds(4))
def test_the_controller_knows_what_has_failed(seed, tmp_path):
    text, start = case(seed, repair=seed % 3 == 0)
    controller = stored(
        nddft.synthesize(nddft.loads(text), start.at + 1, **start.arguments).strategy, tmp_path
    ).controller()
    tree = naive.Tree(text)
    down = start(tree, naive.State(frozenset())).down
    assert controller.known_failed == down & tree.spares.keys()
    assert controller.cycle(down & tree.events.keys(), tree.events.keys() - down) == []


def random_cycles(onboard, seed):
    """Flights from the first state, in each cycle of which an event fails or an alarm is raised."""
    r = random.Random(seed)
    for _ in range(10):
        for number, name in enumerate(r.sample(onboard.events, len(onboard.events))):
            yield Vector(min(number, 1), 1, Report(frozenset([name])), True)


@needs("gcc")
def test_c_code_answers_as_the_controller(tmp_path):
    cases = []
    for seed in seeds(2):
        for (text, start), form in ((case(seed, repair=seed % 2), "auto"), (monitored_case(seed), "procedures")):
            cases.append(
                (nddft.synthesize(nddft.loads(text), start.at + 1, form=form, **start.arguments).strategy, seed)
            )
    compare(tmp_path, cases, random_cycles)

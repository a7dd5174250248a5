"""What is lost for good under a strategy that hears alarms.

Reports, switches, repairs and timeouts are *under way*: they come without a further failure. A delay outlasts them.
It runs out only once they have ended, or do no more than go round and round. The top event is *for good* if nothing
that is under way can undo it.

`PatientRuns` has all runs of that kind, for the usual search. Where those are too many, `Plays` follows just one run
for each order of failures.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from nddft.arrays import Bools, Floats, Ints
from nddft.critical.runs import NOTHING, Runs, move_names, moves
from nddft.critical.search import Found
from nddft.evaluation.timeouts import TIMES_OUT, Expiring
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import REPORT, Frame
from nddft.statespace.markov import CHANCE, TIMED
from nddft.statespace.mechanisms.mechanism import Clock
from nddft.statespace.mechanisms.phases import BEGINS
from nddft.statespace.semantics import EditRates, Semantics
from nddft.tree.elements import Event, Gate
from nddft.tree.tree import Tree

_BATCH = 10_000


def with_sudden_delays(model: Model) -> Model:
    """Return the qualitative model in which each delay runs out in one step."""
    tree = model.qualitative.tree
    elements = tuple(replace(e, phases=1) if isinstance(e, Gate) and e.kind == "delay" else e for e in tree.elements)
    return Model(replace(tree, elements=elements), model.reductions)


class PatientRuns(Runs):
    """What is under way may come in any order, and failures at any point of it. No delay has phases."""

    def __init__(self, circuit: Circuit, driver: Driver) -> None:
        super().__init__(circuit, driver)
        clocks = list(enumerate(self._semantics.clocks))
        self._repairs = [move for move, clock in clocks if clock.effect not in ("fails", BEGINS)]
        self._delays = [move for move, clock in clocks if clock.effect == "runs"]
        self._under_way = np.setdiff1d(self._repairs, self._delays)
        self._settled: dict[int, bool] = {}  # whether all that is under way in a state can only lead back to it

    def edges(self, states: Ints, budget: Budget) -> tuple[Ints, Ints]:
        edges, owner = super().edges(states, budget)
        kept = ~np.isin(self.move[edges], self._delays)
        kept[~kept] = self._have_settled(states[owner[~kept]], budget)
        return edges[kept], owner[kept]

    def _have_settled(self, states: Ints, budget: Budget) -> Bools:
        graph: nx.DiGraph[int] = nx.DiGraph()
        new, seen = set(states.tolist()).difference(self._settled), set[int]()
        while new:
            seen |= new
            sources = np.fromiter(new, np.int64)
            edges, owner = super().edges(sources, budget)
            own = np.isin(self.move[edges], self._under_way) | (self.stage[sources[owner]] != TIMED)
            targets = self.target[edges[own]].tolist()
            graph.add_nodes_from(new)
            graph.add_edges_from(zip(sources[owner[own]].tolist(), targets, strict=True))
            new = {target for target in targets if target not in seen and target not in self._settled}
        ends = set[int]().union(*nx.attracting_components(graph))
        self._settled |= {state: state in ends for state in seen}
        return np.array([self._settled[state] for state in states.tolist()], bool)


class _Play(NamedTuple):
    """A run so far: the packed `state` that it has reached, the events that have failed, and its `moves`.

    The first `at_start` moves are draws at time 0; None while it is time 0. `visited` has the states since its last
    failure, and `last_up` the length of that list when the top event was last not failed.
    """

    state: bytes
    members: frozenset[int]
    moves: tuple[int, ...] = ()
    at_start: int | None = None
    visited: tuple[bytes, ...] = ()
    last_up: int = 0

    @property
    def is_lost(self) -> bool:
        """Whether the top event has been failed ever since it first came to the state in which it has ended."""
        return self.last_up <= self.visited.index(self.state)


class Plays:
    """Stands in for a `Search`. Each failure comes once all that was under way has ended. Coins fall both ways.

    Of what is under way, that with the shortest mean time in the `tree` comes first, and the delays last. A play that
    comes back to a state takes the next thing there, so that a loop of retries holds up nothing for ever.
    """

    def __init__(self, circuit: Circuit, driver: Driver, tree: Tree, budget: Budget) -> None:
        self._semantics = Semantics(circuit, driver)
        self._layout, self._events = self._semantics.layout, len(circuit.events)
        self.structure, self.move_names = circuit.structure, move_names(self._semantics)
        self._times = np.array([_mean_time(clock, tree) for clock in self._semantics.clocks])
        self._is_delay = np.array([clock.effect == "runs" for clock in self._semantics.clocks])
        self._budget, self._played = budget, 0
        self.found: list[Found] = []
        self.order = 0
        self._resting: list[_Play] = []  # those that wait for a failure
        self._drawn: list[_Play] = []  # those in which a draw has made one failure more than `order`
        self._finish([_Play(self._packed(self._semantics.start())[0], frozenset())])

    @property
    def finished(self) -> bool:
        return not (self._resting or self._drawn)

    def deepen(self, budget: Budget) -> None:
        """Allow one more failure."""
        resting, plays, self._resting, self._drawn = self._resting, self._drawn, [], []
        self._budget, self.order = budget, self.order + 1

        def only_failures(_: Frame, rates: Floats) -> None:
            rates[self._events :] = 0

        for batch in _batches(resting, 1 + _BATCH // self._events):
            plays += (play for play in self._moved(batch, self._frame(batch), TIMED, only_failures) if not play.visited)
        self._finish(plays)

    def _finish(self, plays: list[_Play]) -> None:
        """Follow the plays until nothing is under way."""
        ended: dict[tuple[bytes, frozenset[int]], _Play] = {}
        critical = {frozenset(found.members) for found in self.found}
        plays = [play for play in plays if not any(map(play.members.issuperset, critical))]
        while plays:
            self._drawn += (play for play in plays if len(play.members) > self.order)
            going = [play for play in plays if len(play.members) <= self.order]
            plays = [later for batch in _batches(going, _BATCH) for later in self._advanced(batch, ended)]
        for play in ended.values():
            if play.is_lost and not any(map(play.members.issuperset, critical)):
                critical.add(play.members)
                at_start = len(play.moves) if play.at_start is None else play.at_start
                self.found.append(Found(sorted(play.members), list(play.moves), at_start))
        self._resting = [play for play in ended.values() if not any(map(play.members.issuperset, critical))]

    def _advanced(self, plays: list[_Play], ended: dict[tuple[bytes, frozenset[int]], _Play]) -> Iterator[_Play]:
        """Yield what the plays become in one step, and note those that have `ended`."""
        whole = self._frame(plays)
        for stage in (CHANCE, REPORT):
            if (states := np.flatnonzero(whole.stage == stage)).size:
                yield from self._moved([plays[state] for state in states], whole.take(states), stage)
        frame = whole.take(states := np.flatnonzero(whole.stage == TIMED))
        if not frame.size:
            return
        options, counts = self._options(frame)
        chosen, waiting = np.full(frame.size, NOTHING), []
        for column, is_down in enumerate(frame.failed[self._semantics.circuit.top].tolist()):
            play = plays[states[column]]
            turn, visited = play.visited.count(play.state), (*play.visited, play.state)
            waiting.append(play._replace(visited=visited, last_up=play.last_up if is_down else len(visited)))
            if turn < counts[column]:
                chosen[column] = options[turn, column]
            elif (key := (play.state, play.members)) not in ended or waiting[-1].is_lost:
                ended[key] = waiting[-1]

        def only_chosen(_: Frame, rates: Floats) -> None:
            rates *= np.arange(len(rates))[:, None] == chosen

        yield from self._moved(waiting, frame, TIMED, only_chosen)

    def _options(self, frame: Frame) -> tuple[Ints, Ints]:
        """Return for each state the clocks in the order in which they get their turns, and how many can fire."""
        times, driver = np.repeat(self._times[:, None], frame.size, axis=1), self._semantics.driver
        if isinstance(driver, Expiring):
            times[len(self._semantics.circuit.clocks) :][: len(driver.timed)] = driver.lengths(frame)
        can_fire = (self._semantics.rates(frame) > 0) & np.isfinite(times)
        return np.lexsort((times, np.where(can_fire, self._is_delay[:, None], 2)), axis=0), can_fire.sum(axis=0)

    def _moved(self, plays: list[_Play], frame: Frame, stage: int, edit_rates: EditRates | None = None) -> list[_Play]:
        edges, made = moves(self._semantics, frame, stage, edit_rates)
        self._played += len(made)
        self._budget.admit_states(self._played)
        self._budget.tell(f"playing: {len(self.found):,} sets, {self._played:,} states")
        found = []
        for source, move, state in zip(edges.source.tolist(), made.tolist(), self._packed(edges.targets), strict=True):
            play = plays[source]
            at_start = len(play.moves) if stage == TIMED and play.at_start is None else play.at_start
            play = play._replace(state=state, moves=play.moves + (move,) * (move != NOTHING), at_start=at_start)
            if 0 <= move < self._events and move not in play.members:
                play = play._replace(members=play.members | {move}, visited=(), last_up=0)
            found.append(play)
        return found

    def _packed(self, frame: Frame) -> list[bytes]:
        return [key.tobytes() for key in np.ascontiguousarray(self._layout.pack(frame).T)]

    def _frame(self, plays: list[_Play]) -> Frame:
        keys = np.frombuffer(b"".join(play.state for play in plays), np.uint64)
        return self._layout.unpack(keys.reshape(len(plays), self._layout.words).T)


def _batches(plays: list[_Play], size: int) -> Iterator[list[_Play]]:
    return (plays[first : first + size] for first in range(0, len(plays), size))


def _mean_time(clock: Clock, tree: Tree) -> float:
    """Return the mean time of a report, a switch, a repair or a delay. It is infinite for all else."""
    element = None if clock.effect == TIMES_OUT else tree.by_name.get(clock.element)
    if clock.effect == "is noticed":
        return 1 / sum(monitor.rate for monitor in tree.alarms[clock.element])
    if clock.effect == "is repaired" and isinstance(element, Event) and element.repair:
        return 1 / element.repair
    if isinstance(element, Gate):
        return element.time if clock.effect == "runs" else element.switch
    return math.inf

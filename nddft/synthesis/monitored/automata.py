"""The best automaton that can be found for a small monitored tree, or for one module of a large one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import Any, cast

import numpy as np

from nddft.controller.automaton import Action, Automaton
from nddft.controller.machinery import Machine
from nddft.controller.procedure import Procedure
from nddft.errors import LimitError
from nddft.evaluation.methods.belief_search import BeliefSearch
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import replay
from nddft.evaluation.witness import endless
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.log import stage
from nddft.model.model import Model
from nddft.model.modules import describe
from nddft.solvers.informed import without_trying
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.optimum import Rewards
from nddft.solvers.pomdp.controller import SILENT, FiniteController, Node
from nddft.solvers.pomdp.process import START, STAY, Process
from nddft.solvers.pomdp.search import Found, search
from nddft.solvers.repair.end_components import end_components
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import OpenSwitches
from nddft.statespace.explore import Explorer
from nddft.statespace.markov import TIMED
from nddft.statespace.mechanisms.monitor import Monitors
from nddft.statespace.mechanisms.phases import Phases
from nddft.synthesis.answers import Answer, Report, Specification
from nddft.synthesis.minimize import minimize
from nddft.synthesis.monitored.bound import ideal_of
from nddft.tree.structure import Structure
from nddft.wording import counted

# Where a run may never end, the search lets it, at this share of the slowest rate.
_FADING = 1e-7
_MOST_PLAIN_NODES, _MOST_CYCLE_NODES = 2_000, 200


class OpenTree:
    """A monitored tree in which every answer is left open. It is an error if that is too large.

    A strategy knows its setting, its alarms and the latest report: together, the *situation*. With mission phases, it
    knows the phase too. The search takes each phase to end after a random time of the right mean. That serves for
    choosing a strategy, but gives no bound.
    """

    def __init__(self, model: Model, part: Structure, budget: Budget, *, absorbing: bool) -> None:
        if obstacle := BeliefSearch().obstacle(part, model.reductions):
            raise LimitError(obstacle)
        self._model, self._part, circuit = model, part, Circuit(part, absorbing=absorbing)
        driver, monitors = OpenSwitches(circuit, BeliefSearch.most_settings), circuit[Monitors]
        with stage(f"explore {describe(part)} under open choice") as facts:
            self.space = space = Explorer.of(model, circuit, driver).everything(budget.capped(BeliefSearch.most_states))
            facts.append(space.size)
        frame = space.frame(space.model.choice_states)
        raised, cleared = monitors.unheard(frame)
        phases, phase = circuit[Phases].names, circuit[Phases].current(frame)
        seen = np.vstack([frame.using, frame.counters[monitors.alarms], raised, cleared, phase])
        _, examples, situation = np.unique(seen, axis=1, return_index=True, return_inverse=True)
        self._situation, self._events = 1 + situation.ravel(), [*monitors.names, *phases[1:]]
        self._reports: list[Report] = [(frozenset(), frozenset())]
        self._reports += [
            (frozenset(compress(monitors.names, raised[:, n])), frozenset(compress(monitors.names, cleared[:, n])))
            if raised[:, n].any() or cleared[:, n].any()
            else (frozenset([phases[phase[n]]]), frozenset())
            for n in examples
        ]
        gates = part.tree.spare_gates
        self._settings = [
            {gate.name: gate.inputs[place] for gate, place in zip(gates, own, strict=True)} for own in driver.settings.T
        ]

    @property
    def slowest(self) -> float:
        model = self.space.model
        return (
            float(model.weight[model.kind[model.source] == TIMED].min(initial=np.inf))
            if (model.degree[model.kind == TIMED]).any()
            else 1.0
        )

    def informed(self) -> Lifetime:
        """The ideal for one who sees the whole state at each report. It acts only then, so a timeout may beat it."""
        return ideal_of(self.space, lambda model, _: without_trying(model), math.inf)

    def solve(
        self, rewards: Rewards, plain: Sequence[Procedure], tolerance: float, effort: float, budget: Budget
    ) -> Found:
        """From these procedures. The search may take the `effort`, in estimated seconds."""
        model, bounded = self.space.model, not self.space.model.marked.any()
        if is_race := BeliefSearch.is_race(self._part) and rewards.discount > 0:
            effort = min(effort, BeliefSearch.race_seconds)
        if not rewards.discount:
            timed = model.kind == TIMED
            if (timed & (model.degree == 0)).any() or timed[model.source[end_components(model, budget)[1]]].any():
                rewards, bounded = rewards._replace(discount=_FADING * self.slowest), False
        with stage(f"search the beliefs of {describe(self._part)}") as facts:
            process = Process(model, self.space.down, self._situation, rewards, budget)
            starts = [self._nodes_of(process, plain)]
            if is_race:
                starts.append(self._round_robin(process))
            leeway = BeliefSearch.race_leeway if is_race else 0.0
            found = search(process, starts, tolerance, effort * budget.effort, budget, leeway)
            facts += [counted(found.beliefs, "step"), counted(len(found.controller.nodes), "node")]
            facts.append(f"{found.controller.value:.9g} of at most {found.bound:.9g}")
        return found if bounded else found._replace(bound=np.inf)

    def _nodes_of(self, process: Process, plain: Sequence[Procedure]) -> list[Node]:
        """The procedures as a controller of the process."""
        numbers = {tuple(setting.values()): number for number, setting in enumerate(self._settings)}
        keys: list[tuple[int, int, tuple[Any, ...]]] = [(START, STAY, tuple(procedure.initial for procedure in plain))]
        places, nodes = {keys[0]: 0}, []
        for situation, action, states in keys:
            following = {}
            for target in process.step(situation, action).following if len(keys) < _MOST_PLAIN_NODES else ():
                labels, after = process.labels[target].tolist(), list(states)
                setting = dict(self._settings[labels[STAY]])
                for index, procedure in enumerate(plain):
                    if any(own := [names.intersection(procedure.events) for names in self._reports[target]]):
                        after[index], actions = procedure.react(states[index], *own)
                        setting |= {action.gate: action.spare for action in actions}
                key = target, labels.index(numbers[tuple(setting.values())]), tuple(after)
                if (number := places.setdefault(key, len(keys))) == len(keys):
                    keys.append(key)
                following[target] = number
            nodes.append(Node(situation, action, following))
        return nodes

    def _round_robin(self, process: Process) -> list[Node]:
        """Return the controller that goes on to the next setting whenever an alarm is raised, and never stops.

        It comes back to a unit that has restarted meanwhile. Beliefs alone unroll such a cycle, and seldom close it.
        """
        situations, places, nodes = [START], {START: 0}, []
        for situation in situations:
            labels, (raised, _) = process.labels[situation].tolist(), self._reports[situation]
            action = labels.index((labels[STAY] + 1) % len(labels)) if raised & self._part.tree.alarms.keys() else STAY
            targets = process.step(situation, action).following if len(situations) < _MOST_CYCLE_NODES else {}
            for target in targets:
                if places.setdefault(target, len(situations)) == len(situations):
                    situations.append(target)
            nodes.append(Node(situation, action, {target: places[target] for target in targets}))
        return nodes

    def automata(self, controller: FiniteController, budget: Budget) -> tuple[Automaton, ...]:
        """One, unless the controller does nothing. It is run past the top event too, to see what it is ever asked."""
        process, nodes = controller.process, controller.nodes
        moves: dict[tuple[int, Report], tuple[int, tuple[Action, ...]]] = {}
        for number, node in enumerate(nodes):
            for situation, target in node.following.items():
                old, new = (
                    self._settings[process.labels[situation, action]] for action in (STAY, nodes[target].action)
                )
                claims = tuple(Action("claim", gate, unit) for gate, unit in new.items() if old[gate] != unit)
                moves[number, self._reports[situation]] = target, claims

        def asked(*, absorbing: bool) -> _Recorder:
            recorder = _Recorder(tuple(self._events), tuple(self._settings[0]), moves)
            circuit = Circuit(self._part, absorbing=absorbing)
            driver = replay(circuit, Plan({}, (cast(Machine, recorder),)))
            space = Explorer.of(self._model, circuit, driver).everything(budget.capped(thresholds.VERIFIED_STATES))
            if not absorbing and endless(space).size:
                raise LimitError("it can go on answering for ever there")
            return recorder

        recorder = attempt(partial(asked, absorbing=False), "the automaton is made only up to the top event")
        table = (recorder or asked(absorbing=self.space.circuit.absorbing)).specification()
        is_quick = BeliefSearch.is_race(self._part) and len(table) > BeliefSearch.most_race_states
        automaton = minimize(table, self._events, np.inf, budget, is_quick=is_quick)
        unused = {phase.name for phase in self._part.tree.phases}.difference(*(t.on for t in automaton.transitions))
        automaton = replace(automaton, events=tuple(name for name in automaton.events if name not in unused))
        return (automaton,) * bool(automaton.commanded)


@dataclass(frozen=True, eq=False)
class _Recorder:
    """A machine that notes what it is asked. On a report that it has no answer for, it falls silent for good."""

    events: tuple[str, ...]
    commanded: tuple[str, ...]
    moves: dict[tuple[int, Report], tuple[int, tuple[Action, ...]]]
    asked: dict[int, dict[Report, tuple[int, tuple[Action, ...]]]] = field(default_factory=lambda: {0: {}})
    initial: int = 0

    def react(self, state: int, raised: frozenset[str], cleared: frozenset[str]) -> tuple[int, tuple[Action, ...]]:
        answer = self.asked[state][raised, cleared] = self.moves.get((state, (raised, cleared)), (SILENT, ()))
        self.asked.setdefault(answer[0], {})
        return answer

    def specification(self) -> Specification:
        number, closed = {state: place for place, state in enumerate(self.asked)}, frozenset(self.commanded)
        return [
            {
                report: (Answer(actions, closed), number[target] if self.asked[target] else None)
                for report, (target, actions) in sorted(
                    row.items(), key=lambda item: [sorted(names) for names in item[0]]
                )
            }
            for row in self.asked.values()
        ]

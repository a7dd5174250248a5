"""Recovery automata from decisions: one for each pool of spare gates, seeing only what the pool's decisions need.

The pool is played without the top event above it, so that its automaton stays right after that has happened.
"""

from collections.abc import Hashable, Mapping, Sequence

from nddft.controller.automaton import Automaton
from nddft.controller.decision import Decision
from nddft.errors import StrategyError
from nddft.evaluation.outlook import logic, looks, outlook, phases_tested
from nddft.limits.budget import Budget
from nddft.model.modules import alone, closure
from nddft.statespace.circuit import Circuit
from nddft.synthesis.minimize import minimize
from nddft.synthesis.unfold import Ambiguity, specification
from nddft.tree.elements import Gate
from nddft.tree.structure import Structure


class Extractor:
    """Derives the automata of one tree, once for all pools that differ only in their names and rates."""

    def __init__(self, structure: Structure, *, never_give_up: bool = False) -> None:
        self._structure, self._never_give_up = structure.unfitted, never_give_up
        self.has_abstained = False  # some automaton gives up where its reports leave a claim in doubt
        self._known: dict[Hashable, Automaton] = {}

    def automata(
        self, pools: Sequence[Sequence[Gate]], decisions: Mapping[str, Decision], limit: float, budget: Budget
    ) -> list[Automaton]:
        """Automata for these pools, with at most `limit` states in sum. `decisions` has all that influence them."""
        found: list[Automaton] = []
        try:
            for pool in pools:
                room = limit - sum(automaton.states for automaton in found)
                found.append(self._automaton([gate.name for gate in pool], decisions, room, budget, abstain=False))
        except Ambiguity:
            # Giving up in a doubtful turn changes what other pools meet, so one automaton must serve them all.
            gates = sorted((gate.name for pool in pools for gate in pool), key=self._structure.position.__getitem__)
            found = [self._automaton(gates, decisions, limit, budget, abstain=True)]
        return [automaton for automaton in found if automaton.transitions]

    def _automaton(
        self, gates: Sequence[str], decisions: Mapping[str, Decision], limit: float, budget: Budget, *, abstain: bool
    ) -> Automaton:
        structure = self._structure
        tested = looks(structure, decisions)
        part = alone(structure, closure(structure, gates, tested))
        decisions = {gate.name: decisions[gate.name] for gate in part.tree.spare_gates}
        part = part.with_phases_for(phases_tested(structure, decisions.values()))
        followed = outlook(structure, gates, tested)
        events, _ = logic(structure, followed)
        events += phases_tested(structure, (own for gate, own in decisions.items() if gate in followed))
        key = part.outline, tuple(d.renamed(part.number) for d in decisions.values()), tuple(map(part.number, gates))
        if key not in self._known:
            tolerated = (fact.steps for own in decisions.values() for fact in own.facts if fact.kind == "spent")
            circuit = Circuit(part, tolerated=max(tolerated, default=None))
            doubtful: set[bytes] = set()
            while True:
                try:
                    table = specification(
                        circuit, decisions, gates, events, doubtful, budget, never_give_up=self._never_give_up
                    )
                    break
                except Ambiguity as ambiguity:
                    if not abstain:
                        raise
                    if not ambiguity.turns:
                        raise StrategyError(
                            "no automaton can tell from the reports which reassignment is due"
                        ) from None
                    doubtful, self.has_abstained = doubtful | ambiguity.turns, True
            self._known[key] = minimize(table, events, limit, budget).renamed(part.number)
        return self._known[key].renamed(part.name_of)

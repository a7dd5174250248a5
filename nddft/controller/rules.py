"""Rules: the form of a strategy that follows the state of the units instead of listing it."""

from __future__ import annotations

from dataclasses import dataclass

from nddft.controller.automaton import Action
from nddft.controller.instant import Instant, Knowledge
from nddft.controller.rule_logic import RuleLogic
from nddft.tree.elements import Rename, renamed


@dataclass(frozen=True)
class RuleSet(RuleLogic):
    """A decision for each spare gate among `gates`, which with `events` are all that the decisions look at.

    It takes each report as an instant of its own, and plays the turns in it as docs/semantics.md orders them.
    When a unit returns to work, all gates of its pool let go, and choose anew in file order by their
    `reassignments`. A pool that has none is reassigned as under fixed order.

    After a start in orbit, the elements that are `down` are failed from the first.
    """

    down: frozenset[str] = frozenset()

    @property
    def initial(self) -> Knowledge:
        return Knowledge(self.down, tuple(gate.first_unit for gate in self.spare_gates), frozenset())

    def react(
        self, state: Knowledge, failed: frozenset[str], repaired: frozenset[str]
    ) -> tuple[Knowledge, tuple[Action, ...]]:
        """The next state and the actions, for a report whose events are all among `events`."""
        instant = Instant.of_one(self, state)
        instant.hear(dict.fromkeys(failed, 1), dict.fromkeys(repaired, 1))
        actions = tuple(action for action, _ in instant.play())
        return instant.knowledge, actions

    def renamed(self, new: Rename) -> RuleSet:
        return RuleSet(
            tuple(map(new, self.events)),
            tuple(renamed(gate, new) for gate in self.gates),
            tuple(decision.renamed(new) for decision in self.decisions),
            tuple(decision and decision.renamed(new) for decision in self.reassignments),
            frozenset(map(new, self.down)),
        )

"""Shared supplies: given the times at which a few power buses fail, the pieces that hang on them are independent.

The static logic over the pieces is integrated over those times (evaluation/conditioning.py). It assumes that each
supply fails at a constant rate whatever else happens (model/supplies.py), and that nothing is ever restored.
"""

from collections.abc import Callable

from nddft.errors import listed
from nddft.evaluation.bracket import Bracket
from nddft.evaluation.conditioning import Conditioned, driven
from nddft.evaluation.methods.method import SWITCHED_OFF, LifetimeMethod, PassedOver
from nddft.evaluation.methods.question import LifetimeQuestion
from nddft.limits.budget import Budget
from nddft.log import stage
from nddft.model.model import Model, Reductions
from nddft.model.modules import describe
from nddft.model.supplies import Split, split_at_supplies
from nddft.model.symmetry import Symmetry
from nddft.solvers.lifetime import Lifetime
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.explore import Explorer
from nddft.tree import features
from nddft.tree.structure import Structure
from nddft.wording import counted


class SharedSupplies(LifetimeMethod):
    name = "shared supplies"
    handles = features.BASIC_DFT | features.AGEING
    handles |= features.START

    # A module of at least so many events is split at up to so many supplies, into pieces of up to so many states.
    least_events = 14
    most_supplies = 6
    most_piece_states = 5_000
    # It stays whole if it would have no more states than this; or than the second, for an optimum with real choices.
    most_whole_states = 10_000
    most_whole_choice_states = 300_000

    def _own_obstacle(self, subject: Structure, reductions: Reductions) -> str | None:
        if not reductions.conditioning:
            return SWITCHED_OFF
        if len(subject.tree.events) < self.least_events:
            return f"there are fewer than {self.least_events} events"
        return None

    def evaluate(self, question: LifetimeQuestion) -> Bracket:
        module, chains = question.module, question.chains
        if not (split := split_at_supplies(module, question.looks, self.most_supplies)):
            raise PassedOver("no few supplies tie the module together")

        def driver_of(circuit: Circuit, symmetries: list[Symmetry]) -> Driver:
            return chains.driver(circuit, question.plan)

        as_one = question.one_chain_on_demand()
        lifetime = self.conditioned(chains.model, module, split, driver_of, as_one, question.budget)
        if lifetime.joint_states <= self.most_whole_states:
            raise PassedOver("one chain is small enough")
        instead = "the module is split at its shared supplies"
        if chains.model.symmetries(module) and question.fits_one_chain(self.most_whole_states, instead):
            raise PassedOver("symmetry makes one chain small enough")
        return Bracket(lifetime, lifetime, methods=(self.name,))

    def conditioned(
        self,
        model: Model,
        module: Structure,
        split: Split,
        driver_of: Callable[[Circuit, list[Symmetry]], Driver],
        as_one: Callable[[Budget], Lifetime],
        budget: Budget,
    ) -> Conditioned:
        """Return the module's lifetime from those of its pieces, each under the driver that is made for it."""
        supplied, pieces = {event.name for supply in split.supplies for event in supply}, {}
        with stage(f"explore {describe(module)} in pieces") as facts:
            for name, piece in split.parts.modules.items():
                groups = [g for g in model.symmetries(piece) if all(map(supplied.isdisjoint, g.blocks))]
                circuit, dont_care = Circuit(piece), model.reductions.dont_care
                explorer = Explorer(circuit, driver_of(circuit, groups), groups, dont_care=dont_care)
                pieces[name] = driven(explorer.everything(budget.capped(self.most_piece_states)), split)
            found = Conditioned(module, split, pieces, as_one, budget)
            facts += [f"{counted(len(pieces), 'piece')} on {listed([own[0].name for own in split.supplies])}"]
            facts += [counted(found.states, "state")]
        return found

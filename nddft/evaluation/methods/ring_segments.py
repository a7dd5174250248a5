"""Ring segments: a ring or chain of spare gates falls into independent segments as its spares are used up.

Each segment is explored once, whatever lies outside it, and their chances of survival multiply (model/segments.py).
It assumes that the failure of any gate fails the module, and that the units are static logic over constant rates.
"""

from nddft.evaluation.bracket import Bracket
from nddft.evaluation.chains import EXPLORING_SHARE, acyclic_lifetime
from nddft.evaluation.methods.method import SWITCHED_OFF, LifetimeMethod, PassedOver
from nddft.evaluation.methods.question import LifetimeQuestion
from nddft.log import stage
from nddft.model.model import Reductions
from nddft.model.modules import describe
from nddft.model.segments import falls_into_segments
from nddft.solvers.acyclic import SegmentedLifetime
from nddft.statespace.circuit import Circuit
from nddft.statespace.explore import Explorer
from nddft.tree import features
from nddft.tree.structure import Structure


class RingSegments(LifetimeMethod):
    name = "ring segments"
    handles = features.CONSTANT_RATES | features.ERLANG_STAGES | features.STATIC_GATES | features.SPARE_GATES

    # A module stays whole up to so many states: under a strategy; with open choices for a mission time; and with open
    # choices for a mean time, whose optimum segments only come close to.
    most_whole_states = 10_000
    most_whole_choice_states = 30_000
    most_whole_mean_states = 400_000

    def _own_obstacle(self, subject: Structure, reductions: Reductions) -> str | None:
        if not reductions.segments:
            return SWITCHED_OFF
        return None if falls_into_segments(subject) else "it is no ring or chain of spare gates in series"

    def evaluate(self, question: LifetimeQuestion) -> Bracket:
        module, plan, chains = question.module, question.plan, question.chains
        if plan and plan.within(module).machines:
            raise PassedOver("the strategy has a memory, which ties the segments together")
        if question.fits_one_chain(self.most_whole_states, "the module is taken in segments"):
            raise PassedOver("one chain is small enough")
        circuit = Circuit(module, segmented=True)
        explorer = Explorer.of(chains.model, circuit, chains.driver(circuit, plan))
        with stage(f"explore {describe(module)} in segments") as facts:
            space = explorer.everything(question.budget.share(EXPLORING_SHARE))
            facts.append(space.size)
        lifetime = acyclic_lifetime(space.model, SegmentedLifetime)
        return Bracket(lifetime, lifetime, methods=(self.name,))

"""The optimum of a ring or chain in segments. It is exact for a mission time, and close for a mean time."""

from functools import partial

from nddft.evaluation.methods.method import PassedOver
from nddft.evaluation.methods.ring_segments import RingSegments
from nddft.limits.fallback import attempt
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import OpenChoice
from nddft.statespace.explore import Explorer
from nddft.synthesis.methods.markov_chain import solve_model
from nddft.synthesis.methods.question import OptimumQuestion


def optimise(method: RingSegments, question: OptimumQuestion) -> None:
    module, opener = question.family.module, question.opener
    if opener.faults is not None:
        raise PassedOver("a tally of faults ties the segments together")
    if not (opener.objective.is_timed or all(event.rate for event in module.tree.events)):
        raise PassedOver("the module might last for ever")
    model, circuit = opener.evaluator.model, Circuit(module)
    explorer = Explorer.of(model, circuit, OpenChoice(circuit, model.symmetries(module)))
    most = method.most_whole_choice_states if opener.objective.is_timed else method.most_whole_mean_states
    if attempt(
        partial(explorer.everything, question.budget.share(0.1).capped(most)), "the module is solved in segments"
    ):
        raise PassedOver("one model is small enough")
    del explorer  # it holds the states of that trial
    solve_model(question, method.name, segmented=True)

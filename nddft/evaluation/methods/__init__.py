"""The one list of methods, in the order in which they are tried, and the walk along it. docs/methods.md has them all.

Each method has a file here, with its features, its thresholds and its way to a lifetime. Its way to an optimum, if it
has one, is in the layer above: see synthesis/methods/.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from nddft.errors import LimitError
from nddft.evaluation.bracket import Bracket
from nddft.evaluation.methods.belief_search import BeliefSearch
from nddft.evaluation.methods.belief_search_by_module import BeliefSearchByModule
from nddft.evaluation.methods.certain_failure import CertainFailure
from nddft.evaluation.methods.counted_losses import LossCounting
from nddft.evaluation.methods.exclusive_events import ExclusiveEvents
from nddft.evaluation.methods.exhaustion import ExhaustionBound
from nddft.evaluation.methods.fixed_order import FixedOrder
from nddft.evaluation.methods.hub import HubAndSides
from nddft.evaluation.methods.informed_bound import InformedBound
from nddft.evaluation.methods.joint_modules import JointModules
from nddft.evaluation.methods.localised_procedures import LocalisedProcedures
from nddft.evaluation.methods.markov_chain import MarkovChain
from nddft.evaluation.methods.method import LifetimeMethod, Method, PassedOver
from nddft.evaluation.methods.phase_type_fit import PhaseTypeFit
from nddft.evaluation.methods.procedures import PlainProcedures
from nddft.evaluation.methods.question import LifetimeQuestion
from nddft.evaluation.methods.ring_segments import RingSegments
from nddft.evaluation.methods.shared_supplies import SharedSupplies
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.methods.static_logic import StaticLogic
from nddft.evaluation.methods.truncated_chain import TruncatedChain
from nddft.evaluation.methods.tuned_tables import TunedTables
from nddft.limits.fallback import fall_back
from nddft.model.model import Reductions
from nddft.model.modules import Decomposition, describe
from nddft.tree.structure import Structure

_Method = TypeVar("_Method", bound=Method)
_Answer = TypeVar("_Answer")

METHODS: tuple[Method, ...] = (
    # These prepare a whole tree.
    CertainFailure(),
    LocalisedProcedures(),
    ExclusiveEvents(),
    StaticLogic(),
    PhaseTypeFit(),
    # These give the lifetime or the optimum of one module.
    RingSegments(),
    HubAndSides(),
    SharedSupplies(),
    MarkovChain(),
    TruncatedChain(),
    # These give only strategies and bounds.
    JointModules(),
    BeliefSearch(),
    TunedTables(),
    BeliefSearchByModule(),
    PlainProcedures(),
    InformedBound(),
    LossCounting(),
    ExhaustionBound(),
    FixedOrder(),
    # This gives any figure that is left.
    Simulation(),
)


def first_answer(
    methods: Sequence[_Method], module: Structure, reductions: Reductions, ask: Callable[[_Method], _Answer]
) -> _Answer:
    """Ask each method that applies to the module, and return the first answer. Log why the others gave none.

    If none answers, raise the limit that the last one ran into.
    """
    limit = None
    for method in methods:
        if not method.applies(module, reductions):
            continue
        try:
            return ask(method)
        except PassedOver as reason:
            method.log_passed_over(module, reason)
        except LimitError as error:
            fall_back(f'the method "{method.name}" is given up', error)
            limit = error.with_traceback(None)  # the traceback would keep the method's arrays alive
    if limit:
        raise limit
    unhandled = module.tree.features.difference(*(method.handles for method in methods))
    cause = f", as it has {', '.join(sorted(unhandled))}" if unhandled else ""
    raise LimitError(f"no exact method applies to {describe(module)}{cause}")


def module_lifetime(question: LifetimeQuestion) -> Bracket:
    """Return the lifetime of a module by the first method that can give it."""
    methods = [method for method in METHODS if isinstance(method, LifetimeMethod)]
    module, reductions = question.module, question.chains.model.reductions
    bracket = first_answer(methods, module, reductions, lambda method: method.evaluate(question))
    return bracket._replace(methods=in_order([*bracket.methods, *PhaseTypeFit.names_for(module)]))


def static_methods(parts: Decomposition) -> tuple[str, ...]:
    """Return the names of the methods behind the part of a tree that lies outside its modules."""
    if parts.exclusions:
        return ExclusiveEvents.name, StaticLogic.name
    return (StaticLogic.name,) if parts.gates or parts.events else ()


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    """Return these names of methods, each once, in the order of the list."""
    wanted = set(names)
    return tuple(method.name for method in METHODS if method.name in wanted)

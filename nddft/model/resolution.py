"""How closely each Weibull or log-normal lifetime is to be fitted (phase_type.py), should a Markov model need it.

The shorter the mission, the smaller the chances that a fit must get right. The more parts age at one time in a module,
the fewer phases each can have, since their states multiply.
"""

import math
from dataclasses import replace

from nddft.limits import thresholds
from nddft.model import laws
from nddft.model.modules import decompose
from nddft.model.phase_type import HIGHEST_FLOOR, MOST_PHASES
from nddft.tree.elements import Element, Event, Resolution, operands
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

_LOWEST_FLOOR = 1e-9
# A spare is used for only a part of the mission, so the fit must hold from this share of it.
EARLY_SHARE = 0.2


def resolved(tree: Tree, structure: Structure, horizon: float) -> Tree:
    """The tree with a resolution on each law, for figures up to the `horizon`. `structure` is that of its model."""
    most = thresholds.FITTED_CYCLIC_STATES if tree.has_repair else thresholds.FITTED_STATES
    most = thresholds.FITTED_MONITORED_STATES if tree.monitors else most
    together = dict.fromkeys(tree.by_name, _ageing_together(structure))
    if not tree.monitors or len(tree.events) > thresholds.POMDP_EVENTS:
        for module in decompose(structure, {}).modules.values():
            together |= dict.fromkeys(module.position, _ageing_together(module))

    def own(element: Element) -> Element:
        if not (isinstance(element, Event) and element.law):
            return element
        phases = min(MOST_PHASES, int(most ** (1 / together[element.name])))
        early = laws.failed_by(element.law, EARLY_SHARE * horizon * element.rate)
        floor = min(HIGHEST_FLOOR, 10.0 ** math.floor(math.log10(max(early, _LOWEST_FLOOR))))
        return replace(element, law=element.law._replace(resolution=Resolution(phases, floor)))

    return replace(tree, elements=tuple(map(own, tree.elements)))


def _ageing_together(part: Structure) -> int:
    """How many events with a law can have an age that matters at one time. Cold spares take over from one another."""
    tree = part.tree
    ageing = [event for event in tree.events if event.law]
    if tree.has_repair or tree.monitors:  # a unit that is left can be used again
        return len(ageing)
    cold = {event.name for event in ageing if not event.dormancy}
    running: dict[str, int] = {}
    for name in tree.bottom_up:
        below = [running[each] for each in operands(tree[name])]
        running[name] = max(below) if part.is_spare_gate(name) else sum(below) + (name in cold)
    return len(ageing) - len(cold) + min(len(cold), sum(running[name] for name in running if not part.parents[name]))

"""Decisions that are read off the true state of the tree: fixed order, and rules that are known to follow the tree.

A step of a decision is a list. A test is: how many facts must hold, the next step if they do, the next if not, and then
the facts. A leaf is 0, and then the places of the units to try. A fact is a list of its kind, a node and a detail.
"""

from nddft.simulation.kernel.compiling import compiled
from nddft.simulation.kernel.queues import item, items
from nddft.simulation.kernel.rules import in_order, is_free_for, is_old
from nddft.simulation.layout import (
    IS_DISARMED,
    IS_FAILED,
    IS_FREE,
    IS_IN_USE,
    NONE,
    PAND,
    PAND_INCLUSIVE,
    USES,
    Record,
    Run,
)


@compiled
def decide(run: Run, gate: Record, step: int) -> int:
    """The place of the unit that a spare gate claims by the decision that begins with this step; NONE to give up."""
    while item(run, step, 0):
        holding = 0
        for fact in items(run, step)[3:]:
            holding += _holds(run, item(run, fact, 0), run.node[item(run, fact, 1)], item(run, fact, 2))
        step = item(run, step, 1 if holding >= item(run, step, 0) else 2)
    for place in items(run, step)[1:]:
        if is_free_for(run, gate, place):
            return place
    return NONE


@compiled
def _holds(run: Run, kind: int, node: Record, detail: int) -> bool:
    """Whether a fact is true. `controller.decision.Fact` says what each kind means."""
    if kind == IS_FAILED:
        return node.failed
    if kind == USES:
        return node.using == detail and not run.node[item(run, node.inputs, detail)].failed
    if node.failed:
        return False
    if kind in (IS_FREE, IS_IN_USE):
        return (node.users > 0) == (kind == IS_IN_USE)
    old, disarmed = 0, False
    for place, number in enumerate(items(run, node.inputs)):
        if is_old(run.node[number], run.now[0].instant):
            in_line = old == place and (place == 0 or in_order(run, node, place))
            disarmed = disarmed or not (in_line and (node.kind == PAND or node.kind == PAND_INCLUSIVE))
            old += 1
    return disarmed if kind == IS_DISARMED else not disarmed and old == detail

"""When each kind of gate is failed.

The rule is asked in three senses: of the gates as they are, in the view of the monitors, and supposing that an event
failed, which is how a restriction decides whether to block it.
"""

from nddft.simulation.kernel.compiling import compiled, quick
from nddft.simulation.kernel.queues import item, items
from nddft.simulation.layout import (
    DELAY,
    PAND,
    PAND_INCLUSIVE,
    POR,
    POR_INCLUSIVE,
    THRESHOLD,
    Record,
    Run,
)

IN_FACT, IN_VIEW, SUPPOSING = range(3)


@compiled
def is_down(node: Record, sense: int) -> bool:
    if sense == IN_FACT:
        return node.failed
    return node.seen if sense == IN_VIEW else node.supposed


@compiled
def failed_at_start(node: Record, instant: int) -> bool:
    """Whether the node was failed when the present instant began."""
    return node.was_failed if node.changed_in == instant else node.failed


@compiled
def is_old(node: Record, instant: int) -> bool:
    """Whether the node has been failed without a break since before the present instant."""
    return node.failed and node.failed_in < instant


@quick
def fails(run: Run, gate: Record, down: int, sense: int) -> bool:
    """Whether a gate other than a spare gate is failed, if `down` of its inputs are."""
    if gate.kind == THRESHOLD:
        return down >= gate.needed
    if gate.kind == DELAY:
        return gate.failed and down > 0
    return _priority_fails(run, gate, down, sense)


@compiled
def _priority_fails(run: Run, gate: Record, down: int, sense: int) -> bool:
    instant, inputs = run.now[0].instant, items(run, gate.inputs)
    if not is_down(run.node[inputs[0]], sense):
        return False
    if gate.kind == POR:  # in fact, it fails only in a turn of its own
        return gate.failed or (sense != IN_FACT and leads(run, gate, sense))
    if gate.kind == POR_INCLUSIVE:
        for number in inputs:
            if is_down(run.node[number], sense) and is_old(run.node[number], instant):
                return gate.failed
        return True
    if down < len(inputs):
        return False
    for place in range(1, len(inputs)):  # noqa: SIM110 - compiled code has no generators
        if not in_order(run, gate, place):
            return False
    return True


@compiled
def in_order(run: Run, gate: Record, place: int) -> bool:
    """Whether an input of a pand or a sand and its left neighbour, if both are failed, failed in the right order."""
    left = _began(run.now[0], run.node[item(run, gate.inputs, place - 1)])
    right = _began(run.now[0], run.node[item(run, gate.inputs, place)])
    if gate.kind == PAND:
        return left < right
    return left <= right if gate.kind == PAND_INCLUSIVE else left == right


@compiled
def _began(now: Record, node: Record) -> int:
    """The instant in which the node's failure began. With monitors, the settings tried within one are no break."""
    if now.monitored:
        return node.lasting_since if failed_at_start(node, now.instant) else now.instant
    return node.failed_in if node.failed else now.instant


@compiled
def leads(run: Run, gate: Record, sense: int) -> bool:
    """Whether the first input of a por failed in this instant, and the others work and did so at its start."""
    instant, inputs = run.now[0].instant, items(run, gate.inputs)
    if not is_down(run.node[inputs[0]], sense) or is_old(run.node[inputs[0]], instant):
        return False
    for number in inputs[1:]:
        if is_down(run.node[number], sense) or failed_at_start(run.node[number], instant):
            return False
    return True


@compiled
def is_free_for(run: Run, gate: Record, place: int) -> bool:
    """Whether a spare gate may claim its unit at this place. Gates that have the same primary share it."""
    unit = run.node[item(run, gate.inputs, place)]
    return not unit.failed and (unit.users == 0 or (place == 0 and unit.primary_users > 0))

"""Orders for the variables of a decision diagram, on which its size depends more than on anything else.

No rule suits all logic, so diagram.py tries several. Each takes the gates, bottom up, and their leaves in
depth-first order.
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count

from nddft.graphs import Threshold
from nddft.limits.budget import Budget


def by_weight(gates: Mapping[str, Threshold], leaves: Sequence[str], budget: Budget) -> list[str]:
    """The leaf with most say comes first, after Minato. It suits deep logic with much sharing, as in plant models.

    The top has the weight 1, and each gate shares its own among its inputs. The heaviest leaf is taken out, and the
    rest are weighed again. The work is leaves times inputs.
    """
    number = {name: index for index, name in enumerate([*leaves, *gates])}
    inputs = {number[name]: [number[i] for i in gate.inputs] for name, gate in reversed(list(gates.items()))}
    readers = defaultdict(list)
    for gate, own in inputs.items():
        own[:] = (node for node in own if node < gate)  # which opens any cycle
        for node in own:
            readers[node].append(gate)
    left, order = list(range(len(leaves))), []
    while left:
        budget.tell("ordering a decision diagram")
        weight = [0.0] * (len(number) - 1) + [1.0]
        for gate, own in inputs.items():
            share = weight[gate] / (len(own) or 1)
            for node in own:
                weight[node] += share
        left.remove(heaviest := max(left, key=weight.__getitem__))
        order.append(leaves[heaviest])
        gone = [heaviest]
        for node in gone:
            for gate in readers[node]:
                inputs[gate].remove(node)
                if not inputs[gate]:
                    del inputs[gate]
                    gone.append(gate)
    return order


def by_neighbours(gates: Mapping[str, Threshold], leaves: Sequence[str], budget: Budget) -> list[str]:
    """What shares a small gate stays together. It suits chains, grids and pairs, in whatever order the file has them.

    A gate and its inputs are a clan. Once one of them is placed, the clan pulls at the others, the harder the smaller
    it is. Next comes the node that is pulled hardest; of several, the one that has waited longest.
    """
    clans = defaultdict(list)
    for name, gate in gates.items():
        for member in (name, *gate.inputs):
            clans[member].append(name)
    start, ticket = min(leaves, key=lambda leaf: len(clans[leaf])), count()
    pull: dict[str, float] = defaultdict(float)
    since: dict[str, int] = defaultdict(ticket.__next__)
    placed: dict[str, None] = {}
    waiting, pulling = [(0.0, 0, start)], set()
    while waiting:
        if (node := heapq.heappop(waiting)[2]) in placed:
            continue
        placed[node] = None
        for name in (name for name in clans[node] if name not in pulling):
            budget.tell("ordering a decision diagram")
            pulling.add(name)
            for member in (members := (name, *gates[name].inputs)):
                pull[member] += len(members) ** -2
                heapq.heappush(waiting, (-pull[member], since[member], member))
    return [name for name in placed if name not in gates]

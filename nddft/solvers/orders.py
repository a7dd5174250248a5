"""Orders for the variables of a decision diagram, on which its size depends more than on anything else.

No rule suits all logic, so diagram.py tries several. Each takes the gates, bottom up, and their leaves in
depth-first order.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain

import networkx as nx
import numpy as np

from nddft.graphs import Threshold
from nddft.limits.budget import Budget

_ROUNDS = 500
_HUB, _MOST_HUBS = 5, 8  # a hub is read so many times as often as the average leaf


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
    return _settled(gates, order, budget)


def by_neighbours(gates: Mapping[str, Threshold], leaves: Sequence[str], budget: Budget) -> list[str]:
    """The leaves are laid along the logic's longest extent. It suits chains, grids and the tracks of a station.

    That is the spectral order of the graph of the gates and their inputs. The top is left out, as it reads all parts.
    So are hubs, such as a power supply that most parts read: they come first.
    """
    readers = Counter(below for gate in gates.values() for below in gate.inputs if below not in gates)
    hubs = [leaf for leaf, count in readers.most_common(_MOST_HUBS) if count * len(leaves) > _HUB * readers.total()]
    leaves = [leaf for leaf in leaves if leaf not in hubs]
    gates = {name: gate._replace(inputs=tuple(i for i in gate.inputs if i not in hubs)) for name, gate in gates.items()}
    graph: nx.Graph[str] = nx.empty_graph(leaves)
    for name, gate in list(gates.items())[:-1]:
        graph.add_weighted_edges_from((name, below, 1 / len(gate.inputs)) for below in gate.inputs)
    budget.tell("ordering a decision diagram")
    order = nx.spectral_ordering(graph, normalized=True, tol=1e-4, method="tracemin_lu", seed=0)
    return hubs + _settled(gates, [name for name in order if name not in gates], budget)


def _settled(gates: Mapping[str, Threshold], leaves: Sequence[str], budget: Budget) -> list[str]:
    """Draws together what shares a gate, by the method FORCE of Aloul, Markov and Sakallah.

    A gate and its inputs are a clan. Again and again, each node moves to the mean of the centres of its clans, where a
    small clan counts for more. The top's clan is left out.
    """
    number = {name: index for index, name in enumerate([*leaves, *gates])}
    clans = [[number[name], *(number[below] for below in gate.inputs)] for name, gate in gates.items()][:-1]
    place = np.arange(len(number), dtype=float)
    for gate, *inputs in clans:
        place[gate] = place[inputs].mean() if inputs else 0
    sizes, members = np.array([len(clan) for clan in clans], np.intp), np.fromiter(chain(*clans), np.intp)
    clan_of = np.repeat(np.arange(len(clans)), sizes)
    pull = 1 / sizes[clan_of]
    total = np.bincount(members, pull, len(number))
    for _ in range(_ROUNDS):
        budget.tell("ordering a decision diagram")
        centres = np.bincount(clan_of, place[members]) / sizes
        wanted = np.bincount(members, pull * centres[clan_of], len(number)) / np.where(total, total, 1)
        before, place = place, np.argsort(np.argsort(wanted, kind="stable")).astype(float)
        if (place == before).all():
            break
    return [leaves[index] for index in np.argsort(place[: len(leaves)])]

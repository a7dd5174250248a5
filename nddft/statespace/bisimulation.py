"""The quotient of an acyclic Markov automaton under strong bisimulation.

Without cycles one pass suffices: the classes of a layer follow from those of the layers before it.
"""

from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats, Ints, offsets, spans
from nddft.statespace.markov import CHOICE, FAILED_STATE, MarkovAutomaton
from nddft.statespace.table import KeyTable, scramble

# Sums of the same rates in another order differ in their last bits; these many are ignored.
_NOISE_BITS = np.uint64(8)
_SECOND_SEED = np.uint64(0xD6E8FEB86659FD93)


class Quotient(NamedTuple):
    model: MarkovAutomaton
    block: Ints  # for each state of the original, its state in the quotient


def quotient(model: MarkovAutomaton) -> Quotient:
    """Merge the states that offer the same earnings, actions, rates and chances into the same classes.

    States are compared by a 128-bit digest of those edges.
    """
    model.admit_as_stationary()
    block = np.zeros(model.states, np.int32)
    last = model.layers[0]
    lasting = last[last != FAILED_STATE]
    _, examples, kinds = np.unique(model.credit[lasting], return_index=True, return_inverse=True)
    block[lasting] = 1 + kinds
    leaders = [np.array([FAILED_STATE]), lasting[examples]]
    count = 1 + len(examples)
    degrees: list[Ints] = [np.zeros(count, np.int64)]
    targets: list[Ints] = [np.zeros(0, np.int32)]
    weights, labels = [np.zeros(0)], targets.copy()
    for layer in model.layers[1:]:
        degree, target, weight, label = _merged_edges(model, layer, block)
        first = offsets(degree)[:-1]
        rounded = (weight.view(np.uint64) + (np.uint64(1) << _NOISE_BITS - np.uint64(1))) >> _NOISE_BITS
        where = (label.astype(np.uint64) << np.uint64(32)) | target.astype(np.uint64)
        digests = [np.add.reduceat(scramble(scramble(where + seed) ^ rounded), first) for seed in (1, _SECOND_SEED)]
        digests += [model.kind[layer].astype(np.uint64)]
        digests += [] if model.earnings is None else [model.earnings[layer].view(np.uint64)]
        table = KeyTable(len(digests))
        classes = table.add(np.stack(digests))
        block[layer] = count + classes
        count += len(table)
        leader = np.empty(len(table), np.intp)
        leader[classes] = np.arange(len(layer))
        edges = spans(first[leader], degree[leader])
        leaders.append(layer[leader])
        degrees.append(degree[leader])
        targets.append(target[edges])
        weights.append(weight[edges])
        labels.append(label[edges])
    reduced = MarkovAutomaton(
        model.kind[np.concatenate(leaders)],
        offsets(np.concatenate(degrees)),
        np.concatenate(targets),
        np.concatenate(weights),
        np.concatenate(labels),
        int(block[model.initial]),
        model.actions,
        None if model.earnings is None else model.earnings[np.concatenate(leaders)],
    )
    return Quotient(reduced, block)


def _merged_edges(model: MarkovAutomaton, states: Ints, block: Ints) -> tuple[Ints, Ints, Floats, Ints]:
    """The states' edges into classes, with parallel rates and chances added up: degree, target, weight, label."""
    edges = model.edges_of(states)
    owner = np.repeat(np.arange(len(states)), model.degree[states])
    is_choice = (model.kind[states] == CHOICE)[owner]
    target = block[model.target[edges]]
    label = model.label[edges] * is_choice
    key = (owner << 32) | np.where(is_choice, label, target)
    order = np.argsort(key, kind="stable")
    first = np.flatnonzero(np.diff(key[order], prepend=-1))
    kept = order[first]
    weight = np.add.reduceat(model.weight[edges[order]], first)
    return np.bincount(owner[kept], minlength=len(states)), target[kept], weight, label[kept]

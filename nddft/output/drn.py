"""The Markov automaton of a whole tree, in Storm's explicit format."""

from urllib.parse import quote

import numpy as np

from nddft.errors import InputError
from nddft.limits.budget import Budget
from nddft.statespace.bisimulation import quotient
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import OpenChoice
from nddft.statespace.explore import Explorer
from nddft.statespace.markov import CHANCE, CHOICE, FAILED_STATE
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


def check_drn(tree: Tree) -> None:
    """Refuse a tree that the format cannot hold."""
    if tree.monitors:
        raise InputError(".drn is not for monitored trees: a scheduler would see each failure, and not only the alarms")
    if tree.phases:
        raise InputError(".drn holds one Markov model, and so no mission phases, which change at fixed times")
    if ageing := next((event.name for event in tree.events if event.law), None):
        raise InputError(f'.drn has only constant rates, and the lifetime of "{ageing}" has none; give it phases=')


def drn(tree: Tree, budget: Budget, *, absorbing: bool = True) -> str:
    """Choices are labelled CLAIM(gate,unit) or GIVE_UP(gate), with the names percent-encoded.

    States have the label `failed` while the top event is, and only an `absorbing` one ends the run. What the services
    earn per unit of time is the reward `service`.

    It is reduced by don't-cares and, without repair, bisimulation. Under symmetry, actions would name wrong units.
    """
    check_drn(tree)
    structure = Structure(tree)
    circuit = Circuit(structure, absorbing=absorbing or not structure.restorable)
    space = Explorer(circuit, OpenChoice(circuit)).everything(budget)
    model = space.model if circuit.cyclic else quotient(space.model).model
    failed = {FAILED_STATE} if circuit.absorbing else set(np.flatnonzero(space.down).tolist())
    rewards = None if model.earnings is None else (model.earnings * tree.worth).tolist()
    actions = [
        f"CLAIM({quote(gate, safe='')},{quote(unit, safe='')})" if unit else f"GIVE_UP({quote(gate, safe='')})"
        for gate, unit in model.actions
    ]
    start, target, weight, label = (a.tolist() for a in (model.start, model.target, model.weight, model.label))
    choices = model.states + int((model.degree[model.choice_states] - 1).sum())
    lines = ["@type: Markov Automaton", "@parameters", "", "@reward_models", "service" if rewards else ""]
    lines += ["@nr_states", str(model.states), "@nr_choices", str(choices), "@model"]
    for state, kind in enumerate(model.kind.tolist()):
        edges = range(start[state], start[state + 1])
        moves = {} if edges else {state: 1.0}
        for edge in edges:
            moves[target[edge]] = moves.get(target[edge], 0) + weight[edge]
        total = sum(moves.values())
        marks = f" [{rewards[state]!r}]" if rewards else ""
        marks += " init" * (state == model.initial) + " failed" * (state in failed)
        lines.append(f"state {state} !{0 if kind in (CHANCE, CHOICE) else total!r}{marks}")
        if kind == CHOICE:
            lines += [f"\taction {actions[label[edge]]}\n\t\t{target[edge]} : 1" for edge in edges]
        else:
            lines += ["\taction __NOLABEL__", *(f"\t\t{to} : {rate / total!r}" for to, rate in sorted(moves.items()))]
    return "\n".join(lines) + "\n"

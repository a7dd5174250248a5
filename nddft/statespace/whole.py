"""The Markov automaton of a whole tree, for other tools."""

from __future__ import annotations

from nddft.limits.budget import Budget
from nddft.statespace.bisimulation import quotient
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import OpenChoice
from nddft.statespace.explore import Explorer
from nddft.statespace.markov import MarkovAutomaton
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


def markov_automaton(tree: Tree, budget: Budget) -> MarkovAutomaton:
    """Reduced by don't-cares and bisimulation only: under symmetry, its actions would not name the true units.

    The mission ends with the top event. With repair, there is no bisimulation.
    """
    circuit = Circuit(Structure(tree))
    model = Explorer(circuit, OpenChoice(circuit)).everything(budget).model
    return model if circuit.has_repair else quotient(model).model

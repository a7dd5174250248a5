"""A tree's validation, fingerprint and graph."""

from dataclasses import dataclass, replace

import networkx as nx
import pytest

import nddft
from nddft.tree.elements import Event, Gate
from nddft.tree.tree import Tree
from tests.support.common import EXAMPLES


def test_an_unknown_kind_of_gate_is_refused():
    with pytest.raises(nddft.InputError, match="xor"):
        Tree("T", (Gate("T", "xor", ("A",)), Event("A", 1.0)))


def test_a_new_field_leaves_the_fingerprint_as_it_is_and_a_new_rate_does_not():
    @dataclass(frozen=True, slots=True)
    class Described(Event):
        description: str = "a pump"

    gate = Gate("T", "or", ("A",))
    plain, described = (Tree("T", (gate, kind("A", 1.0))).fingerprint for kind in (Event, Described))
    assert plain == described != Tree("T", (gate, replace(Event("A", 1.0), rate=2.0))).fingerprint


def test_the_graph_leads_from_each_gate_to_its_inputs():
    tree = nddft.load(EXAMPLES / "memory.dft")
    graph = tree.to_networkx()
    assert list(graph.successors("SPARE1")) == ["Memory1", "Memory3", "Memory4"]
    assert graph.nodes["SPARE1"]["kind"] == "spare"
    assert "Memory4" in nx.descendants(graph, tree.top)

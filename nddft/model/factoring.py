"""Pulls a shared supply out of the gates that read it, so that what is left can fall into modules.

If S alone fails a static gate G, then G = S or (G without S): and(or(A, S), or(B, S)) is or(S, and(A, B)).
The top event, every spare gate, alarm and service behave in the new tree as in the old.
"""

from collections import defaultdict
from dataclasses import replace

import networkx as nx

from nddft.graphs import digraph, dominators, reachable
from nddft.tree.elements import Dependency, Element, Gate, has_output
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


def factored(tree: Tree) -> Tree:
    if tree.is_plain_logic and not any(event.wears for event in tree.events):
        return tree
    structure = Structure(tree)
    graph = digraph(tree.top, structure.influences)
    # Unless the top event is that of a subsystem, a strategy also serves the gates beside it.
    dynamic = structure.dynamic.intersection(graph) if structure.parents[tree.top] else structure.dynamic
    core = reachable(
        [*dynamic, *structure.serving, *(n for name in tree.alarms for n in structure.behind_alarm(name))],
        structure.influences,
    )
    if not core:
        return tree
    readers = graph.pred
    gates = {gate.name: gate for gate in tree.gates if gate.name not in core}
    shared = [
        name
        for name in nx.dfs_postorder_nodes(graph, tree.top)
        if has_output(tree[name]) and len(readers[name]) > 1
        if all(reader in gates and gates[reader].kind == "or" for reader in readers[name])
    ]
    if not shared:
        return tree
    rank = {name: position for position, name in enumerate(tree.bottom_up)}
    changed = dict(gates)
    supplies = defaultdict(list)
    for supply, root in zip(shared, dominators(graph, tree.top, [readers[name] for name in shared]), strict=True):
        between = reachable(readers[supply], lambda name, root=root: [] if name == root else readers[name])  # type: ignore[misc]
        if not between <= gates.keys() or any(set(changed[r].inputs) == {supply} for r in readers[supply]):
            continue
        failed = {supply}
        for name in sorted(between, key=rank.__getitem__):
            if sum(i in failed for i in gates[name].inputs) >= gates[name].needed:
                failed.add(name)
        if root in failed:
            supplies[root].append(supply)
            for name in readers[supply]:
                changed[name] = replace(changed[name], inputs=tuple(i for i in changed[name].inputs if i != supply))
    return _rebuilt(tree, changed, supplies) if supplies else tree


def _rebuilt(tree: Tree, gates: dict[str, Gate], supplies: dict[str, list[str]]) -> Tree:
    """Put an or gate above each root that lost supplies. A quotation mark keeps its name apart from users' names."""
    outer = {root: f'{root}" or "{names[0]}' for root, names in supplies.items()}

    def redirected(element: Element) -> Element:
        element = gates.get(element.name, element)
        if isinstance(element, Gate):
            return replace(element, inputs=tuple(outer.get(name, name) for name in element.inputs))
        if isinstance(element, Dependency):
            return replace(element, trigger=outer.get(element.trigger, element.trigger))
        return element

    added = [Gate(outer[root], "or", (root, *(outer.get(n, n) for n in names))) for root, names in supplies.items()]
    elements = (*map(redirected, tree.elements), *added)
    return tree.rebuilt(outer.get(tree.top, tree.top), elements)

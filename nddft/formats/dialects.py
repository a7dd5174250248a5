"""What a Galileo file leaves open, how each tool settles it, and warnings where that can change a figure."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from nddft.errors import listed
from nddft.formats.differences import Differences
from nddft.graphs import reachable
from nddft.tree.elements import Element, Event, Gate, operands
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from nddft.tree.warnings import overlapping_units

# Virtual Satellite reads dorm as a factor, but writes the dormant rate there.
EXPORTED = "virsat-export"
DIALECTS = ("storm", "virsat", EXPORTED)


@dataclass(slots=True)
class Unsettled:
    """The priority gates that say nothing of ties, the events without dorm, and the csp gates."""

    priority_gates: set[str] = field(default_factory=set)
    events: set[str] = field(default_factory=set)
    cold_gates: set[str] = field(default_factory=set)

    def settled(self, elements: Mapping[str, Element], dialect: str | None) -> list[Element]:
        """The elements as the dialect reads them. They come with exclusive priority gates and a dormancy of 1."""
        cold = self.events if dialect == "virsat" else set()
        if dialect is None:
            spares = (unit for name in self.cold_gates for unit in operands(elements[name])[1:])
            cold = self.events & reachable(spares, lambda name: operands(elements[name]) if name in elements else ())

        def read(element: Element) -> Element:
            if isinstance(element, Event) and element.name in cold:
                return replace(element, dormancy=0.0)
            if isinstance(element, Gate) and dialect == "storm" and element.name in self.priority_gates:
                return replace(element, kind="pand_i" if element.kind == "pand" else "por_i")
            return element

        return [read(element) for element in elements.values()]

    def warnings(self, tree: Tree, dialect: str | None) -> Iterator[str]:
        """One warning on all that a dialect would settle, and one on each difference from Storm that none does."""
        differences = Differences(tree)
        if tree.phases:  # no other tool reads such a tree
            yield from self._failing_while_unneeded(differences.structure)
            return
        if dialect is None and (doubts := list(self._doubts(differences))):
            text = "; ".join(text for _, text in doubts)
            advice = "Say which is meant in the file, or with --dialect storm or --dialect virsat"
            yield tree.remark(doubts[0][0], f"other tools read this tree differently: {text}. {advice}")
        if dialect != "virsat" and not tree.monitors:  # Storm reads no monitored tree
            yield from storm_warnings(differences)
        if dialect == "storm":
            yield from exclusive_gates(differences)

    def _failing_while_unneeded(self, structure: Structure) -> Iterator[str]:
        tree = structure.tree
        resting = tree.beneath(gate.name for gate in tree.gates if 0 < len(set(gate.during)) < len(tree.phases))
        resting &= self.events - structure.always_active
        if names := [e.name for e in tree.events if e.name in resting and e.rate and e.dormancy == 1]:
            text = f"a missing dorm is 1 for {listed(names)}: the rate is the full one outside the phases of need too"
            yield tree.remark(names[0], f"{text}. Give dorm=, as in dorm=0.1, or dorm=1 if that is meant")

    def _doubts(self, differences: Differences) -> Iterator[tuple[str, str]]:
        tree = differences.tree
        if gates := [g.name for g in tree.gates if g.name in self.priority_gates and differences.ties_matter(g)]:
            yield gates[0], f"failures in one instant are out of order for {listed(gates)} (Storm: in order)"
        if events := [e for e in tree.events if e.name in self.events and differences.dormancy_matters(e)]:
            taken = (
                f"{value} for {listed(names)}"
                for value in (0, 1)
                if (names := [event.name for event in events if event.dormancy == value])
            )
            yield events[0].name, f"a missing dorm is {' and '.join(taken)} (Storm: 1, Virtual Satellite: 0)"
        if sequences := differences.sequences_as_inputs():
            yield sequences[0], f"as an input, the seq {listed(sequences)} counts as an and gate (Storm drops it)"


def storm_warnings(differences: Differences) -> Iterator[str]:
    """Where Storm may give another figure for the very same tree."""
    tree = differences.tree
    if names := differences.ordered_dependencies():
        text = f"the dependents of {listed(names)} fail with their trigger, but in Storm one by one after it"
        yield tree.remark(names[0], f"{text}; here that order can matter, so Storm's figures may differ")
    early, on_demand = differences.early_on_demand(), {event.name for event in tree.events if event.redrawn}
    if names := [name for name in early if name in on_demand]:
        text = f"with demand=, {listed(names)} is drawn each time it is started; Storm has no such events"
        yield tree.remark(names[0], text)
    if names := [name for name in early if name not in on_demand]:
        text = f"with prob and dorm=0, {listed(names)} is drawn when first used, but in Storm at time 0"
        yield tree.remark(names[0], text)
    if names := differences.odd_sequences():
        text = f"the seq {listed(names)} can block a draw for good, or its inputs share an event"
        yield tree.remark(names[0], f"{text}; Storm's figures may differ")
    if names := differences.forced_with_phases():
        text = f"a dependency fails {listed(names)} in any phase, but Storm splits phases into events of their own"
        yield tree.remark(names[0], f"{text}, so its figures may differ")
    if any(overlapping_units(differences.structure)):
        return  # Storm refuses those, and so gives no figure
    if names := differences.dormant_with_phases():
        text = f"dorm slows all phases of {listed(names)}, but in Storm only the last"
        yield tree.remark(names[0], f"{text}: there the spare wears while it is off, so Storm's figures may differ")
    if names := differences.beside_active():
        text = f"a part of the spare with {listed(names)} is always active, so Storm takes all of it to be"
        yield tree.remark(names[0], f"{text}, and its figures may differ")
    if names := [e.name for e in tree.events if e.name in differences.left_over and e.dormancy < 1]:
        text = f"the rest of a replaced unit ({listed(names)}) turns dormant, but stays active in Storm"
        yield tree.remark(names[0], f"{text}, whose figures may differ")


def exclusive_gates(differences: Differences) -> Iterator[str]:
    tree = differences.tree
    if names := [gate.name for gate in tree.gates if gate.kind in ("pand", "por") and differences.ties_matter(gate)]:
        text = f"Storm reads exclusive priority gates ({listed(names)}) but analyses them as inclusive"
        yield tree.remark(names[0], f"{text}, so its figures may differ")

"""The reader of fault trees in the Open-PSA Model Exchange Format. It reads what lies beneath the top event."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

from nddft.errors import listed, suggestion
from nddft.formats.draft import Draft
from nddft.formats.openpsa_document import Definition, Document, Node
from nddft.formats.openpsa_groups import shares
from nddft.formats.openpsa_values import Timed, Values
from nddft.graphs import reachable
from nddft.tree.elements import Dependency, Element, Event, Gate, Restriction

_REFERENCES = ("event", "gate", "basic-event", "house-event")
_NON_COHERENT = ("not", "nand", "nor", "xor", "iff", "imply", "cardinality")


def read(texts: Mapping[str, str], draft: Draft) -> None:
    """`texts` has the text of each file of the model, under what messages call that file."""
    document = Document(texts, draft)
    draft.parameters = {name: document.place(definition.node) for name, definition in document.parameters.items()}
    draft.defaulted = True
    with draft.part():
        _Reader(document).read()


class _Reader:
    def __init__(self, document: Document) -> None:
        self.document, self.draft, self.values = document, document.draft, Values(document)
        references = (node for own in document.events.values() for node in own.node.iterdescendants(*_REFERENCES))
        self.taken = {*document.events, *(node.get("name", "") for node in references if self.draft.complete)}
        self.counts: dict[str, int] = {}
        self.members: dict[Definition, list[Definition]] = {}
        # A member of a common cause group keeps its name for its own failure. Gates read it under this one.
        self.any_cause: dict[str, str] = {}
        self.repairable: list[Definition] = []

    def read(self) -> None:
        document, draft = self.document, self.draft
        if not document.events:
            return
        inputs = {name: self._inputs(own) for name, own in document.events.items()}
        top = self._top(inputs)
        wanted = reachable([top], inputs.__getitem__)
        for own in document.events.values():
            if own.group and own.name in wanted:
                self.members.setdefault(own.group, []).append(own)
                self.any_cause[own.name] = self._fresh(f"{own.name}-or-{own.group.name}")
        draft.top, draft.chosen_top = self.any_cause.get(top, top), None
        for own in document.events.values():
            if own.name in wanted and not own.group:
                with draft.part():
                    self._definition(own)
                    self._describe(own.name, own.node)
        for group, members in self.members.items():
            with draft.part():
                self._group(group, members)
        if unused := [name for name in document.events if name not in wanted]:
            self._note(document.events[unused[0]].node, f'{listed(unused)} cannot affect the top event "{top}"')
        if self.repairable:
            text = f"<GLM> makes {listed([own.name for own in self.repairable])} repairable"
            ours = "the unreliability is the chance of any top event so far, and the availability that of the long run"
            self._note(self.repairable[0].node, f"{text}: {ours}. SCRAM gives the chance of being down at the time")
        if deviates := list(self.values.deviates):
            count = f"each of {len(deviates)} random deviates" if deviates[1:] else "a random deviate"
            self._note(deviates[0], f"{count} counts as its mean; the figures show no uncertainty")
        for node in list(self.values.units)[:1]:
            self._note(node, f'the unit "{node.get("unit")}" is not converted: rates and times must be in one unit')

    def _inputs(self, own: Definition) -> list[str]:
        """The known elements that a definition refers to."""
        references = own.node.iterdescendants(*_REFERENCES)
        return [found.name for node in references if (found := self.document.find(node, own.scope))]

    def _note(self, node: Node, text: str) -> None:
        self.draft.notes.append(f"{self.document.place(node)}: {text}")

    def _top(self, inputs: dict[str, list[str]]) -> str:
        events, draft = self.document.events, self.draft
        gates = [name for name, own in events.items() if own.node.tag == "define-gate"]
        read = {name for names in inputs.values() for name in names}
        roots = [name for name in gates if name not in read] or gates[:1]  # without a root there is a cycle to show
        if (top := draft.chosen_top) is not None:
            if top not in events:
                raise draft.error(None, f'unknown top event "{top}"', suggestion(top, events) or f"try {listed(roots)}")
            return top
        if len(roots) == 1:
            return roots[0]
        for own in (events[name] for name in gates):  # a misspelt name leaves a false root behind
            for node in own.node.iterdescendants(*_REFERENCES):
                with draft.part():
                    self.document.resolve(node, own.scope)
        cause = f"there are several top events: {listed(roots)}" if roots else "no gate is defined"
        raise draft.error(None, cause, "choose the top event with --top")

    def _fresh(self, wish: str) -> str:
        name = wish
        while name in self.taken:
            self.counts[wish] = self.counts.get(wish, 0) + 1
            name = f"{wish}-{self.counts[wish]}"
        self.taken.add(name)
        return name

    def _define(self, element: Element, node: Node) -> None:
        self.draft.define(element, self.document.place(node))

    def _describe(self, name: str, node: Node) -> None:
        self.draft.describe(name, " ".join(str(text) for label in node.findall("label") for text in label.itertext()))

    def _definition(self, own: Definition) -> None:
        document, node = self.document, own.node
        if node.tag == "define-gate":
            formula = document.only(node, "formula")
            if formula.tag in (*_REFERENCES, "constant"):
                self._define(Gate(own.name, "or", (self._input(formula, own),)), node)
            else:
                self._define(self._gate(own.name, formula, own), node)
        elif node.tag == "define-house-event":
            state = bool(document.content(node)) and self.values.truth(document.only(node, "constant"))
            self._define(Event(own.name, probability=float(state)), node)
        elif self.draft.complete and not document.content(node):
            self._define(self.draft.event(own.name, {}, document.place(node)), node)
        else:
            event, at_start = self._event(own.name, document.only(node, "probability"), own.scope)
            self.repairable += [own] * (event.repair > 0)
            for element in self._down_at_start(event, at_start) if at_start else [event]:
                self._define(element, node)

    def _event(self, name: str, expression: Node, scope: str) -> tuple[Event, float]:
        """The event, and the chance that it is failed from the start in spite of its having a rate."""
        match self.values.of(expression, scope):
            case float(probability):
                return Event(name, probability=probability), 0.0
            case Timed("failure", rate):
                return Event(name, rate), 0.0
            case Timed("GLM", pace, (at_start, rate, repair)):
                return Event(name, rate * pace, repair=repair * pace), at_start
            case Timed("Weibull", pace, (scale, shape, shift)):
                if shift:
                    cause = f'the Weibull law of "{name}" has the time shift {shift:g}, which cannot be modelled'
                    raise self.document.error(expression, cause, "a shift of 0 errs on the side of failure")
                given = {"scale": scale / pace, "shape": shape}
                return self.draft.event(name, given, self.document.place(expression)), 0.0
        cause = f'the probability of "{name}" depends on the mission time, but is no lifetime law'
        raise self.document.error(expression, cause, "write <exponential> of a rate and <system-mission-time/>")

    def _down_at_start(self, event: Event, chance: float) -> list[Element]:
        """A part that may be failed at time 0 is two events. It cannot fail in operation before that is repaired."""
        causes = start, running = self._fresh(f"{event.name}-at-start"), self._fresh(f"{event.name}-running")
        found: list[Element] = [Gate(event.name, "or", causes), Event(start, probability=chance, repair=event.repair)]
        found.append(replace(event, name=running))
        return [*found, Restriction(self._fresh(f"{event.name}-once"), "mutex", causes)] if event.repair else found

    def _gate(self, name: str, formula: Node, owner: Definition) -> Gate:
        document, tag = self.document, formula.tag
        if tag in _NON_COHERENT:
            cause = f'the non-coherent gate <{tag!s}> in "{owner.name}" is not supported'
            raise document.error(formula, cause, "a failure may never mend a gate; use and, or and atleast")
        if tag not in ("and", "or", "atleast"):
            raise document.error(formula, f"the formula <{tag!s}> is not supported", "use and, or or atleast")
        inputs = []
        for node in document.content(formula):
            with self.draft.part():
                inputs.append(self._input(node, owner))
        if tag != "atleast":
            return Gate(name, "and" if tag == "and" else "or", tuple(inputs))
        needed = document.attribute(formula, "min")
        if not (needed.isascii() and needed.isdigit() and len(needed) < 10):
            raise document.error(formula, f'min="{needed}" is no whole number')
        return Gate(name, "vote", tuple(inputs), int(needed))

    def _input(self, node: Node, owner: Definition) -> str:
        """The element that an argument stands for. A nested formula is named after its gate, with a number."""
        if node.tag not in _REFERENCES:
            name = self._fresh(owner.name)
            if node.tag == "constant":
                self._define(Event(name, probability=float(self.values.truth(node))), node)
            else:
                self._define(self._gate(name, node, owner), node)
            return name
        may_be_listed = self.draft.complete and node.get("type", node.tag) in ("event", "basic-event")
        if may_be_listed and not self.document.find(node, owner.scope):
            return self.document.attribute(node, "name")
        found = self.document.resolve(node, owner.scope)
        kind, said = str(found.node.tag).removeprefix("define-"), node.get("type", node.tag)
        if said not in ("event", kind):
            raise self.document.error(node, f'"{found.name}" is a {kind}, not a {said!s}', f"write <{kind}>")
        return self.any_cause.get(found.name, found.name)

    def _group(self, group: Definition, members: list[Definition]) -> None:
        """Each set of members that can fail together gets an event, with its share of a member's probability."""
        document, node = self.document, group.node
        by_count = shares(group, document, self.values)
        listing, distribution, _ = document.content(node)
        total, at_start = self._event(group.name, document.only(distribution, "probability"), group.scope)
        if at_start or total.repair:
            cause = f'a share of the <GLM> of "{group.name}" cannot be modelled'
            raise document.error(distribution, cause, "write the common cause as an event of its own")
        if not 0 <= (total.probability or 0) <= 1:
            raise document.error(
                node, f'the probability {total.probability:g} of "{group.name}" is not between 0 and 1'
            )
        causes = list(self._causes(group, document.content(listing), members, by_count))
        advice = "give its figures there, and empty them here"
        self.draft.common_causes |= {name: ("belongs to a common cause group", advice) for name, _, _ in causes}
        if total.probability is not None:
            failing = {member: [member.name] for member in members}
            for name, share, struck in causes:
                self._define(Event(name, probability=share * total.probability), node)
                for member in (member for member in struck if member.name != name):
                    failing[member].append(name)
            for member, names in failing.items():
                self._define(Gate(self.any_cause[member.name], "or", tuple(names)), member.node)
            return
        # A share of 1 - exp(-rate * t) is no exponential law, but a pdep gives it exactly.
        for name, share, struck in causes:
            self._define(replace(total, name=name), node)
            dependents = tuple(self.any_cause[member.name] for member in struck)
            self._define(Dependency(self._fresh(f"{name}-share"), "pdep", name, dependents, share), node)
        for member in members:
            self._define(Event(self.any_cause[member.name]), member.node)
        text = f'the group "{group.name}" splits the probability of failure, not the rate, as Open-PSA defines it'
        self._note(node, f"{text}; so a member may never fail, and the MTTF can be infinite")

    def _causes(
        self, group: Definition, listed_members: list[Node], members: list[Definition], by_count: dict[int, float]
    ) -> Iterator[tuple[str, float, list[Definition]]]:
        """Yield the name and the share of each event of a group, and those of the `members` that it fails."""
        wanted = {member.node: member for member in members}
        for count in sorted(by_count, reverse=True):
            for nodes in combinations(listed_members, count):
                if not (struck := [wanted[node] for node in nodes if node in wanted]):
                    continue
                if count == 1:
                    name = struck[0].name
                else:
                    some = [node.get("name", "") for node in nodes if count < len(listed_members)]
                    self._describe(name := self._fresh("-".join([group.name, *some])), group.node)
                yield name, by_count[count], struck

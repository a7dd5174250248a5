"""The `ccf=` and `duty=` of a file. They are worked out last, when a parts list and the dialect have had their say."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from nddft.errors import listed, located
from nddft.formats.portable import number
from nddft.tree.elements import Dependency, Element, Event
from nddft.tree.shorthands import CommonCause, Shorthands, shared_repair
from nddft.tree.tree import Tree
from nddft.tree.validate import Places

# Rates that were written in different units may differ by this share.
_ROUNDING = 1e-9
# The element, the detail as in Places, the cause and the advice.
_Problem = tuple[str, str, str, str]


class Shares:
    """`betas` has the factor of each fdep that a `ccf=` has made, and `duties` that of each event with a `duty=`."""

    def __init__(self) -> None:
        self.betas: dict[str, float] = {}
        self.duties: dict[str, float] = {}

    def _causes(self, elements: Mapping[str, Element]) -> Iterator[CommonCause]:
        for name, beta in self.betas.items():
            link = elements[name]
            assert isinstance(link, Dependency)
            yield CommonCause(link.trigger, beta, link.dependents, name)

    def problems(self, elements: Mapping[str, Element], places: Places) -> list[str]:
        """Return a message for each shorthand that stands for nothing. Unknown names are left to the tree's checks."""
        causes, found = list(self._causes(elements)), list[_Problem]()
        taken = {cause.name: "is a common cause itself" for cause in causes}
        for cause in causes:
            found += _out_of_range(cause.name, "ccf", cause.beta)
            found += _unfit_members(cause, elements, taken)
        for name, duty in self.duties.items():
            found += _out_of_range(name, "duty", duty)
            if isinstance(event := elements[name], Event) and event.probability is not None:
                found.append((name, "duty=", f'"{name}" has a probability, so duty has no rate to lower', "remove it"))
        return [located(places.get((name, key)) or places.get((name, "")), *words) for name, key, *words in found]

    def worked_out(self, tree: Tree) -> Tree:
        """Return the tree that is meant by one whose events have their rates as written."""
        if not (self.betas or self.duties):
            return tree
        causes = tuple(self._causes(tree.by_name))
        names = {*self.duties, *(name for cause in causes for name in (cause.name, *cause.members))}
        shorthands = Shorthands(
            causes, self.duties, {event.name: event for event in tree.events if event.name in names}
        )
        meant = shorthands.meant()
        descriptions = {cause.name: f"Common cause of {listed(cause.members)}" for cause in causes}
        return replace(
            tree,
            elements=tuple(meant.get(element.name, element) for element in tree.elements),
            descriptions={**descriptions, **tree.descriptions},
            shorthands=shorthands,
        )


def _out_of_range(name: str, key: str, value: float) -> Iterator[_Problem]:
    if not 0 <= value <= 1:
        yield name, f"{key}=", f'{key}={value:g} of "{name}" is out of range', "it is a share, between 0 and 1"


def _unfit_members(cause: CommonCause, elements: Mapping[str, Element], taken: dict[str, str]) -> Iterator[_Problem]:
    """`taken` says of each name that can join no further group why not. The members are added to it."""
    if len(cause.members) < 2:
        yield cause.name, "", f'the common cause "{cause.name}" has only one member', "list all that it fails"
    first = None
    for name in (name for name in cause.members if name in elements):
        member, subject = elements[name], f'the member "{name}" of "{cause.name}"'
        if name in taken:
            yield cause.name, name, f"{subject} {taken[name]}", "write any further cause as an event with an fdep"
        elif not isinstance(member, Event):
            yield cause.name, name, f"{subject} is no basic event", "give each kind of part a group of its own"
        elif member.wears or member.probability is not None:
            yield cause.name, name, f"{subject} has no constant rate", "write the cause as an event with an fdep"
        elif not math.isclose(member.rate, (first := first or member).rate, rel_tol=_ROUNDING):
            rates = f'has the rate {number(member.rate)}, but "{first.name}" has {number(first.rate)}'
            yield cause.name, name, f"{subject} {rates}", "make them equal, or write the cause as an event with an fdep"
        taken.setdefault(name, f'is in the group "{cause.name}" already')


def surprises(tree: Tree) -> Iterator[str]:
    """Yield a warning wherever a shorthand does less than its author may think."""
    shorthands = tree.shorthands
    if idle := [name for name, duty in shorthands.duties.items() if duty < 1 == shorthands.written[name].dormancy]:
        text = f"duty of {listed(idle)} changes nothing: with a dorm of 1, a part fails as fast while it is off"
        yield tree.remark(idle[0], f"{text}. Give it a lower dorm")
    triggers = _rate_triggers(tree) if shorthands.causes else {}
    for cause in (cause for cause in shorthands.causes if cause.beta):
        members = [shorthands.written[name] for name in cause.members]
        if any(member.repair for member in members) and not shared_repair(members):
            text = f'the common cause "{cause.name}" is never repaired, and so holds its members failed for good'
            yield tree.remark(cause.name, f"{text}. It has a repair only if they all have the same plain repair=")
        own = triggers.get(cause.name, ())
        for trigger in dict.fromkeys(t for name in cause.members for t in triggers.get(name, ()) if t not in own):
            if len(changed := [name for name in cause.members if trigger in triggers.get(name, ())]) > 1:
                text = f'the rdep by which "{trigger}" changes the rates of {listed(changed)} leaves their common cause'
                yield tree.remark(cause.name, f'{text} alone. If that is not meant, name "{cause.name}" there too')


def _rate_triggers(tree: Tree) -> Mapping[str, Sequence[str]]:
    """Return for each event the elements and mission phases that change its rate."""
    found = defaultdict(list, {event.name: [phase for phase, _ in event.stress] for event in tree.events})
    for link in (link for link in tree.dependencies if link.kind == "rdep"):
        for name in link.dependents:
            found[name].append(link.trigger)
    return found

"""What an analysis of critical sets finds, for a fault tree and for a SAML model alike."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

from nddft.errors import InputError

# In a tree, the name of an event that fails, or with a + before it, is repaired. In a SAML model, a state:
# the "values" that have changed, and the modes that have just "failed".
Step = str | Mapping[str, Any]


class CriticalSet(NamedTuple):
    """`witness` is a run that reaches the hazard with no other failures. `probability` is the product of the members'.

    Where a witness of a SAML model goes on for ever, its last state is followed by the one at `loop`.
    """

    members: tuple[str, ...]
    witness: tuple[Step, ...]
    probability: float | None = None
    loop: int | None = None


@dataclass(frozen=True, slots=True, repr=False)
class CriticalSets:
    """The minimal critical sets: the likeliest first where `probabilities` are known, else the smallest.

    `fault_tolerance` is how many failures are always survived: infinite if no set is critical, -1 if the empty one is.
    It is only a lower bound unless `tolerance_is_exact`. Unless `complete`, a limit on the order may hide larger sets.
    `failures` names all that could be a member, and `probabilities` is empty or has the probability of each.
    For a SAML model, `confirmed` says whether Storm has checked the sets.
    """

    sets: tuple[CriticalSet, ...]
    fault_tolerance: float
    tolerance_is_exact: bool
    complete: bool
    failures: tuple[str, ...]
    probabilities: Mapping[str, float]
    warnings: tuple[str, ...] = ()
    confirmed: bool | None = None
    phases: tuple[str, ...] = ()  # those of the mission

    def __repr__(self) -> str:
        return f"<CriticalSets: {len(self.sets)} sets, fault tolerance {self.fault_tolerance}>"

    @property
    def orders(self) -> dict[int, int]:
        """How many sets there are of each size."""
        return dict(sorted(Counter(len(found.members) for found in self.sets).items()))

    def phase_of(self, found: CriticalSet) -> str:
        """The mission phase in which the set's witness reaches the hazard. Other runs may do so in other phases."""
        return next((str(step) for step in reversed(found.witness) if step in self.phases), self.phases[0])

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft critical --json` prints."""
        document: dict[str, Any] = {
            "count": len(self.sets),
            "fault_tolerance": None if math.isinf(self.fault_tolerance) else self.fault_tolerance,
            "tolerance_is_exact": self.tolerance_is_exact,
            "complete": self.complete,
            "sets": [list(found.members) for found in self.sets],
            "witnesses": [list(found.witness) for found in self.sets],
        }
        if any(found.loop is not None for found in self.sets):
            document["loops"] = [found.loop for found in self.sets]
        if self.phases:
            document["phases"] = list(map(self.phase_of, self.sets))
        if self.probabilities:
            document["probabilities"] = [found.probability for found in self.sets]
        if self.confirmed is not None:
            document["confirmed"] = self.confirmed
        return document | {"warnings": list(self.warnings)}


def ranked(sets: Iterable[CriticalSet], probabilities: Mapping[str, float]) -> tuple[CriticalSet, ...]:
    """The sets with their probabilities, in the order of a report."""
    found = sorted(sets, key=attrgetter("members"))
    found.sort(key=lambda one: len(one.members))
    if probabilities:
        # Factors are sorted so that sets with equal factors tie exactly.
        chance = probabilities.__getitem__
        for index, (members, witness, _, loop) in enumerate(found):  # in place, as there may be millions
            found[index] = CriticalSet(members, witness, math.prod(sorted(map(chance, members)), start=1.0), loop)
        found.sort(key=attrgetter("probability"), reverse=True)
    return tuple(found)


def check_order(max_order: int | None) -> None:
    if max_order is not None and max_order < 1:
        raise InputError(f"the greatest order must be at least 1, not {max_order}")

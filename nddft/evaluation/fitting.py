"""What a figure owes to phase-type fits: whether it rests on any, how good they are, and whether good enough.

A fit is close to its law at most ages, but can be far off at early and at late ones. Which ages count depends on the
whole model: a standby unit may run for minutes in a mission of years. So the model itself is asked. The figure is
computed again with strained fits (model/phase_type.py), and is trusted only if it hardly moves.
"""

import math
from collections.abc import Callable, Iterable, Mapping

from nddft.errors import LimitError, listed
from nddft.limits import thresholds
from nddft.limits.fallback import TooLarge, attempt
from nddft.model.phase_type import Strained, fit_of
from nddft.tree.elements import STATIC_KINDS, Dependency, Event, Gate, Law
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from nddft.wording import counted

# A model tells times apart down to this share of the shortest mean time in it.
_FINEST_SHARE = 0.1

# The share by which a figure moves if some events, given by name, get other laws.
Shift = Callable[[Mapping[str, Law]], float]


class CoarseFitError(LimitError):
    """The fits are too coarse for a figure. No limit of the user's is to blame, so it is always simulated."""


class Fitting:
    """The fits in some modules. It is false if there are none."""

    def __init__(self, modules: Iterable[Structure]) -> None:
        self._trees = [module.tree for module in modules]
        self._fits = {event.name: fit_of(event) for tree in self._trees for event in tree.events if event.law}

    def __bool__(self) -> bool:
        return bool(self._fits)

    @property
    def note(self) -> str:
        fits = self._fits.values()
        phases, error = max(len(own.fails) for own in fits), max(own.error for own in fits)
        return (
            f"figures marked as fitted have up to {counted(phases, 'phase')} in place of the lifetime of "
            f"{listed(list(self._fits))}: a part's mean life is exact, and its chance of having failed is off by at "
            f"most {error * 100:.2g} % of that chance, or of {max(own.floor for own in fits):g} if that is more; "
            "nddft simulate uses the true law"
        )

    def flaw(self, shift: Shift | None = None, time: float = math.inf) -> str | None:
        """Why the fits are too coarse, if they are: for any figure, or for one up to a `time` that has this `shift`."""
        for name, own in self._fits.items():
            if own.error > thresholds.COARSEST_FIT:
                return (
                    f"{counted(len(own.fails), 'phase')}, as many as its module can afford, fit the lifetime of "
                    f'"{name}" only to {min(own.error, 1) * 100:.0f} %'
                )
        if shift is None or not self:
            return None
        doubt = attempt(lambda: sum(map(shift, self._strains(time))), "the fits are not trusted")
        lifetimes = f"the lifetime of {listed(list(self._fits))}"
        if isinstance(doubt, TooLarge):
            return f"the phases that fit {lifetimes} could not be checked: {doubt}"
        if doubt > thresholds.COARSEST_FIT:
            return f"phases do not fit {lifetimes} closely enough at the ages that decide the figure"
        return None

    def _strains(self, time: float) -> list[dict[str, Law]]:
        """The sets of strained laws to try.

        Where an earlier failure can help, the strains on two events could cancel, so each is in a set of its own.
        """
        strains: dict[int, dict[str, Law]] = {}
        for tree in self._trees:
            can_help = _early_failure_can_help(tree)
            for number, event in enumerate(event for event in tree.events if event.law):
                assert event.law
                assert event.law.resolution
                resolution = Strained.of(event.law.resolution, _earliest_age(event, tree, time), tail=can_help)
                own = strains.setdefault(number + 1 if can_help else 0, {})
                own[event.name] = event.law._replace(resolution=resolution)
        return list(strains.values())


def _early_failure_can_help(tree: Tree) -> bool:
    """Whether a failure can disarm a gate, block another failure or slow it. Then it can harm to live long."""
    harmless = {*STATIC_KINDS, "spare", "delay"}
    has_priority = any(isinstance(gate, Gate) and gate.kind not in harmless for gate in tree.elements)
    return has_priority or bool(tree.restrictions) or any(rdep.value < 1 for rdep in _rdeps(tree))


def _earliest_age(event: Event, tree: Tree, time: float) -> float:
    """An age so early that its module cannot tell earlier ones from it, as a power of ten.

    The event reaches it at its lowest speed, in less time than anything in the module takes.
    """
    factors = [rdep.value for rdep in _rdeps(tree) if event.name in rdep.dependents]
    slowest = event.rate * math.prod(factor for factor in (event.dormancy, *factors) if 0 < factor < 1)
    age = _FINEST_SHARE * slowest / max(_fastest(tree), 1 / time)
    return 10.0 ** math.floor(math.log10(age)) if age else 1.0


def _fastest(tree: Tree) -> float:
    """The sum of all rates in a tree, each at its highest."""
    total = sum(monitor.rate for monitor in tree.monitors)
    total += sum(gate.phases / gate.time for gate in tree.elements if isinstance(gate, Gate) and gate.time)
    rdeps = _rdeps(tree)
    for event in tree.events:
        speedup = math.prod(max(1.0, rdep.value) for rdep in rdeps if event.name in rdep.dependents)
        total += event.rate * speedup + event.repair
    return total or 1.0


def _rdeps(tree: Tree) -> list[Dependency]:
    return [dependency for dependency in tree.dependencies if dependency.kind == "rdep"]

"""What a figure owes to phase-type fits: whether it rests on any, how good they are, and whether good enough."""

from collections.abc import Iterable

from nddft.errors import listed
from nddft.limits import thresholds
from nddft.model import laws
from nddft.model.phase_type import fit
from nddft.tree.structure import Structure
from nddft.wording import counted

# A fit must hold from this share of the mission on, unless the figure is far above what it could be off by.
_DECISIVE_SHARE = 1 / 3


class Fitting:
    """The fits in some modules. It is false if there are none."""

    def __init__(self, modules: Iterable[Structure]) -> None:
        self._events = {e.name: (e.law, e.rate) for module in modules for e in module.tree.events if e.law}
        self._fits = {name: fit(law) for name, (law, _) in self._events.items()}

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

    def flaw(self, chance: float | None = None, time: float | None = None) -> str | None:
        """Why the fits are too coarse, if they are: for any figure, or for this `chance` of failing by a `time`."""
        for name, own in self._fits.items():
            if own.error > thresholds.COARSEST_FIT:
                return (
                    f"{counted(len(own.fails), 'phase')}, as many as its module can afford, fit the lifetime of "
                    f'"{name}" only to {min(own.error, 1) * 100:.0f} %'
                )
        if chance is None or time is None:
            return None
        doubts = {
            name: own.error * own.floor
            for name, (law, speed) in self._events.items()
            if laws.failed_by(law, _DECISIVE_SHARE * time * speed) < (own := self._fits[name]).floor
        }
        if sum(doubts.values()) > thresholds.COARSEST_FIT * chance:
            return f"the mission is too short for phases to fit the lifetime of {listed(list(doubts))}"
        return None

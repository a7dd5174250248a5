"""The adaptability metrics of adaptive DCCA: how much better one design's critical sets are."""

import math
from dataclasses import asdict, dataclass
from statistics import fmean

import numpy as np

from nddft.critical.result import CriticalSets
from nddft.critical.subsets import contain_any, packed


@dataclass(frozen=True, slots=True)
class Adaptability:
    """A design against a baseline. A metric is None where it is undefined, or needs sets that were not listed.

    `minimal` and `average` are the ratios of the smallest and of the mean size of a set. `inclusion` is the share of
    the baseline's sets that the design extends, or -1 if it has a set that is not critical in the baseline.
    `quantitative` is the probability of the baseline's likeliest set over that of the design's.
    """

    minimal: float | None = None
    average: float | None = None
    inclusion: float | None = None
    quantitative: float | None = None

    def to_json(self) -> dict[str, float | None]:
        """Undefined metrics are left out; null is infinite."""
        return {name: None if math.isinf(v) else v for name, v in asdict(self).items() if v is not None}


def adaptability(design: CriticalSets, baseline: CriticalSets) -> Adaptability:
    """The four metrics. None is defined if the baseline has no critical set, or fails with no failure at all."""
    if not 0 <= baseline.fault_tolerance < math.inf:
        return Adaptability()
    exact = design.tolerance_is_exact and baseline.tolerance_is_exact
    minimal = (design.fault_tolerance + 1) / (baseline.fault_tolerance + 1) if exact else None
    if not (design.complete and baseline.complete):
        return Adaptability(minimal)
    average = (
        fmean(len(s.members) for s in design.sets) / fmean(len(s.members) for s in baseline.sets)
        if design.sets
        else None
    )
    quantitative = None
    if design.probabilities and baseline.probabilities:
        ours, theirs = (max((s.probability or 0 for s in side.sets), default=0) for side in (design, baseline))
        quantitative = theirs / ours if ours else None if design.sets else math.inf
    return Adaptability(minimal, average, _inclusion(design, baseline), quantitative)


def _inclusion(design: CriticalSets, baseline: CriticalSets) -> float:
    number = {name: index for index, name in enumerate(dict.fromkeys((*design.failures, *baseline.failures)))}
    ours, theirs = ({found.members for found in side.sets} for side in (design, baseline))
    # No minimal set contains another, so a set that both have neither extends one nor is extended.
    new, old = (packed([[number[n] for n in s] for s in sets], len(number)) for sets in (ours - theirs, theirs - ours))
    if not contain_any(new, old).all():
        return -1.0
    return int(np.count_nonzero(contain_any(~old, ~new))) / len(theirs)

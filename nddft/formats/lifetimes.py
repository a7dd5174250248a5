"""The ways in which files give an event's lifetime, and the way back from an event to them.

Storm calls a Weibull scale `rate`, and gives a log-normal law by the `mean` and `stddev` of the logarithm.
A logarithm has no unit, so with units those two are the lifetime's own.
"""

import math
from collections.abc import Callable, Mapping

from nddft import units
from nddft.errors import InputError
from nddft.tree.elements import Event, Law

Values = Mapping[str, float]
# The keys, of lifetimes and beyond, whose values may have a unit. With one, dorm is the dormant rate.
MEASURES: dict[str, units.Kind] = {
    **dict.fromkeys(("lambda", "repair", "obsRate", "service", "dorm"), "rate"),
    **dict.fromkeys(("mttf", "duration", "delay", "switch", "scale", "rate", "median", "mean", "stddev"), "time"),
}


def weibull(name: str, shape: float, scale: float) -> Event:
    """An event that survives the time t with the chance exp(-(t / scale) ** shape)."""
    return Event(name, _speed(scale, "scale"), law=None if shape == 1 else Law("weibull", shape))


def lognormal(name: str, median: float, sigma: float) -> Event:
    """An event whose lifetime has this median, and a logarithm with this standard deviation."""
    return Event(name, _speed(median, "median"), law=Law("lognormal", sigma))


def _speed(scale: float, key: str) -> float:
    if not 0 < scale < math.inf:
        raise InputError(f"the {key} {scale:g} is out of range; it is a time, and must be above 0")
    return 1 / scale


def _by_moments(name: str, mean: float, stddev: float) -> Event:
    if units.kind_of(mean) != units.kind_of(stddev):
        raise InputError(f'only one of mean= and stddev= of "{name}" has a unit; give both as times, as in mean=10y')
    if units.kind_of(mean):
        _speed(stddev, "stddev")
        spread = stddev * _speed(mean, "mean")
        return lognormal(name, mean / math.hypot(1, spread), math.sqrt(math.log1p(spread * spread)))
    if abs(mean) > 200:
        raise InputError("mean= is that of the logarithm, and so is out of range; write median= and sigma=")
    return lognormal(name, math.exp(mean), stddev)


# For each set of keys that gives a lifetime, the event with that lifetime.
LIFETIMES: dict[tuple[str, ...], Callable[[str, Values], Event]] = {
    ("lambda",): lambda name, given: Event(name, float(given["lambda"])),
    ("mttf",): lambda name, given: Event(name, given.get("phases", 1) * _speed(given["mttf"], "mttf")),
    ("prob",): lambda name, given: Event(name, probability=given["prob"]),
    ("demand",): lambda name, given: Event(name, dormancy=0.0, probability=given["demand"], redrawn=True),
    ("shape", "scale"): lambda name, given: weibull(name, given["shape"], given["scale"]),
    ("shape", "rate"): lambda name, given: weibull(name, given["shape"], given["rate"]),
    ("median", "sigma"): lambda name, given: lognormal(name, given["median"], given["sigma"]),
    ("mean", "stddev"): lambda name, given: _by_moments(name, given["mean"], given["stddev"]),
}
LIFETIME_KEYS = tuple(dict.fromkeys(key for keys in LIFETIMES for key in keys))


def event_with_lifetime(name: str, given: Values) -> Event:
    """The event whose lifetime is among the `given` values. An error has no place, and its advice after a semicolon."""
    keys = [key for key in LIFETIME_KEYS if key in given]
    if found := next((make for wanted, make in LIFETIMES.items() if set(wanted) == set(keys)), None):
        return found(name, given)
    if keys == ["rate"]:
        raise InputError(f'"{name}" has rate= without shape=; write lambda= for a constant rate')
    if len(keys) == 1:
        other = next(key for wanted in LIFETIMES if keys[0] in wanted for key in wanted if key != keys[0])
        raise InputError(f'"{name}" has {keys[0]}= without {other}=; give both')
    ways = "lambda, mttf, prob, demand, shape with scale (Weibull), or median with sigma (log-normal)"
    cause = f"has {' and '.join(keys)}, which do not go together" if keys else "needs either lambda or prob"
    raise InputError(f'"{name}" {cause}; give exactly one of {ways}')


def surprise(event: Event, given: Values) -> str | None:
    """A warning if Storm's names for the parameters may have been taken at their word."""
    if "mean" in given and not units.kind_of(given["mean"]):
        text = f'mean= and stddev= of "{event.name}" are those of the logarithm, as in Storm'
        return f"{text}: its median life is {1 / event.rate:.4g}. Write median= and sigma= to say so"
    if "rate" in given:
        text = f'rate= of "{event.name}" is a Weibull scale, as in Storm: a time, not one over a time'
        return f"{text}. Write scale= to say so"
    return None


def lifetime_of(event: Event, *, for_storm: bool = False) -> dict[str, float]:
    """The keys and values that give the event's lifetime."""
    if event.probability is not None:
        return {"demand" if event.redrawn else "prob": event.probability}
    if not event.law:
        return {"lambda": event.rate}
    scale = _shortest(1 / event.rate, lambda scale: 1 / scale == event.rate)
    if event.law.kind == "weibull":
        return {"shape": event.law.shape, "rate" if for_storm else "scale": scale}
    if for_storm:
        mean = _shortest(math.log(scale), lambda mean: 1 / math.exp(mean) == event.rate)
        return {"mean": mean, "stddev": event.law.shape}
    return {"median": scale, "sigma": event.law.shape}


def _shortest(value: float, serves: Callable[[float], bool]) -> float:
    """The value rounded to as few digits as serve, so that a file that is written reads back as the same tree."""
    return next(filter(serves, (float(f"{value:.{digits}g}") for digits in range(1, 17))), value)

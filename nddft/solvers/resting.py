"""How much a strategy can gain from a delay gate whose steps it does not see.

It gains in two ways. A subsystem that is beyond mending still lasts for the time of the delay. And before that, the
strategy may *rest* the working units: it runs on a failed one for a moment, again and again, while the delay recharges
in between.

A delay of k phases is driven by ticks that come at the rate k / time, whatever its input does. A tick is a step if the
input is failed, and else gives one back. Nothing shows the ticks before the delay fails, so they are independent of
when the input is failed. Cut time into windows of one length. If the input is failed for the time x within a window,
then the delay fails there, from any state, at least if k ticks fall into that time and none into the rest. Call the
chance of that 1 - exp(-g(x)). Windows share no ticks, so the delay survives with at most exp(-sum of g).

Let the subsystem's parts fail at a total rate of at most w. To rest for a time y then raises its chance of survival by
a factor of at most exp(w y). With f the greatest value of x - g(x) / w, all rest beyond f in a window thus costs more
than it saves. So it is enough to grant the time f of each window for free, which slows the wear by f / window.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc


class Grace(NamedTuple):
    """What a delay gate is worth at most.

    If its subsystem wears at the share `pace` of its rates, and is beyond mending by the time `lead` before the end
    of the mission, then the delay fails by that end with at least the chance `fatal`.
    """

    pace: float = 1.0
    lead: float = 0.0
    fatal: float = 1.0


def grace(time: float, phases: int, wear: float, mission: float) -> Grace:
    """Return the grace of a delay over parts that fail at a total rate of at most `wear`."""
    ticking = phases / time
    ticks = max(phases - 1, 0.01)  # per window; this makes short rests cost most
    shares = np.append(0, np.geomspace(1e-15, 1, 4_000))
    cost = -np.log1p(-np.exp(-ticks * (1 - shares)) * gammainc(phases, ticks * shares))
    # As the cost rises with the share, this is no less than the greatest value between the points.
    free = float((shares[1:] - cost[:-1] * ticking / (ticks * wear)).max()) if wear else 0.0
    # Any lead gives a true bound. This one is the best for a chance of failure that grows as the square of time.
    leads = np.minimum(time * np.geomspace(1e-3, 30, 200), mission)
    fatal = gammainc(phases, ticking * leads)
    best = int((fatal * (1 - leads / mission) ** 2).argmax())
    # The free time may come early or late in its window, so the slowed wear is ahead or behind by up to that time.
    return Grace(1 - free, float(leads[best]) + 2 * free * ticks / ticking, float(fatal[best]))

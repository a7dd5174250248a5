"""Generators for the shapes of real systems, at any size, as Galileo text."""

import random


def buses(functions: int, count: int = 2, units: int = 2, rate: float = 1.2e-7) -> str:
    """A platform that needs all its functions. Each has some units in warm standby, spread over the power buses."""
    lines = ["toplevel Platform;", f"Platform or {' '.join(f'F{f}' for f in range(functions))};"]
    fed: list[list[str]] = [[] for _ in range(count)]
    for f in range(functions):
        names = [f"{'ABCD'[unit]}{f}" for unit in range(units)]
        lines.append(f"F{f} wsp {' '.join(names)};")
        for unit, name in enumerate(names):
            lines.append(f"{name} lambda={2e-7 + 3.7e-8 * f:.4g} dorm=0.1;")
            fed[(f * units + unit + f // count) % count if count > units else unit % count].append(name)
    for bus, names in enumerate(fed):
        lines += [f"Power{bus} fdep Bus{bus} {' '.join(names)};", f"Bus{bus} lambda={rate};"]
    return "\n".join(lines) + "\n"


def pairs(count: int) -> str:
    """Two banks of units. The system is lost with a whole bank, or with both units at one place."""
    places = range(count)
    lines = ["toplevel Top;", f"Top or BankX BankY {' '.join(f'Pair{i}' for i in places)};"]
    for bank in "XY":
        lines += [f"Bank{bank} and {' '.join(f'{bank}{i}' for i in places)};"]
        lines += [f"{bank}{i} lambda=0.1;" for i in places]
    return "\n".join([*lines, *(f"Pair{i} and X{i} Y{i};" for i in places)]) + "\n"


def switches(count: int, causes: int = 1) -> str:
    """Railway switches in a row, each of which sticks left or right, for one of some causes. A route needs two."""
    lines = ["toplevel Station;", f"Station or {' '.join(f'Route{i}' for i in range(count - 1))};"]
    lines += [f"Route{i} and Left{i} Right{i + 1};" for i in range(count - 1)]
    for i in range(count):
        lines.append(f"Switch{i} mutex Left{i} Right{i};")
        for side, rate in ((f"Left{i}", 0.1 + 0.01 * (i % 10)), (f"Right{i}", 0.1 + 0.007 * (i % 13))):
            lines.append(f"{side} or {' '.join(f'{side}_{cause}' for cause in range(causes))};")
            lines += [f"{side}_{cause} lambda={rate / causes:.4g};" for cause in range(causes)]
    return "\n".join(lines) + "\n"


def ring(channels: int, spares: int, reach: int = 2) -> str:
    """A payload that needs all its channels. Each has an amplifier of its own, and reaches the nearest of a ring."""
    lines = ["toplevel Payload;", f"Payload or {' '.join(f'CH{c}' for c in range(channels))};"]
    for c in range(channels):
        near = (f"R{(c * spares // channels + step) % spares}" for step in range(reach))
        lines += [f"CH{c} wsp A{c} {' '.join(near)};", f"A{c} lambda={5.5e-7 + 2e-7 * (c * 0.618 % 1):.4g} dorm=0.1;"]
    lines += [f"R{s} lambda={6e-7 + 1e-7 * (s * 0.618 % 1):.4g} dorm=0.1;" for s in range(spares)]
    return "\n".join(lines) + "\n"


def station(count: int, trains: int, reach: int = 7) -> str:
    """Each train has three routes over switches within `reach` of its platform, and needs one of them.

    A switch sticks left or right, or fails altogether. The station is down if any train is.
    """
    r = random.Random(1)
    lines = ["toplevel Station;", f"Station or {' '.join(f'Train{t}' for t in range(trains))};"]
    for t in range(trains):
        platform = r.randrange(count)
        near = range(max(0, platform - reach), min(count, platform + reach + 1))
        lines.append(f"Train{t} and Route{t}_0 Route{t}_1 Route{t}_2;")
        for route in range(3):
            settings = (f"No{r.choice(('Left', 'Right'))}{i}" for i in r.sample(near, 5))
            lines.append(f"Route{t}_{route} or {' '.join(settings)};")
    for i in range(count):
        lines += [
            f"Switch{i} mutex Left{i} Right{i};",
            f"NoLeft{i} or Right{i} Dead{i}; NoRight{i} or Left{i} Dead{i};",
        ]
        lines.append(f"Left{i} lambda=0.01; Right{i} lambda=0.02; Dead{i} lambda=0.003;")
    return "\n".join(lines) + "\n"


def racks(events: int) -> str:
    """Two racks, of which one must work. They have a spare supply in common; all is repaired within hours."""
    lines = ["toplevel Site;", "Site and Rack0 Rack1;", "Reserve lambda=1e-7 dorm=0.5 repair=6;"]
    for rack in range(2):
        parts = [f"Part{part}" for part in range(rack, events - 7, 2)]
        lines += [
            f"Rack{rack} or Cooling{rack} Power{rack} {' '.join(parts)};",
            f"Cooling{rack} wsp Fan{rack} SpareFan{rack};",
            f"Power{rack} wsp Supply{rack} Reserve;",
            f"Supply{rack} lambda=1e-7 dorm=1 repair=0.2;",
            *(f"{fan}{rack} lambda={6 + rack}e-5 dorm=0.5 repair=0.5;" for fan in ("Fan", "SpareFan")),
            *(f"{part} lambda={3 + k}e-7 repair={0.2 + 0.1 * k:.1f};" for k, part in enumerate(parts)),
        ]
    return "\n".join(lines) + "\n"

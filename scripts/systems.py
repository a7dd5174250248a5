"""Seeded spacecraft and plants of any size, with buses, slow monitors, glitches, restarts and safe modes."""

import random

_MONITOR_TIMES = ("2s", "10s", "30s", "2min", "10min")
_DELAYS = ("4h", "10h", "2d", "30d")
_SWITCH_TIMES = ("2s", "10s", "30s", "2min")


def spacecraft(subsystems: int, seed: int, *, switching: bool = True) -> str:
    """Return a tree in which only upsets are repaired. It has a safe mode, and a service."""
    return _System(seed, repaired=False, switching=switching).text(subsystems)


def plant(subsystems: int, seed: int, *, switching: bool = True) -> str:
    """Return a tree in which every part is repaired."""
    return _System(seed, repaired=True, switching=switching).text(subsystems)


class _System:
    def __init__(self, seed: int, *, repaired: bool, switching: bool) -> None:
        self._random, self._repaired, self._switching = random.Random(seed), repaired, switching
        self._lines: list[str] = []
        self._count = 0
        self._fed: dict[str, list[str]] = {f"Bus{side}": [] for side in "ABC"[: self._random.choice((2, 2, 3))]}

    def text(self, subsystems: int) -> str:
        tops, serving = [self._event("Structure", 30, 1), "NoPower"], []
        for number in range(subsystems):
            kind = self._random.choice(("function", "function", "function", "pool", "chain", "mode", "payload"))
            kind = "chain" if self._repaired and kind in ("mode", "payload") else kind
            if not self._repaired and not number:
                kind = "mode"
            if kind == "payload":
                serving.append(self._watched(self._chain(), "12h"))
            elif kind == "mode":
                serving.append(nominal := self._chain())
                tops.append(self._late(self._mode(nominal)))
            elif kind == "function":
                tops.append(self._late(self._function(watched=True)))
            else:
                tops.append(self._late(self._watched(self._pool() if kind == "pool" else self._chain(), "1min")))
        is_watched = self._random.random() < 0.7
        for bus, loads in self._fed.items():
            self._event(bus, self._random.choice((200, 400)), 1)
            self._lines += [f"{bus}Feed fdep {bus} {' '.join(loads)};"] * bool(loads)
            self._lines += [f"{bus}Volts observer {bus} obsRate=0;"] * is_watched
        self._lines += [f"Science service=1 {' '.join(serving)};"] * bool(serving)
        head = ["toplevel Loss;", f"Loss or {' '.join(tops)};", f"NoPower and {' '.join(self._fed)};"]
        return "\n".join([*head, *self._lines, ""])

    def _name(self, kind: str) -> str:
        self._count += 1
        return f"{kind}{self._count}"

    def _event(self, name: str, fit: float, dormancy: float) -> str:
        repair = f" repair=1/{self._random.choice((1, 2, 5))}d" * self._repaired
        self._lines.append(f"{name} lambda={fit * (20 if self._repaired else 1)}FIT dorm={dormancy}{repair};")
        return name

    def _gate(self, name: str, units: list[str]) -> str:
        switch = f" switch={self._random.choice(_SWITCH_TIMES)}" * self._switching
        self._lines.append(f"{name} wsp {' '.join(units)}{switch};")
        return name

    def _watched(self, name: str, time: str, rest: str = "") -> str:
        self._lines.append(f"{name}Check observer {name} obsRate=1/{time}{rest};")
        return name

    def _late(self, name: str) -> str:
        time, phases = self._random.choice(_DELAYS), self._random.choice((2, 3))
        self._lines.append(f"{name}Late delay={time} phases={phases} {name};")
        return f"{name}Late"

    def _function(self, *, watched: bool) -> str:
        """Two or three units of one kind, perhaps on the buses, with upsets or with a monitor that trips falsely."""
        r, name, units = self._random, self._name("Fn"), []
        fit, dormancy, on_buses = r.randrange(200, 1500, 50), r.choice((0, 0.1)), r.random() < 0.7
        trouble = r.choice(("", "", "upset", "glitch")) if watched else ""
        for place, side in enumerate("ABC"[: r.choice((2, 2, 2, 3))]):
            parts = [self._event(f"{name}Box{side}", fit, dormancy)]
            if on_buses:
                parts.append(self._event(f"{name}Lcl{side}", 40, 0.1))
                list(self._fed.values())[place % len(self._fed)].append(parts[-1])
            if trouble == "upset":
                parts.append(f"{name}Upset{side}")
                self._lines.append(f"{parts[-1]} lambda=1/y dorm=0 repair=1/1min observations {name};")
            if place and r.random() < 0.15:
                parts.append(f"{name}Relay{side}")
                self._lines.append(f"{parts[-1]} demand=1e-3{' repair=1/8h' * self._repaired};")
            self._lines.append(f"{name}{side} or {' '.join(parts)};")
            units.append(f"{name}{side}")
        self._gate(name, units)
        if trouble == "glitch":
            self._lines.append(f"{name}Suspect or {name} {name}Glitch; {name}Glitch lambda=3/y repair=1/1min;")
        if watched:
            self._watched(f"{name}Suspect" if trouble == "glitch" else name, r.choice(_MONITOR_TIMES[:4]))
        return name

    def _pool(self) -> str:
        """Channels that share one or two spares, with a self-test that can miss a failure."""
        r, name, fit = self._random, self._name("Pool"), self._random.randrange(400, 1000, 100)
        spares = [self._event(f"{name}Spare{n}", fit, 0.1) for n in range(r.choice((1, 1, 2)))]
        units = [self._event(f"{name}Unit{n}", fit, 0.1) for n in range(r.choice((2, 3)))]
        channels = [self._gate(f"{name}Ch{n}", [unit, *spares]) for n, unit in enumerate(units)]
        coverage = r.choice((0.8, 0.9, 1))
        self._lines.append(f"{name} or {' '.join(channels)};")
        self._lines.append(f"{name}Test observer {' '.join([*units, *spares])} obsRate=1/10s coverage={coverage};")
        return name

    def _chain(self) -> str:
        """Functions and pools in series, of which only some have monitors of their own."""
        r, name = self._random, self._name("Chain")
        count = r.choice((2, 2, 3, 4))
        links = [self._pool() if r.random() < 0.25 else self._function(watched=r.random() < 0.5) for _ in range(count)]
        self._lines.append(f"{name} or {' '.join(links)};")
        return name

    def _mode(self, nominal: str) -> str:
        name = self._name("Mode")
        self._lines.append(f"{name}Safe or {self._event(f'{name}Sensor', 50, 1)} {self._function(watched=False)};")
        self._watched(nominal, "1min")
        return self._watched(self._gate(name, [nominal, f"{name}Safe"]), "5min")

"""Generators for the shapes of real systems, at any size, as Galileo text."""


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

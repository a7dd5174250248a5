"""Sets the train door example beside tables 10 to 13 of Aizpurua et al. Usage: train_door.py [RUNS]"""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path

from nddft.evaluation.evaluator import Evaluator
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.studies.design.architecture import Architecture
from nddft.studies.design.comparison import Assessment, compare
from nddft.studies.design.file import load_design
from nddft.studies.design.model import RECONFIGURATION, Design
from nddft.studies.design.unavailability import DEFAULT_RUNS, down_at

EXAMPLE = Path(__file__).parents[1] / "design_examples" / "train_door.toml"
TABLE_10 = {
    "#1": (1.221, 0.583),
    "#2": (1.248, 0.576),
    "#3": (1.281, 0.57),
    "#4": (1.308, 0.562),
    "#5": (1.2903, 0.556),
}
TABLE_13 = {
    "#1": 0.348,
    "#1, ideal reconfiguration": 0.347,
    "#1, ideal detection": 0.347,
    "#1, ideal communication": 0.342,
}
# Table 11, for the closed detection: the processor of each reconfigurer, by priority.
TABLE_11 = {
    "1R": ["PU_Door"],
    "2RD": ["PU1", "PU_Door"],
    "2RC": ["PU_Door", "PU1"],
    "3RD": ["PU1", "PU_Door", "PU3"],
    "3RC": ["PU_Door", "PU1", "PU2"],
}
# By gate and by the failure rate of the management's software, a figure for each arrangement of table 11.
TABLE_12 = {
    ("DCD: reconfiguration lost", 0.05): (0.312, 0.138, 0.140, 0.124, 0.127),
    ("DCD: reconfiguration lost", 0.15): (0.571, 0.313, 0.316, 0.274, 0.275),
    ("DCD: reconfiguration lost", 0.25): (0.761, 0.466, 0.466, 0.390, 0.391),
    ("DCD_sensor: not replaced", 0.05): (0.013, 0.005, 0.005, 0.003, 0.004),
    ("DCD_sensor: not replaced", 0.15): (0.014, 0.008, 0.009, 0.007, 0.007),
    ("DCD_sensor: not replaced", 0.25): (0.016, 0.011, 0.011, 0.009, 0.009),
}
SENSORS = frozenset({"OpenSensor", "ClosedSensor", "ObstacleSensor", "SpeedSensor"})
ASSUMED = frozenset({"EnableButton", "CloseButton", "DriverOpenButton", "PassengerOpenButton", "Motor"})


def figure(own: Assessment, unit: float = 1.0) -> str:
    return f"{own.failure / unit:.4f} ± {(own.bounds[1] - own.failure) / unit:.4f}"


def failed_at_ten(design: Design, gate: str, rate: float, processors: list[str]) -> float:
    """The exact chance that a gate of configuration #1 is failed at 10 years, with these reconfigurers."""
    alternative = next(one for one in design.alternatives if one.name == "#1")
    old = alternative.management
    assert old
    hosts = tuple((name,) if name == "PU_Door" else (name, "Comm") for name in processors)
    management = replace(
        old, software=replace(old.software, failure_rate=rate), hosts={**old.hosts, RECONFIGURATION: {None: hosts}}
    )
    design = replace(design, resources={**design.resources, **dict.fromkeys(processors, design.resources["PU_Door"])})
    tree = Architecture(design, replace(alternative, management=management)).tree("DCD")
    return down_at(Evaluator(Model(replace(tree, top=gate))), None, 10, Budget(max_states=20_000_000))


def main(runs: int) -> None:
    design, budget = load_design(EXAMPLE), Budget()
    named = {alternative.name: alternative for alternative in design.alternatives}

    def assessed(names: list[str], time: float) -> tuple[Assessment, ...]:
        chosen = replace(design, mission_time=time, alternatives=tuple(named[name] for name in names))
        return compare(chosen, budget, runs=runs, strategies=False).assessments

    def nominal_with(ideal: frozenset[str]) -> float:
        return down_at(
            Evaluator(Model(Architecture(design, replace(named["nominal"], ideal=ideal)).tree())), None, 30, budget
        )

    nominal, *others = assessed(["nominal", *TABLE_10], 30)
    print(f"Nominal: equipment {nominal.equipment_cost:g}, down at 30 years {nominal.failure:.4f}\n")
    print("| | down at 30 years | equipment ratio | paper | downtime ratio | paper |\n" + "|---" * 6 + "|")
    for own, (equipment, downtime) in zip(others, TABLE_10.values(), strict=True):
        ours = f"{own.equipment_cost / nominal.equipment_cost:.3f}", figure(own, nominal.failure)
        print(f"| {own.alternative.name} | {figure(own)} | {ours[0]} | {equipment} | {ours[1]} | {downtime} |")
    print(f"\n| failed at 10 years | software rate | {' | '.join(TABLE_11)} |\n" + "|---" * 7 + "|")
    for (gate, rate), row in TABLE_12.items():
        found = (failed_at_ten(design, gate, rate, processors) for processors in TABLE_11.values())
        cells = (f"{value:.4f} ({printed:.3f})" for value, printed in zip(found, row, strict=True))
        print(f"| `{gate}` | {rate} | {' | '.join(cells)} |")
    print("\n| | down at 15 years | paper |\n|---|---|---|")
    for own, printed in zip(assessed(list(TABLE_13), 15), TABLE_13.values(), strict=True):
        print(f"| {own.alternative.name} | {figure(own)} | {printed} |")
    print(f"\nDowntime ratio with sensors that never fail: {nominal_with(SENSORS) / nominal.failure:.3f}")
    print(f"The same, if motor and buttons never fail: {nominal_with(SENSORS | ASSUMED) / nominal_with(ASSUMED):.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_RUNS)

"""The compiled tree against calculations that use no tree."""

import json
import math
from functools import cache

import pytest

from nddft.errors import InputError
from nddft.evaluation.evaluator import Evaluator
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.studies.design.architecture import Architecture
from nddft.studies.design.file import load_design
from nddft.studies.design.unavailability import down_at
from tests.support.common import ROOT, close
from tests.support.d3h2 import Direct

SOFTWARE, ALARM, NEVER = (0.3, 1.0), (0.05, 2.0), (0, 0)
RATES = {"A": (0.3, 1.0), "B": (1.1, 1.5), "C": (0.6, 0.8), "P": (0.2, 1.2), "Q": (0.4, 0.9)}
ON_P = {"detection": [["P"]], "reconfiguration": [["P"]]}


@pytest.fixture
def compiled(tmp_path):
    """The architecture of a function in which Use needs Sense. Their implementations are sets of resources."""

    def build(rates, sensors, consumers, hosts, ideal=(), software=SOFTWARE, alarm=ALARM):
        lines = ['study = {function = "F", mission_time = 1, downtime_cost = 1}', "locations.Here = {}"]
        lines += [f"resources.{n} = {{failure_rate = {f}, repair_rate = {r}}}" for n, (f, r) in rates.items()]
        lines += ['functions.F = {location = "Here", subfunctions = {Sense = {}, Use = {needs = ["Sense"]}}}']
        for name, group in (("Sense", sensors), ("Use", consumers)):
            for rank, parts in enumerate(group, 1):
                own = f'of = "F.{name}", priority = {rank}, resources = {json.dumps(sorted(parts))}'
                lines.append(f"implementations.{name}{rank} = {{{own}}}")
        for key, (f, r) in (("software", software), ("false_positive", alarm)):
            lines.append(f"management.{key} = {{failure_rate = {f}, repair_rate = {r}}}")
        lines += [f"management.{key} = {json.dumps(value)}" for key, value in hosts.items()]
        lines.append(f"alternatives.A.ideal = {json.dumps(ideal)}")
        (tmp_path / "d.toml").write_text("\n".join(lines))
        design = load_design(tmp_path / "d.toml")
        return Architecture(design, design.alternatives[1])

    return build


def test_by_hand_with_ideal_management(compiled):
    tree = compiled(RATES, [{"A"}, {"B", "C"}], [{"P"}], ON_P, ["detection", "reconfiguration"]).tree()
    a, b, c, p, _ = (f / (f + r) * -math.expm1(-(f + r) * 2) for f, r in RATES.values())
    assert down_at(Evaluator(Model(tree)), None, 2.0, Budget()) == close(
        1 - (1 - p) * (1 - a * (1 - (1 - b) * (1 - c)))
    )


def test_by_hand_with_detection_and_reconfiguration_that_fail(compiled):
    """Without repair, Sense is up while A is; or if A fails before both programs, and B lasts."""
    a, b, p, program, alarm, time = 0.4, 0.9, 0.05, 0.3, 0.02, 2.0
    rates = {"A": (a, 0), "B": (b, 0), "P": (p, 0)}
    tree = compiled(rates, [{"A"}, {"B"}], [{"P"}], ON_P, software=(program, 0), alarm=(alarm, 0)).tree()
    switched = a / (a + 2 * program) * -math.expm1(-(a + 2 * program) * time)
    up = math.exp(-(p + alarm) * time) * (math.exp(-a * time) + switched * math.exp(-b * time))
    assert down_at(Evaluator(Model(tree)), None, time, Budget()) == close(1 - up)


def both(compiled, sensors, consumers, hosts, software=SOFTWARE, alarm=ALARM):
    """The tree of Sense, and the direct model of it."""
    used = set().union(*sensors, *consumers, *(parts for group in hosts.values() for parts in group))
    rates = {name: RATES[name] for name in sorted(used)}
    tree = compiled(rates, sensors, consumers, hosts, software=software, alarm=alarm).tree("Sense")
    groups = {key: [{*parts, f"{key}{n}"} for n, parts in enumerate(own)] for key, own in hosts.items()}
    alarms = [f"alarm{n}" for n in range(len(hosts["reconfiguration"]))] if "keepalive" in hosts else []
    rates |= {f"{key}{n}": software for key, own in hosts.items() for n in range(len(own))}
    rates |= dict.fromkeys(["alarm", *alarms], alarm)
    managers = groups["detection"], groups["reconfiguration"], groups.get("keepalive", ())
    return tree, Direct(rates, sensors, consumers, *managers, "alarm", alarms)


@cache
def down_at_4(tree):
    return down_at(Evaluator(Model(tree)), None, 4.0, Budget())


PAIRS = {
    "apart": ([{"A"}, {"B"}], [{"P"}], ON_P),
    "the primary runs where its detector does": ([{"A", "P"}, {"B"}], [{"P"}], ON_P),
    "a common cause": ([{"A", "C"}, {"B", "C"}], [{"P"}], ON_P),
    "a keepalive": ([{"A"}, {"B"}], [{"P"}], ON_P | {"keepalive": [["B"]]}),
    "two reconfigurers": (
        [{"A"}, {"B", "Q"}],
        [{"P"}],
        {"detection": [[]], "reconfiguration": [["P"], ["Q"]], "keepalive": [["C"], ["Q"]]},
        NEVER,
    ),
    "a consumer with a standby": (
        [{"A"}, {"B"}],
        [{"P"}, {"Q"}],
        {"detection": [["C"], ["B"]], "reconfiguration": [["P"]]},
        NEVER,
    ),
}


@pytest.mark.parametrize("case", PAIRS.values(), ids=PAIRS)
def test_with_one_standby_failing_while_active_is_exact(compiled, case):
    tree, direct = both(compiled, *case)
    assert down_at_4(tree) == close(direct.solved(4.0), rel=1e-8)


@pytest.mark.parametrize("sensors", [[{"A"}, {"B"}], [{"A"}, {"B"}, {"C"}]], ids=["one standby", "two"])
def test_against_a_direct_simulation(compiled, sensors):
    tree, direct = both(compiled, sensors, [{"P"}], ON_P)
    figure, runs = down_at_4(tree), 5_000
    assert abs(figure - direct.simulated(4.0, runs)) < 3 * math.sqrt(figure * (1 - figure) / runs)


def test_the_difference_that_a_second_standby_makes(compiled):
    """docs/design.md quotes these differences. Another order is the same direct model with its rates exchanged."""
    _, direct = both(compiled, [{"A"}, {"B"}, {"C"}], [{"P"}], ON_P)
    for order, difference in (("ABC", -0.009), ("ACB", -0.006), ("BCA", 0.006)):
        tree, _ = both(compiled, [{name} for name in order], [{"P"}], ON_P)
        exact = direct.solved(4.0, **{place: RATES[name] for place, name in zip("ABC", order, strict=True)})
        assert down_at_4(tree) / exact - 1 == pytest.approx(difference, abs=5e-4)


def test_the_cost_of_the_train_door():
    design = load_design(ROOT / "design_examples/train_door.toml")
    nominal = 4 * 30 + 200 + 4 * 30 + 3 * 80 + 5 * 30  # processors, network, sensors, programs, buttons and motor
    management, detector, sensor = 3 * 80, 80, 30
    added = [0, *(management + detector + twins * sensor for twins in range(4)), management + 4 * sensor]
    assert [Architecture(design, own).cost() - nominal for own in design.alternatives[:6]] == added


def test_a_reused_implementation_brings_what_it_needs(tmp_path):
    text = (ROOT / "design_examples/train_door.toml").read_text()
    (tmp_path / "d.toml").write_text(text.replace('"DOD", reuses = "video"', '"DOD", reuses = "alarm"'))
    design = load_design(tmp_path / "d.toml")
    tree = Architecture(design, design.alternatives[1]).tree()
    events = tree.beneath(["DOD_camera: failed"]) & {event.name for event in tree.events}
    assert events == {"Siren", "SW_Surveillance", "PU_Cam", "Camera", "SW_OpenDet", "Comm"}


def test_a_detector_stays_with_its_implementation(tmp_path):
    def figures(redundancies, detection, alternative):
        (tmp_path / "d.toml").write_text(
            f"""
            study = {{function = "F", mission_time = 1, downtime_cost = 1}}
            locations.L = {{}}
            functions.F.location = "L"
            functions.F.subfunctions = {{Sense = {{}}, Use = {{needs = ["Sense"], parallel = true}}}}
            implementations.s1 = {{of = "F.Sense", resources = ["S1"]}}
            implementations.s2 = {{of = "F.Sense", resources = ["S2"], priority = 2}}
            implementations.own = {{of = "F.Use", resources = ["P"]}}
            alternatives.X = {alternative}
            management.software = {{failure_rate = 0, repair_rate = 0}}
            management.false_positive = {{failure_rate = 0, repair_rate = 0}}
            management.reconfiguration = [[]]
            management.detection = {json.dumps([[name] for name in detection])}
            """
            + "".join(f'redundancies.{n.lower()} = {{of = "Use", resources = ["{n}"]}}\n' for n in redundancies)
            + "".join(
                f"resources.{n} = {{failure_rate = {r}, repair_rate = 0, cost = {r}}}\n"
                for r, n in enumerate(("S1", "S2", "P", "A", "B"), 1)
            )
        )
        design = load_design(tmp_path / "d.toml")
        built = Architecture(design, design.alternatives[1])
        return down_at(Evaluator(Model(built.tree())), None, 0.2, Budget()), built.cost()

    alone = figures("B", "PB", '{use = ["b"]}')
    assert figures("AB", "PAB", '{use = ["b"]}') == pytest.approx(alone)
    assert figures("AB", "PAB", '{use = ["b"], priorities = {b = 0}}') == pytest.approx(alone)
    with pytest.raises(InputError, match="can use only 2"):
        figures("B", "PAB", '{use = ["b"]}')

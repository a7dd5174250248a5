import itertools

import pytest

from nddft.critical.metrics import adaptability
from nddft.limits.budget import Budget
from nddft.studies.saml.dcca import saml_critical_sets
from nddft.studies.saml.nusmv import nusmv
from nddft.studies.saml.reader import load_saml
from nddft.studies.saml.space import Space
from scripts.saml_models import production_cell
from tests.support.common import close
from tests.support.saml import SAML_EXAMPLES, model_of
from tests.support.smv import Smv

TOOLS, ROBOTS = ("drill", "insert", "tighten"), "123"


def analysed(name, *, permanent=False, **constants):
    model = load_saml(SAML_EXAMPLES / f"{name}.saml", constants)
    return saml_critical_sets(model, permanent=permanent, confirm=False)


def members(result):
    return {frozenset(found.members) for found in result.sets}


def tools(kinds, robots):
    """Each way to break so many kinds of tool on so many robots."""
    choices = itertools.product(itertools.combinations(TOOLS, kinds), itertools.combinations(ROBOTS, robots))
    return {frozenset(map("".join, itertools.product(*choice))) for choice in choices}


@pytest.mark.parametrize(
    ("tool", "control", "metrics"),
    [
        ("0.006", "0", (3, 3.6, 1, 27777.78)),
        ("0.006", "0.003", (2, 3, 1, 333.3333)),
        ("1/168", "1/336", (2, 3, 1, 336)),
    ],
)
def test_the_production_cell(tool, control, metrics):
    fixed = analysed("production_cell_fixed", permanent=True, P_TOOL=tool)
    cell = analysed("production_cell", permanent=True, P_TOOL=tool, P_CONTROL=control)
    assert members(fixed) == tools(1, 1)
    with_control = {one | {"control"} for one in tools(1, 1) if control != "0"}
    assert members(cell) == tools(3, 1) | tools(1, 3) | tools(2, 2) | with_control
    assert tuple(adaptability(cell, fixed).to_json().values()) == close(metrics)


def test_a_cell_with_a_robot_to_spare(tmp_path):
    """By Hall's theorem, production ends if some k tools are left to only k - 1 of the robots."""
    result = saml_critical_sets(model_of(production_cell(4, 3), tmp_path), permanent=True, confirm=False)
    blocks = (
        itertools.product(itertools.combinations("123", k), itertools.combinations("1234", 5 - k)) for k in (1, 2, 3)
    )
    expected = {frozenset(f"tool{t}_{r}" for t in ts for r in rs) for ts, rs in itertools.chain(*blocks)}
    assert members(result) == expected


def test_the_railroad_crossing():
    pairs = ["comm closed", "comm brake", "closed actuator", "brake actuator"]
    expected = {frozenset(f"error_{word}" for word in text.split()) for text in ["passed", "odo", *pairs]}
    assert members(analysed("railroad_crossing")) == expected
    wide = members(analysed("railroad_crossing", MARGIN=150))
    assert wide ^ expected == {frozenset({"error_odo"}), frozenset({"error_odo", "error_brake"})}


def test_the_two_sensors():
    firsts, seconds = ("A1FailsSig", "MonitorFails"), ("A2FailsSig", "S2FailsSig", "A2FailsActivate")
    expected = [*itertools.product(firsts, seconds), firsts, ("S1FailsSig", "S2FailsSig")]
    assert members(analysed("two_sensors")) == set(map(frozenset, expected))


@pytest.mark.parametrize("path", sorted(SAML_EXAMPLES.glob("*.saml")), ids=lambda path: path.name)
def test_the_nusmv_output_follows_the_grammar_and_can_step(path):
    smv = Smv(nusmv(Space(load_saml(path), Budget(max_states=200_000))))
    assert smv.successors(smv.initial)

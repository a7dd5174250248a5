"""Tuned tables on shapes of tree in which a plain search would stop beside a setting that works."""

from itertools import permutations

import pytest

import nddft
from nddft.evaluation.inspection import proved_by_inspection
from nddft.evaluation.objectives import objective_of
from nddft.model.lasting import valid_settings
from nddft.synthesis.tables.waits import FRUGAL
from nddft.synthesis.tables.writing import written_tables
from nddft.tree.structure import Structure
from tests.support.tables import Bench, described

MISSION, DAY = 43800, 24


def with_tables(text, parts):
    """The tree, in which these parts fail for good, and its tables."""
    tree = nddft.loads(text + "".join(f"{name} lambda=8000FIT dorm=0.1;" for name in parts.split()))
    tables = written_tables(Structure(tree), objective_of(tree, MISSION), FRUGAL)
    assert len(proved_by_inspection(tables, Structure(tree))) == len(tables)
    return tree, described(tree, tables)


def after(tree, strategy, failures):
    bench = Bench(tree, strategy)
    for failure in failures:
        bench.after(DAY, failure.split())
    return bench


def is_lost_needlessly(tree, strategy, failures):
    bench = after(tree, strategy, failures)
    if not bench.is_down(tree.top):
        return False
    for setting in valid_settings(tree.spare_gates):
        bench.using = setting
        if not bench.is_down(tree.top):
            return True
    return False


@pytest.mark.parametrize(
    ("text", "parts", "depth"),
    [
        (
            "Lost delay=2h Side; Side csp A B switch=20s; A or CpuA MemA; B or CpuB MemB;"
            "MemA csp A1 A2 switch=5s; MemB csp B1 B2 switch=5s; M observer Side obsRate=1/5s;",
            "CpuA CpuB A1 A2 B1 B2",
            3,
        ),
        (
            "Lost delay=2h G; G csp H K switch=10s; H csp I J; I csp a b; J csp c d; K csp e f;"
            "M observer G obsRate=1/5s;",
            "a b c d e f",
            4,
        ),
        (
            "Lost delay=1h U V; U or X Y; V or Y Z; X csp xa xb switch=10s; Y csp ya yb switch=10s;"
            "Z csp za zb switch=10s; M observer U obsRate=1/10s; N observer V obsRate=1/12s;",
            "xa xb ya yb za zb",
            3,
        ),
        (
            "Lost delay=3h G; G csp H c switch=10s; H csp a b switch=10s; M observer G obsRate=1/20s;"
            "N observer a b obsRate=1/2s;",
            "a b c",
            3,
        ),
        (
            "Lost delay=3h V; V or G X; G csp H c switch=10s; H csp a b; X csp x y; M observer V obsRate=1/20s;"
            "N observer a b obsRate=1/2s;",
            "a b c x y",
            3,
        ),
        (
            "Lost delay=3h G; G csp U K f switch=10s; U or H e; H csp a b; K and c d;"
            "M observer a b c d e f obsRate=1/2s;",
            "a b c d e f",
            4,
        ),
        (
            "Lost delay=3h G; G csp a U s; U or b H; H csp c s switch=10s; M observer G obsRate=1/20s;"
            "N observer a c obsRate=1/2s;",
            "a b c s",
            3,
        ),
    ],
    ids=[
        "spare gates within a spare",
        "three levels",
        "symptoms that overlap",
        "an inner gate runs out",
        "an inner gate runs out beside another",
        "only parts are watched",
        "a spare that two levels share",
    ],
)
def test_tables_find_a_setting_that_works_after_any_few_failures(text, parts, depth):
    tree, strategy = with_tables(f"toplevel Lost; {text}", parts)
    assert [own for own in permutations(parts.split(), depth) if is_lost_needlessly(tree, strategy, own)] == []


def test_gates_that_one_pdep_strikes_are_tried_together():
    tree, strategy = with_tables(
        "toplevel Lost; Lost delay=1h V; V or X Y; X wsp xa xb switch=10s; Y wsp ya yb switch=10s;"
        "P pdep=0.5 Surge xa ya; M observer V obsRate=1/10s;",
        "xa xb ya yb Surge",
    )
    assert after(tree, strategy, ["xa ya"]).using == {"X": "xb", "Y": "yb"}


def test_the_best_mode_that_works_is_taken_up_again():
    tree, strategy = with_tables(
        "toplevel Lost; Lost delay=3h Mode; Mode csp Fine Coarse Sun switch=1min; Fine or Tracker Wheel;"
        "Coarse or Gyro Wheel; Wheel csp W1 W2 switch=30s; M observer Fine Coarse Sun obsRate=1/10s;"
        "Images service=1 Fine; Survey service=0.4 Coarse;",
        "Tracker Gyro W1 W2 Sun",
    )
    bench = after(tree, strategy, ["Tracker", "W1"])
    assert "Mode:Sun" in bench.claims and bench.using == {"Mode": "Coarse", "Wheel": "W2"}


def test_a_wait_is_no_longer_than_the_limit_on_switches_calls_for():
    """The primary restarts within a minute, but each minute without a computer costs a sixtieth of the mission."""
    tree, strategy = with_tables(
        "toplevel Lost; Lost delay=1h G; G csp A B switch=10s; A or Cpu Latch; M observer G obsRate=1/5s;"
        "Latch lambda=1/y repair=1/1min observations G; Cpu lambda=8000FIT;",
        "B",
    )
    assert Bench(tree, strategy).after(1 / 60, ["Latch"]).claims == ["G:B"]

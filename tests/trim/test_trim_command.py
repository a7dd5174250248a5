import json
import logging
import math

import pytest

import nddft
from nddft.errors import LimitError
from nddft.formats.galileo_writer import galileo
from nddft.limits.budget import Budget
from nddft.model.symmetry import symmetries
from nddft.studies.trim.removals import Removal, cut
from nddft.tree.structure import Structure
from tests.support.common import EXAMPLES, close

# Cold spares of equal rate, so the MTTF is the number of units.
CHAIN = "toplevel G; G csp P A B C; P lambda=1; A lambda=1; B lambda=1; C lambda=1;"
# Weak is a single point of failure, so that the fault tolerance is 0 already.
TWO = """toplevel T; T or G H Weak; Weak lambda=1; G csp P A; H csp Q B;
P lambda={}; A lambda=0 cost={}; Q lambda={}; B lambda=0 cost={};"""


@pytest.fixture
def trimmed(run, tmp_path):
    """The JSON document, and the tree as read from the written file."""

    def command(text, *arguments):
        (model := tmp_path / "model.dft").write_text(text)
        status, out, err = run("trim", model, "--json", "-o", tmp_path / "small.dft", *arguments)
        assert status == 0, err
        return json.loads(out), nddft.load(tmp_path / "small.dft")

    return command


def spares(document):
    return [own["spare"] for own in document["removed"]]


def test_the_satellite_loses_a_cross_strap_that_its_strategy_hardly_uses(run, tmp_path):
    files = [tmp_path / name for name in ("small.dft", "small.json", "chart.svg")]
    outputs = [word for path in files for word in ("-o", path)]
    status, out, _ = run("trim", EXAMPLES / "satellite.dft", "--tolerance", 0.02, *outputs)
    assert status == 0
    assert "Removing 1 cross-strap loses 1.52 %" in out
    assert "Nothing more can be removed" in out
    assert nddft.load(files[0])["Compression"].inputs == ("PayloadBoard",)
    assert nddft.load(files[1])["Control"].inputs == ("FlightBoard", "SpareBoard")
    assert "access of Compression to SpareBoard" in files[2].read_text()


def test_losses_add_up_against_the_untrimmed_tree(trimmed):
    document, tree = trimmed(TWO.format(0.1, 1, 0.2, 1), "--tolerance", 0.2)  # each fits on its own
    assert spares(document) == ["A"]
    assert (document["before"]["mttf"], document["after"]["mttf"]) == (close(1), close(1 / 1.1))
    assert document["kept"][0]["least_loss"] == close(1 - 1 / 1.3, 1e-5)
    assert document["new_single_points"] == ["P"]
    assert tree["B"].cost == 1


def test_a_loss_of_reliability_is_a_share_of_the_untrimmed_unreliability(trimmed):
    loss = math.expm1(-0.015) / math.expm1(-0.01) - 1
    document, _ = trimmed(TWO.format(0.5, 1, 5, 1), "-t", 0.01, "--tolerance", loss + 1e-4)
    assert document["loss"] == close(loss, 1e-5)
    assert not trimmed(TWO.format(0.5, 1, 5, 1), "-t", 0.01, "--tolerance", loss - 1e-4)[0]["removed"]


@pytest.mark.parametrize("cost", [50, 1.5])  # at 1.5, A loses less for its cost, but then B does not fit
def test_the_dearer_spare_goes(trimmed, cost):
    document, _ = trimmed(TWO.format(0.1, 1, 0.2, cost), "--tolerance", 0.2)
    assert (spares(document), document["saved"]) == (["B"], cost)


def test_the_fault_tolerance_stays(trimmed):
    document, tree = trimmed(CHAIN, "--tolerance", 0.9)
    assert tree == nddft.loads(CHAIN)
    assert {own["detail"] for own in document["kept"]} == {"fixed order would tolerate 2 faults, not 3"}


def test_equal_removals_are_solved_once(trimmed, caplog):
    gates = "".join(f"G{i} csp P{i} A B; P{i} lambda=1;" for i in range(3))
    with caplog.at_level(logging.INFO, "nddft"):
        document, _ = trimmed(f"toplevel T; T or G0 G1 G2 Weak; {gates} A lambda=1; B lambda=1; Weak lambda=1;")
    assert len(document["kept"]) == 8
    assert sum("under open choice" in line for line in caplog.messages) == 4  # the whole twice, a spare, a cross-strap


def test_the_fault_tolerance_of_the_strategy_stays_too(trimmed):
    """If Bus fails, fixed order gives S to G and leaves H with nothing. The strategy gives R to G."""
    text = """toplevel T; T or G H; G csp P S R; H csp Q S; D fdep Bus P Q;
    P lambda=1e-3; Q lambda=1; S lambda=1; R lambda=1; Bus lambda=1e-3;"""
    document, tree = trimmed(text, "--tolerance", 0.1)
    assert document["fault_tolerance"]["after"] == {"fixed_order": 1, "strategy": 1}
    assert tree["G"].inputs == ("P", "R")
    assert document["fault_tolerance"]["before"] == {"fixed_order": 0, "strategy": 1}
    assert {own["detail"] for own in document["kept"] if own["spare"] == "R"} == {
        "the best strategy would tolerate 0 faults, not 1"
    }


def test_what_a_limit_leaves_open_is_not_called_minimal(trimmed, monkeypatch):
    def tell(self, activity):
        if activity == 'trying to do without "B"':
            raise LimitError("the time limit was reached; raise --time-limit")

    monkeypatch.setattr(Budget, "tell", tell)
    document, _ = trimmed(TWO.format(0.1, 1, 0.2, 1), "--tolerance", 0.9)
    assert (spares(document), document["minimal"], document["kept"][0]["reason"]) == (["A"], False, "undecided")
    assert "1 removal could not be judged: the time limit" in document["warnings"][0]


def test_a_monitored_tree_loses_the_monitor_with_its_spare(trimmed):
    document, tree = trimmed(TWO.format(0.1, 1, 0.2, 1), "--tolerance", 0.1, "--observe", "P,Q,A")
    assert document["removed"][0]["elements"] == ["A", "A monitor"]
    assert list(tree.alarms) == ["P", "Q"]


def test_a_service_goes_with_its_spare_and_counts_for_that_objective(trimmed):
    text = TWO.format(0.1, 1, 0.2, 1) + "OnA service=100 A; Up service=1 T;"
    document, tree = trimmed(text, "--tolerance", 0.3, "--objective", "service")
    assert spares(document) == ["B"]
    assert document["after"]["lifetime_service"] == close(101 / 1.2 - 100 / 1.3)
    document, tree = trimmed(text, "--tolerance", 0.1)
    assert [service.name for service in tree.services] == ["Up"]


@pytest.mark.parametrize(
    ("text", "arguments", "status", "cause"),
    [
        ("toplevel T; T pand G X; G csp P S; P lambda=1; S lambda=1; X lambda=1;", (), 2, "MTTF is infinite"),
        (CHAIN + "D lambda=1 repair=1;", (), 2, "the unavailability is 1 even with all spares"),
        (CHAIN, ("--tolerance", -1), 2, "the tolerance must be at least 0"),
        (CHAIN, ("-o", "small.xml"), 2, ".dft"),
        (CHAIN, ("--observe", "gates", "--max-states", 3), 3, ""),
        (CHAIN + "D lambda=1 cost=-2;", (), 2, 'cost=-2 of "D" is out of range'),
        (CHAIN + "H or P A cost=2;", (), 2, "give the cost to a basic event"),
    ],
)
def test_refusals(run, tmp_path, text, arguments, status, cause):
    (model := tmp_path / "model.dft").write_text(text)
    found, out, err = run("trim", model, "-o", tmp_path / "small.dft", *arguments)
    assert (found, out) == (status, "")
    assert cause in err
    assert not (tmp_path / "small.dft").exists()


@pytest.mark.parametrize(
    ("more", "gone", "obstacle"),
    [
        ("", "S A B", ""),
        ("D fdep X A; X lambda=1;", "S A B D X", ""),
        ("D fdep X A P; X lambda=1;", "S A B", ""),
        ("R mutex A B;", "S A B R", ""),
        ("H csp Y A; Y lambda=1;", "S B", '"A"'),
        ("D fdep A P;", "S B", '"A"'),
        ("R seq P A;", "S B", '"A"'),
        ("D fdep B P;", "S A", ""),  # B is a hot part, so it fails as it did
    ],
)
def test_only_what_is_orphaned_goes(more, gone, obstacle):
    tree = nddft.loads("toplevel G; G csp P S; S or A B; P lambda=1; A lambda=1; B lambda=1 dorm=1;" + more)
    found = cut(Structure(tree), Removal("S", ("G",)))
    assert found.gone == tuple(gone.split())
    assert obstacle in found.obstacle
    assert bool(obstacle) == bool(found.obstacle)
    assert nddft.loads(galileo(found.tree)) == found.tree


def test_a_cost_is_written_back_and_means_nothing(run, tmp_path):
    plain, costly = nddft.loads(CHAIN), nddft.loads(text := CHAIN.replace("A lambda=1", "A cost=2.5 lambda=1"))
    assert plain.fingerprint == costly.fingerprint
    assert Structure(plain).shape == Structure(costly).shape
    assert symmetries(Structure(plain)) == symmetries(Structure(costly)) != []
    (model := tmp_path / "model.dft").write_text(text)
    status, _, err = run("convert", model, "-o", tmp_path / "copy.dft", "-o", tmp_path / "copy.json")
    assert [event.cost for event in nddft.load(tmp_path / "copy.dft").events] == [None, 2.5, None, None]
    assert status == 0
    assert 'has no costs, so those of "A" are left out' in err

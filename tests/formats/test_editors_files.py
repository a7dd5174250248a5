"""What editors and other tools leave in a file beside the tree."""

import json
import math

import pytest

import nddft
from tests.support.common import close


def storm_tree(**first):
    nodes = [
        {"id": "0", "name": "Top", "type": "and", "children": ["1", "2"], "repairable": False},
        {"id": "1", "name": "A", "type": "be", "rate": "1", "repairable": False} | first,
        {"id": "2", "name": "B", "type": "be", "rate": "2", "repair": 0, "repairable": False},
    ]
    return nddft.loads(json.dumps({"toplevel": "0", "nodes": [{"data": node} for node in nodes]}))


def test_the_key_repairable_changes_nothing():
    tree = storm_tree()
    assert nddft.analyze(tree, 1).fixed_order.unreliability == close(math.expm1(-1) * math.expm1(-2))
    assert not tree.notes
    assert not storm_tree(repairable=True, repair=3).notes


@pytest.mark.parametrize(("flag", "rate"), [(True, 0), (False, 3)])
def test_the_repair_rate_wins_over_the_key_with_a_warning(flag, rate):
    tree = storm_tree(repairable=flag, repair=rate)
    assert tree["A"].repair == rate
    assert "contradicts the repair rate" in tree.notes[0]


def test_a_rate_that_is_left_over_from_another_law():
    tree = storm_tree(distribution="const", failed=False)
    assert (tree["A"].probability, tree["A"].rate) == (0, 0)
    assert "its rate is not used" in tree.notes[0]


def test_a_name_is_found_in_spite_of_spaces_at_its_ends():
    tree = nddft.loads('toplevel "T "; T and "A " B; A lambda=1; "B " lambda=1')
    assert (tree.top, tree["T"].inputs) == ("T", ("A", "B "))
    assert len(nddft.loads('toplevel T; T and "A " A; A lambda=1; "A " lambda=2').events) == 2

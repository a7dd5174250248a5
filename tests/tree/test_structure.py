import pickle

import pytest

import nddft
from nddft.model.factoring import factored
from nddft.model.modules import decompose
from nddft.model.races import Races
from nddft.model.symmetry import symmetries
from nddft.tree.structure import Structure
from nddft.tree.warnings import warnings
from tests.support.common import EXAMPLES
from tests.support.trees import pool


def tree(gates, events):
    return nddft.loads(f"toplevel T; {gates} " + " ".join(f"{name} lambda=1 dorm=0;" for name in events.split()))


def module_events(tree):
    modules = decompose(Structure(factored(tree)), {}).modules.values()
    return sorted(" ".join(event.name for event in module.tree.events) for module in modules)


def test_inputs_of_one_gate_split_into_modules():
    gates = "T or X G M H; M or K Y; G wsp A S; K wsp B S; H wsp C D;"
    assert module_events(tree(gates, "A B C D S X Y")) == ["A B S", "C D"]


def test_a_shared_supply_is_pulled_out():
    gates = "T 2of3 U V W; U or G P; V or H P; W or K P; G wsp A B; H wsp C D; K wsp E F;"
    assert module_events(tree("T and U V; U or G P; V or H P; G wsp A B; H wsp C B;", "A B C P")) == ["A B C"]
    assert module_events(tree(gates, "A B C D E F P")) == ["A B", "C D", "E F"]


def test_static_dependencies_need_no_state_space():
    assert module_events(tree("T and A B; D fdep A B; E pdep=0.5 C A;", "A B C")) == []


def test_the_symmetries_of_a_pool():
    def found(text):
        return [(group.kind, len(group.blocks)) for group in symmetries(Structure(nddft.loads(text)))]

    assert found(pool(3, 4, alike=True)) == [("slots", 3), ("siblings", 3), ("spares", 4)]
    assert found(pool(3, 4)) == [("slots", 3)]


def test_a_race_between_unequal_gates_breaks_their_symmetry():
    gates = "T and U V; U or G X; V or H Y; G wsp A S; H wsp B S;"
    assert symmetries(Structure(tree(gates, "A B S X Y")))
    raced = Structure(tree(gates + " D fdep P A B;", "A B S X Y P"))
    assert Races(raced).contested == {"G", "H"}
    assert not symmetries(raced)


@pytest.mark.parametrize(
    ("gates", "events", "warning"),
    [
        ("T or A;", "A B", '"B" cannot affect the top event'),
        ("T or G H; G wsp A U; H wsp B S; U or W S;", "A B S W", 'both contain "S"'),
        ("T and G S; G wsp A S;", "A S", '"S" is never dormant'),
    ],
)
def test_warnings(gates, events, warning):
    (found,) = warnings(tree(gates, events))
    assert warning in found


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.dft")), ids=lambda path: path.name)
def test_the_examples_give_no_warning(path):
    assert warnings(nddft.load(path)) == ()


def test_the_fingerprint_follows_the_meaning():
    text = "toplevel T; T or G H; G wsp A S; H wsp B S; A lambda=1; B lambda=2; S lambda=3;"
    same = '// note\nS lambda=3.0 dorm=1; T or H G; G hsp A S; H wsp "B" S;\nB lambda=2; A lambda=1; toplevel T;'
    fingerprint = nddft.loads(text).fingerprint
    assert nddft.loads(same).fingerprint == fingerprint
    for old, new in (("G wsp A S; H wsp B S;", "H wsp B S; G wsp A S;"), ("lambda=3", "lambda=4"), ("or", "and")):
        assert nddft.loads(text.replace(old, new)).fingerprint != fingerprint


def test_a_tree_is_an_immutable_value():
    memory = nddft.load(EXAMPLES / "memory.dft")
    assert pickle.loads(pickle.dumps(memory)) == memory
    with pytest.raises(AttributeError):
        memory.top = "SPARE1"

"""What nobody has declared is safe: a new kind or field is a feature of its own, and a new element couples all."""

from dataclasses import dataclass, field, replace

import nddft
from nddft.model.modules import decompose
from nddft.tree import validate
from nddft.tree.coupling import Coupled
from nddft.tree.elements import Event, Gate
from nddft.tree.features import features_of
from nddft.tree.structure import Structure

EVENTS = "A lambda=1; B lambda=1; C lambda=1; D lambda=1;"


def test_features_are_the_kinds_and_the_fields_that_are_set():
    tree = nddft.loads("toplevel T; T wsp A B; A lambda=1; B lambda=1 repair=2; M observer A obsRate=3;")
    assert tree.features == {"spare", "event", "event.rate", "event.repair", "monitor", "monitor.rate"}


def test_a_cost_is_no_feature():
    assert features_of([Event("A", cost=3)]) == {"event"}


def test_a_new_field_is_a_feature_once_it_is_set():
    @dataclass(frozen=True)
    class Valve:
        name: str
        leak: float = 0.0
        seals: list = field(default_factory=list)

    assert features_of([Valve("V")]) == {"valve"}
    assert features_of([Valve("V"), Valve("W", 0.1, ["S"])]) == {"valve", "valve.leak", "valve.seals"}


def test_an_element_that_declares_nothing_is_dynamic_and_coupled_to_its_inputs():
    @dataclass(frozen=True)
    class Link(Coupled):
        name: str
        inputs: tuple

    structure, link = Structure(nddft.loads(f"toplevel T; T and X C D; X or A B; {EVENTS}")), Link("L", ("X", "C"))
    assert link.makes_dynamic(structure) == ("L",)
    assert link.reads(structure) == ["X", "C"]
    assert link.acts_on(structure) == ["A", "B", "C", "X"]


def test_a_new_kind_of_gate_gets_a_module(monkeypatch):
    monkeypatch.setitem(validate._KINDS, Gate, ("and", "or", "first"))
    tree = nddft.loads(f"toplevel T; T or G C D; G and A B; {EVENTS}")
    structure = Structure(tree).replacing(replace(tree["G"], kind="first"))
    assert "G" in structure.influences("A")
    assert [set(module.position) for module in decompose(structure, {}).modules.values()] == [{"G", "A", "B"}]

"""Storm's explicit graph of the PRISM output is the reference for the analysis and for the NuSMV output."""

import itertools
from functools import cache, partial

import pytest

from nddft.errors import InputError
from nddft.graphs import reachable
from nddft.limits.budget import Budget
from nddft.studies.saml import dcca
from nddft.studies.saml.dcca import saml_critical_sets
from nddft.studies.saml.nusmv import nusmv
from nddft.studies.saml.space import Space
from tests.support.saml import model_of, random_model, storm_graph
from tests.support.smv import Smv


def is_critical(graph, barred, permanent):
    first, successors, labels = graph
    allowed = {state for state in successors if not labels[state] & barred}
    goal = {state for state in allowed if "H" in labels[state]}
    while permanent and (ending := {state for state in goal if not successors[state] & goal}):
        goal -= ending
    return bool(goal & reachable({first} & allowed, lambda state: successors[state] & allowed))


def check_witness(graph, found, barred, permanent):
    first, successors, labels = graph
    values = itertools.accumulate((step["values"] for step in found.witness), lambda state, change: state | change)
    run = [frozenset(state.items()) for state in values]
    assert run[0] == first
    assert all(after in successors[before] for before, after in itertools.pairwise(run))
    assert not any(labels[state] & barred for state in run)
    assert {name for step in found.witness for name in step["failed"]} == set(found.members)
    assert all("H" in labels[state] for state in run[found.loop if permanent else -1 :])
    assert not permanent or run[found.loop] in successors[run[-1]]


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """The model of a seed, and its graph."""
    folder = tmp_path_factory.mktemp("saml")

    @cache
    def draw(seed):
        model = model_of(random_model(seed), folder)
        return model, storm_graph(model, folder)

    return draw


@pytest.mark.parametrize("seed", range(30))
def test_the_definition_on_every_subset(seed, drawn):
    model, graph = drawn(seed)
    modes = set(model.failures)
    subsets = [set(s) for size in range(4) for s in itertools.combinations(modes, size)]
    for permanent in (False, True):
        critical = [s for s in subsets if is_critical(graph, modes - s, permanent)]
        result = saml_critical_sets(model, permanent=permanent, confirm=seed == 3, budget=Budget(20_000))
        expected = [tuple(sorted(s)) for s in critical if not any(other < s for other in critical)]
        assert sorted(found.members for found in result.sets) == sorted(expected)
        for found in result.sets:
            check_witness(graph, found, modes - set(found.members), permanent)


@pytest.mark.parametrize("seed", range(30, 42))
def test_the_reductions_change_nothing(seed, tmp_path, monkeypatch):
    model, permanent = model_of(random_model(seed), tmp_path), bool(seed % 2)
    search = partial(saml_critical_sets, model, permanent=permanent, confirm=False, budget=Budget(20_000))
    plain = search(reduced=False)
    assert search() == plain
    assert search(max_order=1) == search(max_order=1, reduced=False)
    monkeypatch.setattr(dcca, "_SMALL_NODES", 0)
    low = search(max_order=1)
    assert low.sets == tuple(found for found in plain.sets if len(found.members) <= 1)
    assert low.fault_tolerance == (plain.fault_tolerance if low.tolerance_is_exact else min(plain.fault_tolerance, 1))
    assert low.sets == plain.sets or not low.complete


def test_a_low_order_still_checks_the_ranges_in_all_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(dcca, "_SMALL_NODES", 0)
    text = "failure a := transient; failure b := transient; hazard H := a; module M x : [0..1]; "
    with pytest.raises(InputError, match="outside its range"):
        saml_critical_sets(model_of(text + "true -> (x' = a & b ? 2 : 0); endmodule", tmp_path), max_order=1)


@pytest.mark.parametrize("seed", range(12))
def test_the_nusmv_output_has_the_same_steps(seed, drawn):
    model, (first, successors, labels) = drawn(seed)
    smv = Smv(nusmv(Space(model, Budget(max_states=20_000))))

    def plain(state):
        return frozenset((name.rstrip("_"), value) for (_, name), value in state.items())

    assert (plain(smv.initial), smv.specs) == (first, 1)
    for state, following in successors.items():
        own = {key: dict(state)[key[1].rstrip("_")] for key in smv.initial}
        assert set(map(plain, smv.successors(own))) == following
        assert smv.value("H_", own) == ("H" in labels[state])

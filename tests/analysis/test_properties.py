"""The fast path against the naive solver, against Storm, and against itself with each reduction off."""

import math
import re

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import nddft
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import objective_of
from nddft.limits.budget import Budget
from nddft.model.model import Model, Reductions
from nddft.synthesis.synthesis import synthesize
from tests.support import naive
from tests.support.common import close, machines
from tests.support.flight import synthesis
from tests.support.trees import random_tree, symmetric_tree

seeds = st.integers(0, 10**6)
trees = seeds.map(random_tree) | seeds.map(symmetric_tree)


@given(trees)
def test_mttf_synthesis(text):
    result = synthesis(text)
    best, replayed = naive.Model(text, "best"), naive.Model(text, machines(result.strategy))
    assert result.fixed_order.mttf == close(naive.Model(text, "fixed").mttf())
    assert result.bound == close(best.mttf())
    assert result.figures.mttf == close(replayed.mttf())
    if not re.search("pdep|phases", text):  # nothing is hidden from a strategy
        assert result.gap <= 1e-6
        assert replayed.ever_fails() == close(best.ever_fails())


@given(trees, st.sampled_from([0.2, 1, 4]))
def test_reliability_synthesis(text, time):
    result = synthesis(text, mission_time=time)
    assert result.fixed_order.unreliability == close(naive.Model(text, "fixed").unreliability(time))
    assert result.bound == close(naive.Model(text, "best").unreliability(time))
    assert result.figures.unreliability == close(naive.Model(text, machines(result.strategy)).unreliability(time))
    assert result.figures.unreliability <= result.fixed_order.unreliability * (1 + 1e-9)


@given(trees)
def test_rules_replay_as_they_were_evaluated(text):
    try:
        result = synthesis(text, "rules")
    except nddft.InputError as refusal:
        assume("cannot have rules" not in str(refusal))
        raise
    assert not result.strategy.automata
    assert result.figures.mttf == close(naive.Model(text, machines(result.strategy)).mttf())


@pytest.mark.parametrize("off", ["dont_care", "modules", "symmetry"])
@settings(max_examples=12)
@given(text=trees, time=st.sampled_from([None, 1.0]))
def test_a_reduction_changes_no_figure(off, text, time):
    tree = nddft.loads(text)
    reduced, objective = synthesis(text, mission_time=time), objective_of(tree, time)
    plain = synthesize(Evaluator(Model(tree, Reductions(**{off: False})), time), objective, Budget(), 1e-6, "auto")
    assert plain.fixed_order.mttf == close(reduced.fixed_order.mttf)
    assert plain.bound == close(reduced.bound, 1.1e-6)
    assert plain.figures.mttf == close(naive.Model(text, machines(plain.strategy)).mttf())


@st.composite
def trees_that_storm_reads_alike(draw):
    """No dependencies, priority gates over separate events, and spare gates with events of their own as units."""
    spares = [f"S{i}" for i in range(draw(st.integers(1, 3)))]
    lines, inputs, events = [], [], set()
    for i in range(draw(st.integers(2, 4))):
        kind = draw(st.sampled_from(["wsp", "wsp", "pand", "and", "or"]))
        rest = draw(st.permutations(spares))[: draw(st.integers(1, 3))] if kind == "wsp" else [f"B{i}"]
        lines.append(f'"G{i}" {kind} "A{i}" {" ".join(rest)};')
        inputs.append(f"G{i}")
        events |= {f"A{i}", *rest}
    rates, dormancies = st.sampled_from([0.5, 1, 3]), st.sampled_from([0, 0.4, 1])
    lines += [f'"{name}" lambda={draw(rates)} dorm={draw(dormancies)};' for name in sorted(events)]
    return "\n".join(['toplevel "T";', f'"T" vot{draw(st.integers(1, len(inputs)))} {" ".join(inputs)};', *lines])


@given(text=trees_that_storm_reads_alike())
def test_fixed_order_agrees_with_storm(text, tmp_path_factory):
    import stormpy
    import stormpy.dft

    path = tmp_path_factory.getbasetemp() / "for_storm.dft"
    path.write_text(text)
    figures = nddft.analyze(nddft.load(path), 1).fixed_order
    dft = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(path))
    model = stormpy.dft.build_model(dft)
    for formula, ours in (('P=? [F<=1 "failed"]', figures.unreliability), ('T=? [F "failed"]', figures.mttf)):
        theirs = stormpy.model_checking(model, stormpy.parse_properties(formula)[0]).get_value(model.initial_states[0])
        assert ours == pytest.approx(theirs, rel=1e-5) or ours == theirs == math.inf

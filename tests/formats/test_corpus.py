"""Other tools' own files."""

import json

import pytest

import nddft
from tests.support.common import SHARED, close, reference_cases

DIALECTS, OPENPSA = SHARED / "corpus/dialects", SHARED / "corpus/openpsa"
needs_corpus = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is absent")
REFUSED = {
    "and_param.dft": "--set x=",
    "and_param.json": "--set x=",
    "symmetry_param.dft": "(?s)--set x=.*--set y=",
    "cyclic.dft": "A -> B -> C -> A",
}


@pytest.mark.parametrize("case", reference_cases("corpus/dialects/expected.jsonl"))
def test_the_figures_of_galileo_files(case):
    figures = nddft.analyze(nddft.load(DIALECTS / case["file"]), case["mission_time"]).fixed_order
    assert figures.unreliability == close(case["fixed_order"]["unreliability"])
    assert figures.mttf == close(case["fixed_order"]["mttf"])


@needs_corpus
def test_each_file_is_read_or_refused_with_its_cause():
    for path in (path for path in DIALECTS.glob("*/*") if path.suffix != ".jsonl"):
        if refusal := REFUSED.get(path.name):
            with pytest.raises(nddft.InputError, match=refusal):
                nddft.load(path)
        else:
            assert (tree := nddft.load(path)).events
            assert bool(tree.monitors) == (b" observer " in path.read_bytes())


@needs_corpus
def test_storms_two_formats_give_one_tree():
    as_json, as_galileo = (nddft.load(DIALECTS / f"storm/all_gates.{end}", dialect="storm") for end in ("json", "dft"))
    assert set(as_json.elements) == set(as_galileo.elements)


@needs_corpus
def test_the_figures_of_openpsa_files():
    for case in map(json.loads, (OPENPSA / "expected.jsonl").read_text().splitlines()):
        tree = nddft.load(OPENPSA / case["file"])
        figure = nddft.analyze(tree, case["mission_time"]).fixed_order.unreliability
        assert (tree.top, float(f"{figure:.6g}")) == (case["top"], case["unreliability"])

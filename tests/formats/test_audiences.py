"""Galileo for Storm and for Virtual Satellite."""

import re

import pytest

import nddft
from nddft.formats.audiences import STORM, VIRSAT
from nddft.formats.galileo_writer import galileo
from nddft.output.models import writer
from nddft.tree.warnings import warnings
from tests.support.common import close
from tests.support.monitored_trees import monitored_tree
from tests.support.trees import random_tree

# What Virtual Satellite's parser accepts as a statement.
NAME, NUMBER = r'"[^"\\]+"', r"\d+(\.\d+)?(e-\d+)?"
GATE = r"and|or|\d+of\d+|pand|pand_i|por|por_i|sand|wsp|seq|fdep"
GATE += rf"|(rdep|delay)={NUMBER}|observer( {NAME})* obsRate={NUMBER}"
EVENT = rf"(lambda|prob)={NUMBER} dorm={NUMBER}( repair={NUMBER}( observations( {NAME})+)?)*"
STATEMENT = re.compile(rf"//.*|toplevel {NAME};|{NAME} (({GATE})( {NAME})*|{EVENT});")
TIES = "toplevel T; T or P Q; P pand X Y; Q por_i X Y; X or A B; Y or A C;"
TIES += "A lambda=5FIT cost=2; B lambda=1e16/h; C prob=0.1"


def test_virtual_satellite_gets_its_own_words_and_the_same_tree():
    texts = [
        TIES,
        *(random_tree(seed, repair=seed % 2) for seed in range(40)),
        *(monitored_tree(seed, slow=True, repair=seed % 2, delay=True) for seed in range(20)),
    ]
    compared = 0
    for tree in map(nddft.loads, texts):
        if not VIRSAT.missing(tree):
            text = galileo(tree, VIRSAT)
            assert all(map(STATEMENT.fullmatch, text.splitlines())), text
            assert nddft.loads(text, dialect="virsat").fingerprint == tree.fingerprint
            compared += 1
    assert compared > 20


def test_the_default_says_who_cannot_read_it():
    text, notes = writer(".dft", None)(nddft.loads(TIES))
    assert "pand-excl" in text
    assert "Virtual Satellite reads no pand-excl or por-incl; for it, convert with --for virsat" in notes
    assert [note.split(",")[0] for note in writer(".dft", VIRSAT)(nddft.loads(TIES))[1][:2]] == [
        "Virtual Satellite has no costs",
        "Virtual Satellite has no units",
    ]


@pytest.mark.parametrize(
    ("tool", "text", "cause"),
    [
        ("virsat", "T lambda=1 phases=2", 'no phases ("T")'),
        ("virsat", "T and A B; P pdep=0.5 A B; M mutex A B; A lambda=1; B lambda=1", 'no pdep ("P") and no mutex'),
        ("virsat", "T shape=2 scale=1", "no Weibull"),
        ("virsat", "T lambda=1; M observer T obsRate=0 coverage=0.5", "no coverage"),
        ("storm", "T lambda=1 repair=2", "no repair"),
        ("storm", "T csp A B; A lambda=1; B demand=0.1", "no demand"),
        ("storm", 'T or "a b"; "a b" lambda=1', "or write .json"),
    ],
)
def test_what_a_tool_lacks_is_refused(run, tmp_path, tool, text, cause):
    (tmp_path / "a.dft").write_text(f"toplevel T; {text}")
    status, _, error = run("convert", tmp_path / "a.dft", "--for", tool, "-o", tmp_path / "b.dft")
    assert (status, cause in error, (tmp_path / "b.dft").exists()) == (2, True, False)


def test_a_format_that_the_tool_does_not_read():
    with pytest.raises(nddft.InputError, match=r"Virtual Satellite reads no \.json"):
        writer(".json", VIRSAT)


@pytest.fixture
def in_storm(tmp_path):
    import stormpy.dft

    def figure(text, formula, suffix=".dft"):
        (tmp_path / "a").write_text(writer(suffix, STORM)(nddft.loads(text))[0])
        load = stormpy.dft.load_dft_json_file if suffix == ".json" else stormpy.dft.load_dft_galileo_file
        if formula is None:
            return nddft.loads(stormpy.dft.export_dft_json_string(load(tmp_path / "a")))
        tree = stormpy.dft.prepare_for_analysis(load(tmp_path / "a"))
        return stormpy.dft.analyze_dft(tree, stormpy.parse_properties(formula))[0]

    return figure


@pytest.mark.parametrize("suffix", [".dft", ".json"])
def test_storm_reads_a_tree_that_had_units_and_costs(in_storm, suffix):
    text = "toplevel L; L csp A B; A lambda=500FIT cost=3; B lambda=800FIT dorm=0"
    assert in_storm(text, 'P=? [F<=131400 "failed"]', suffix) == close(0.003262828393, 1e-4)


def test_storm_gets_its_own_parameters_for_lifetimes(in_storm):
    text = "toplevel T; T and W L; W shape=2 scale=10y; L median=5y sigma=0.5"
    theirs, ours = in_storm(text, None), nddft.loads(text)
    for name in "WL":
        assert (theirs[name].law, theirs[name].rate) == (ours[name].law, close(ours[name].rate, 1e-4))


@pytest.mark.parametrize(("dorm", "ours", "theirs"), [(0, 2.5, 35 / 18), (1, 97 / 54, 97 / 54)])
def test_a_warning_where_storm_wears_a_spare_that_is_off(in_storm, dorm, ours, theirs):
    text = f"toplevel T; T wsp A B; A lambda=1; B lambda=2 phases=3 dorm={dorm}"
    tree = nddft.loads(text)
    assert (nddft.analyze(tree).fixed_order.mttf, in_storm(text, 'T=? [F "failed"]')) == (close(ours), close(theirs))
    assert ["in Storm only the last" in note for note in warnings(tree)] == [True] * (ours != theirs)

import io
import json
import re

import pytest
from lxml import etree

import nddft
from nddft.cli.main import main
from nddft.formats.galileo_writer import galileo
from nddft.formats.storm_json import storm_json
from nddft.output.models import MODEL_FORMATS
from nddft.output.tree_drawing import node_id, tree_svg
from nddft.tree.warnings import warnings
from tests.support.common import EXAMPLES, close
from tests.support.trees import random_tree


def for_storm(seed):
    return nddft.loads(re.sub("rdep=3", "fdep", random_tree(seed)).replace("sand", "and"))


def unreliability(tree):
    return nddft.analyze(tree, 1).fixed_order.unreliability


def test_a_tree_is_read_back_as_it_was():
    for seed in range(60):
        tree = nddft.loads(random_tree(seed, repair=seed % 2))
        assert nddft.loads(galileo(tree)) == tree
        assert not any("--dialect" in note for note in nddft.loads(galileo(tree)).notes)
        assert nddft.loads(storm_json(for_storm(seed))) == for_storm(seed)


@pytest.mark.parametrize("write", [galileo, storm_json])
def test_a_seq_as_an_input_keeps_its_figures_for_storm(write):
    tree = nddft.loads("toplevel T; T or S C; S seq A B; A lambda=1; B lambda=2; C lambda=0.1")
    assert unreliability(nddft.loads(write(tree), dialect="storm")) == close(unreliability(tree))


@pytest.mark.filterwarnings("ignore:.*modeling issue")
@pytest.mark.parametrize("suffix", [".dft", ".json"])
def test_storm_reads_what_is_written_and_agrees_unless_we_warn(tmp_path, suffix):
    import stormpy.dft
    from stormpy.exceptions import StormError

    load = stormpy.dft.load_dft_json_file if suffix == ".json" else stormpy.dft.load_dft_galileo_file
    compared = 0
    for seed in range(120):
        tree = for_storm(seed)
        if any("Storm refuses" in note for note in warnings(tree)):
            continue
        text, notes = MODEL_FORMATS[suffix](tree)
        (tmp_path / "a").write_text(text)
        dft = load(tmp_path / "a")
        assert stormpy.dft.export_dft_json_string(dft).count('"distribution"') == len(tree.events)
        if notes or warnings(tree):
            continue
        try:
            valid = stormpy.dft.check_dft_validity(dft := stormpy.dft.prepare_for_analysis(dft))
        except StormError:  # it has stricter rules for units
            continue
        if valid:
            model = stormpy.dft.build_model(dft)
            formula = f'P{"min" * model.is_nondeterministic_model}=? [F<=1 "failed"]'
            theirs = stormpy.model_checking(model, stormpy.parse_properties(formula)[0]).get_value(
                model.initial_states[0]
            )
            assert unreliability(tree) == pytest.approx(theirs, abs=1e-4), text
            compared += 1
    assert compared > 10


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("T lambda=1 repair=2", "no repair"),
        ("T sand A; A lambda=1; R rdep=2 T A", "no rdep .* no sand"),
        ('T or "a b" a-b; "a b" lambda=1; a-b lambda=1', "same name"),
    ],
)
def test_what_storm_lacks_is_refused(text, cause):
    with pytest.raises(nddft.InputError, match=cause):
        storm_json(nddft.loads(f"toplevel T; {text}"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"transient": True, "distribution": "erlang", "phases": 2}, "only an exponential one can be transient"),
        ({"drom": 0}, 'did you mean "dorm"'),
        ({"distribution": "weibull"}, '"shape" is missing'),
        ({"rate": "-1"}, "<text>:1:.*out of range"),
        ({"rate": None}, "expected a number"),
        ({"id": "5"}, "no node has the id"),
    ],
)
def test_refusals_of_storms_json(change, cause):
    node = {"data": {"id": "0", "name": "A", "type": "be", "rate": "1/2"} | change}
    with pytest.raises(nddft.InputError, match=cause):
        nddft.loads(json.dumps({"toplevel": "0", "nodes": [node]}))


def test_the_drawing_holds_each_element_once_in_full_with_inputs_in_order():
    for seed in range(30):
        tree = nddft.loads(random_tree(seed).replace("E0", '"<b> & \'c"'))
        svg = etree.fromstring(tree_svg(tree))
        drawn = [(node.get("id"), node.get("data-name")) for node in svg.iterfind(".//*[@id]")]
        assert sorted(drawn) == sorted((node_id(name), name) for name in tree.by_name)
        beneath_top = svg[1].findall("*[@data-name]")[1 : 1 + len(tree["Top"].inputs)]
        beneath_top.sort(key=lambda node: int(re.search(r"\d+", node.get("transform"))[0]))
        assert tuple(node.get("data-name") for node in beneath_top) == tree["Top"].inputs


def test_convert_from_standard_input(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("param x; toplevel A; A lambda=2*x".encode("utf-16"))))
    outputs = [tmp_path / f"a{suffix}" for suffix in MODEL_FORMATS]
    assert main(["convert", "-", "--set", "x=1/4", *(f"-o{path}" for path in outputs)]) == 0
    assert [nddft.load(path)["A"].rate for path in outputs if path.suffix != ".svg"] == [0.5] * 3


def test_convert_writes_nothing_if_one_format_is_refused(tmp_path, capsys):
    assert main(["convert", str(EXAMPLES / "memory.dft"), f"-o{tmp_path}/a.dft", f"-o{tmp_path}/a.xml"]) == 2
    assert "a.xml: Open-PSA holds static trees only" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())

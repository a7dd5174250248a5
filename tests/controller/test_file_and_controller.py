import copy
import json
from functools import cache

import pytest

import nddft
from nddft.controller.file import dumps
from tests.support.common import EXAMPLES, ROOT, close


@cache
def synthesized(form):
    return nddft.synthesize(nddft.load(EXAMPLES / "switch.dft"), form=form).strategy


@pytest.mark.parametrize("form", ["automata", "rules"])
def test_a_strategy_survives_its_file_whole(tmp_path, form):
    strategy = synthesized(form)
    (tmp_path / "a.json").write_text(json.dumps(json.loads(dumps(strategy)) | {"reviewed_by": "QA"}))
    loaded = nddft.load_strategy(tmp_path / "a.json")
    assert loaded == strategy
    loaded.save(tmp_path / "b.json")
    assert json.loads((tmp_path / "b.json").read_text()) == json.loads((tmp_path / "a.json").read_text())


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/controller/version1").glob("*.json")), ids=lambda path: path.name
)
def test_files_of_format_version_1_open_and_give_their_figures(path):
    stored = json.loads(path.read_text())
    strategy = nddft.load_strategy(path)
    result = nddft.analyze(nddft.load(EXAMPLES / f"{stored['model']['name']}.dft"), stored["mission_time"], strategy)
    assert result.warnings == ()
    assert json.loads(dumps(strategy)) == stored
    for name, figure in stored["figures"]["strategy"].items():
        assert getattr(result.strategy, name) == close(figure)


@pytest.mark.parametrize("form", ["automata", "rules"])
def test_a_copied_controller_goes_its_own_way(form):
    controller = nddft.synthesize(nddft.load(EXAMPLES / "memory.dft"), form=form).strategy.controller()
    twin = copy.copy(controller)
    assert controller.step({"Memory1"}) == [nddft.Action("claim", "SPARE1", "Memory4")]
    assert controller.step({"Elsewhere"}) == []
    assert controller.step({"Memory2"}) == [nddft.Action("claim", "SPARE2", "Memory3")]
    assert twin.step({"Memory2"}) == [nddft.Action("claim", "SPARE2", "Memory4")]
    with pytest.raises(nddft.InputError, match="a set of names"):
        controller.step("Memory1")


@pytest.mark.parametrize(
    ("form", "old", "new", "cause"),
    [
        ("automata", '"version": 1', '"version": 5', "upgrade nddft"),
        ("automata", "nddft-strategy", "other", "not a strategy file"),
        ("automata", '"to": 1', '"to": 9', r"automata\[0\].transitions\[0\].to: 9 is out of range"),
        ("automata", '"to": 1', '"to": true', "expected a whole number"),
        ("automata", '"to": 1', '"to": 1, "to": 2', "stands twice"),
        ("automata", '"on": ["Switch1"]', '"on": ["Swatch"]', '"Swatch" is not among'),
        ("automata", '"on": ["Switch1"]', '"on": ["Switch2"]', "already has a transition"),
        ("automata", '"actions"', '"action"', 'did you mean "actions"'),
        ("automata", '"claim"', '"grab"', '"grab" is not possible'),
        ("rules", '"claim": ["Redundancy"]', '"claim": ["Switch1"]', "not among the units"),
        ("rules", '"else": 1', '"else": 0', "must be a tree"),
        ("rules", '"inputs": ["Equipment1"', '"inputs": ["SPARE1"', "cycle"),
    ],
)
def test_a_damaged_file_names_the_place(tmp_path, form, old, new, cause):
    text = dumps(synthesized(form))
    assert old in text
    (tmp_path / "a.json").write_text(text.replace(old, new, 1))
    with pytest.raises(nddft.InputError, match=cause):
        nddft.load_strategy(tmp_path / "a.json")


def test_a_file_cut_off_anywhere_is_refused(tmp_path):
    text = dumps(synthesized("automata"))
    for length in range(0, len(text) - 2, 37):
        (tmp_path / "a.json").write_text(text[:length])
        with pytest.raises(nddft.InputError, match="not valid JSON"):
            nddft.load_strategy(tmp_path / "a.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.json").write_text("old")
    strategy = synthesized("automata")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(nddft.InputError, match="No space left"):
        strategy.save(tmp_path / "a.json")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.json", "old")]

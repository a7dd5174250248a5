"""Programs and strategy files of the release 67d1566 keep working. record.py says how the answers were recorded."""

import json

import pytest

import nddft
from tests.released import record

ANSWERS = json.loads((record.HERE / "answers.json").read_text())
each_file = pytest.mark.parametrize("name", record.STRATEGIES)


def assert_kept(old, new, place="", *, exact=False):
    """Keys may be added, and so may warnings, whose words are free."""
    if place.endswith("/warnings"):
        assert isinstance(new, list), place
        assert all(isinstance(warning, str) for warning in new), place
        assert len(new) >= len(old), place
    elif isinstance(old, dict):
        assert isinstance(new, dict), place
        assert old.keys() <= new.keys(), place
        for key in old:
            assert_kept(old[key], new[key], f"{place}/{key}", exact=exact)
    elif isinstance(old, list):
        assert isinstance(new, list), place
        assert len(new) == len(old), place
        for index, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{place}/{index}", exact=exact)
    elif isinstance(old, float) and not exact:
        assert new == pytest.approx(old, rel=1e-6, abs=0 if old else 1e-9), place
    else:
        assert (new, isinstance(new, bool)) == (old, isinstance(old, bool)), place


def test_the_python_program_gets_the_same_answers(tmp_path):
    run = record.program_run(tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert_kept(ANSWERS["program"], json.loads(run.stdout))


@each_file
def test_a_file_is_saved_again_with_nothing_lost(name, tmp_path):
    record.strategy_of(name).save(tmp_path / "again.json")
    old, new = (json.loads(path.read_text()) for path in (record.FILES / f"{name}.json", tmp_path / "again.json"))
    assert_kept(old, new, exact=True)


@each_file
def test_a_controller_gives_the_same_actions(name):
    recorded, strategy = ANSWERS["strategies"][name]["controller"], record.strategy_of(name)
    assert {sequence: record.controller_answers(strategy, sequence) for sequence in recorded} == recorded


@each_file
def test_a_file_has_the_same_figures_and_still_belongs_to_its_tree(name):
    result = record.analysis(name)
    assert_kept(ANSWERS["strategies"][name]["analysis"], result.to_json())
    assert (
        record.tree_of(name).fingerprint
        == json.loads((record.FILES / f"{name}.json").read_text())["model"]["fingerprint"]
    )
    assert not any("another tree" in warning for warning in result.warnings)


def test_a_file_is_still_told_from_that_of_a_changed_tree():
    changed = nddft.loads((record.FILES / "memory.dft").read_text().replace("lambda=5", "lambda=6"))
    result = nddft.analyze(changed, strategy=record.strategy_of("memory-automata"))
    assert any("another tree" in warning for warning in result.warnings)


@pytest.mark.skipif(not record.COMPILER, reason="there is no C compiler")
@each_file
def test_the_c_program_prints_the_same(name, tmp_path):
    recorded = ANSWERS["strategies"][name]
    assert record.flight_output(name, list(recorded["controller"])[: record.FLOWN], tmp_path) == recorded["flight"]

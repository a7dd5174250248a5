"""Programs and strategy files of the release 4e516e3 keep working. record.py says how the answers were recorded."""

import json

import pytest

from tests.released.test_released import assert_kept
from tests.released.version2 import record

ANSWERS = json.loads((record.HERE / "answers.json").read_text())
each_file = pytest.mark.parametrize("name", record.STRATEGIES)


def test_the_python_program_gets_the_same_answers(tmp_path):
    run = record.program_run(tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert_kept(ANSWERS["program"], json.loads(run.stdout))


@each_file
def test_a_file_is_saved_again_with_nothing_lost(name, tmp_path):
    record.strategy_of(name).save(tmp_path / "again.json")
    assert_kept(record.document_of(name), json.loads((tmp_path / "again.json").read_text()), exact=True)


@each_file
def test_a_controller_gives_the_same_answers(name):
    recorded, strategy = ANSWERS["strategies"][name]["controller"], record.strategy_of(name)
    assert {sequence: record.controller_answers(strategy, sequence) for sequence in recorded} == recorded


@each_file
def test_a_file_has_the_same_figures_and_still_belongs_to_its_tree(name):
    result = record.analysis(name)
    assert_kept(ANSWERS["strategies"][name]["analysis"], result)
    assert not any("another tree" in warning for warning in result["warnings"])


@pytest.mark.skipif(not record.COMPILER, reason="there is no C compiler")
@each_file
def test_the_c_program_prints_the_same(name, tmp_path):
    recorded = ANSWERS["strategies"][name]
    assert record.flight_output(name, list(recorded["controller"])[: record.FLOWN], tmp_path) == recorded["flight"]

"""Files that belong together are written all or none, and C files of different exports do not compile."""

import errno
import os
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

import nddft
from nddft.output.formats import exported
from tests.support.flight import call, example, hand_written, made, needs

OTHER = "toplevel G; G csp A S; A lambda=1; S lambda=1;"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def failing(function, at, error):
    """The function, except that its call number `at` raises the error."""
    calls = []

    def stand_in(*arguments):
        calls.append(arguments)
        if len(calls) == at:
            raise error
        return function(*arguments)

    return stand_in


@pytest.mark.parametrize("at", [1, 2, 3])
@pytest.mark.parametrize("old_files", [True, False])
@pytest.mark.parametrize(
    ("owner", "step", "error", "raised"),
    [
        (os, "fsync", OSError(errno.ENOSPC, "No space left on device"), nddft.InputError),
        (Path, "replace", OSError(errno.EPERM, "Operation not permitted"), nddft.InputError),
        (Path, "replace", KeyboardInterrupt(), KeyboardInterrupt),
    ],
    ids=["full disk", "locked file", "interrupt"],
)
def test_a_fault_at_any_file_leaves_all_as_they_were(tmp_path, monkeypatch, owner, step, error, raised, at, old_files):
    if old_files:
        exported(made(OTHER), tmp_path / "s.c", vectors=True).write()
    before, new = contents(tmp_path), exported(example("memory"), tmp_path / "s.c", vectors=True)
    monkeypatch.setattr(owner, step, failing(getattr(owner, step), at, error))
    with pytest.raises(raised):
        new.write()
    assert contents(tmp_path) == before
    new.write()
    assert contents(tmp_path) == {path.name: text.encode() for path, text in new.files.items()}


def test_a_folder_in_the_way_of_one_file_keeps_the_others_from_being_written(run, tmp_path):
    made(OTHER).save(tmp_path / "s.json")
    (tmp_path / "s_vectors.c").mkdir()
    status, _, errors = run("export", tmp_path / "s.json", "-o", tmp_path / "s.md", "-o", tmp_path / "s.c", "--vectors")
    assert (status, "s_vectors.c: cannot write it" in errors) == (2, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s.json", "s_vectors.c"]


@needs("gcc")
@pytest.mark.parametrize("file", ["s.c", "s_vectors.c"])
@pytest.mark.parametrize("header", ["other tables", "other names", "no mark"])
def test_a_file_does_not_compile_with_the_header_of_another_export(tmp_path, file, header):
    exported(made(OTHER), tmp_path / "s.c", vectors=True).write()
    call("gcc", "-fsyntax-only", file, cwd=tmp_path)
    if header == "no mark":
        text = (tmp_path / "s.h").read_text().replace("#define S_EXPORT", "#define S_OTHER")
    else:
        other = example("memory") if header == "other tables" else made(OTHER.replace(" S", " T"))
        text = exported(other, tmp_path / "s.c").files[tmp_path / "s.h"]
    (tmp_path / "s.h").write_text(text)
    done = subprocess.run(["gcc", "-fsyntax-only", file], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode != 0
    assert "are from different exports" in done.stderr


def test_half_a_character_in_a_strategy_file_is_refused_with_its_key(run, tmp_path):
    path = hand_written(tmp_path / "s.json", (0, "A", 0, [("G", "B")]), model={"name": "a\ud800"})
    status, _, errors = run("export", path, "-o", tmp_path / "s.md")
    assert (status, 'model.name: "a\\ud800" holds a code that is no character' in errors) == (2, True)
    whole = hand_written(tmp_path / "s.json", (0, "A", 0, [("G", "B")]), model={"name": "a\U0001f600"})
    assert run("export", whole, "-o", tmp_path / "s.md")[0] == 0


def test_half_a_character_from_python_is_refused_too(tmp_path):
    strategy = replace(made(OTHER), record={"model": {"name": "a\ud800"}})
    with pytest.raises(nddft.InputError, match="no character"):
        strategy.save(tmp_path / "s.json")
    assert not contents(tmp_path)

"""The formats that people and state-chart tools read."""

import csv
import json

import pytest
from lxml import etree

import nddft
from nddft.controller.automaton import Action, Automaton, Transition
from nddft.controller.strategy import Strategy
from nddft.output.names import identifiers
from tests.support.common import EXAMPLES
from tests.support.flight import ODD_NAMES, hand_written, odd_strategy, random_rules
from tests.support.trees import pool

FORMS = ["automata", "rules"]


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.fixture(scope="module", params=FORMS)
def odd(request):
    return odd_strategy(request.param)


@pytest.mark.parametrize("form", FORMS)
def test_synth_and_export_write_the_same_files(run, tmp_path, form):
    names = ["s.json", "s.c", "s.csv", "s.md", "s.dot", "s.svg", "s.png", "s.scxml"]
    for folder in "ab":
        (tmp_path / folder).mkdir()
    outputs = [[word for name in (*names, "s.pdf") for word in ("-o", tmp_path / folder / name)] for folder in "ab"]
    assert run("synth", EXAMPLES / "satellite.dft", "-t", 43800, "--form", form, *outputs[0])[0] == 0
    status, output, errors = run("export", tmp_path / "a" / "s.json", *outputs[1])
    assert (status, output, {line.split()[0] for line in errors.splitlines()}) == (0, "", {"wrote"})
    for name in (*names, "s.h"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert (tmp_path / "b" / "s.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "b" / "s.pdf").read_bytes().startswith(b"%PDF")
    assert any(row[3].startswith("do not claim") and "Compression" in row[0] for row in rows(tmp_path / "b" / "s.csv"))
    assert "| do not claim" in (tmp_path / "b" / "s.md").read_text()


def test_repairs_and_frees_are_in_every_format(tmp_path):
    actions = Action("free", "G", "S"), Action("claim", "H", "S")
    move = Transition(0, frozenset("A"), 1, actions, repaired=frozenset("B"))
    strategy = Strategy((Automaton(("A", "B"), 2, 0, (move,)),))
    for suffix in ("csv", "md", "svg"):
        strategy.save(tmp_path / f"s.{suffix}")
        text = (tmp_path / f"s.{suffix}").read_text()
        assert "A failed; B repaired" in text
        assert "G frees S; H claims S" in text
    assert rows(tmp_path / "s.csv")[1][1:5] == ["0", "A failed; B repaired", "G frees S; H claims S", "1"]


def test_a_name_is_not_taken_for_two(tmp_path):
    moves = (0, ["A", "B"], 0, []), (0, ["A and B"], 0, [])
    nddft.load_strategy(hand_written(tmp_path / "s.json", *moves, events=["A", "B", "A and B"])).save(
        tmp_path / "s.csv"
    )
    assert [row[2] for row in rows(tmp_path / "s.csv")[1:3]] == ["A and B failed", "“A and B” failed"]


def test_a_spreadsheet_finds_no_formula_and_every_name(odd, tmp_path):
    odd.save(tmp_path / "s.csv")
    cells = [cell for row in rows(tmp_path / "s.csv") for cell in row]
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    assert all(any(cell.endswith((f"claims {name}", f"claim {name} if free")) for cell in cells) for name in ODD_NAMES)


def test_markdown_shows_every_name_as_it_is(odd, tmp_path):
    parser = pytest.importorskip("markdown_it").MarkdownIt("commonmark").enable("table")
    odd.save(tmp_path / "s.md")
    page = etree.HTML(f"<meta charset='utf-8'>{parser.render((tmp_path / 's.md').read_text())}")
    assert not page.xpath("//i | //b | //a | //code | //em")
    cells = [cell.text for cell in page.iter("td")]
    assert all(any(cell.endswith((f"claims {name}", f"claim {name} if free")) for cell in cells) for name in ODD_NAMES)


def test_a_drawing_shows_every_name(odd, tmp_path):
    odd.save(tmp_path / "s.svg")
    text = " ".join("".join(etree.parse(tmp_path / "s.svg").getroot().itertext()).split())
    assert all(name in text for name in ODD_NAMES)


def test_identifiers_are_distinct_even_where_a_name_looks_like_a_digest():
    names = [*ODD_NAMES, identifiers(ODD_NAMES)["two-words"]]
    found = identifiers(names)
    assert len(set(found.values())) == len(names)
    assert found == identifiers(reversed(names))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut off"),
        (lambda text: json.dumps({"nodes": []}), "not a strategy file"),
        (lambda text: "toplevel A;", "not valid JSON"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "upgrade nddft"),
    ],
)
@pytest.mark.parametrize("command", ["export", "analyze", "simulate"])
def test_a_damaged_strategy_file_gets_a_clear_error(run, tmp_path, change, message, command):
    path = hand_written(tmp_path / "s.json", (0, "A", 0, [("G", "B")]))
    path.write_text(change(path.read_text()))
    arguments = [path, "-o", tmp_path / "s.c"] if command == "export" else [EXAMPLES / "memory.dft", "--strategy", path]
    status, output, errors = run(command, *arguments)
    assert (status, output, message in errors, "s.json" in errors) == (2, "", True, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "a.md", "-o", "a.doc"], "names no format"),
        (["-o", "a.c", "--prefix", "9 lives"], "cannot be the prefix"),
        (["-o", "a.md", "--vectors"], "are for C"),
        (["-o", 'a"b.c'], "cannot include"),
        (["-o", "s.json"], "an input of the command"),
    ],
)
def test_a_refused_export_writes_nothing(run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    random_rules(pool(2, 1), 0).save("s.json")
    status, _, errors = run("export", "s.json", *arguments)
    assert (status, message in errors, [path.name for path in tmp_path.iterdir()]) == (2, True, ["s.json"])


def test_a_drawing_too_large_to_read_is_refused(run, tmp_path):
    path = hand_written(tmp_path / "s.json", *((n, "A", n + 1, []) for n in range(500)), states=501)
    status, _, errors = run("export", path, "-o", tmp_path / "s.svg")
    assert (status, "500 arrows" in errors) == (3, True)

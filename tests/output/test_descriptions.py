"""Descriptions are shown as text wherever names are, and mean nothing."""

import csv
from dataclasses import replace

import pytest
from lxml import etree, html

import nddft
from nddft.cli.main import main
from nddft.output.drawing import drawn
from nddft.wording import glossary

NASTY = '=<b>"Pump" & |co| \\N */ /* </script>'


@pytest.fixture
def model(tmp_path):
    (tmp_path / "t.dft").write_text("toplevel T; T wsp A B;")
    with (tmp_path / "p.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("Name", "Rate", "Dorm", "Description"), ("A", 1, 1, NASTY), ("B", 2, 0.5, "")])
    return [str(tmp_path / "t.dft"), "--rates", str(tmp_path / "p.csv")]


def test_in_the_tables_and_the_drawing_of_a_strategy(model, tmp_path, capsys):
    assert main(["synth", *model, "-o", str(tmp_path / "s.json")]) == 0
    assert f"Names\n  A   {NASTY}\n" in capsys.readouterr().out
    strategy = nddft.load_strategy(tmp_path / "s.json")
    for end in ("md", "csv", "dot"):
        strategy.save(tmp_path / f"s.{end}")
    assert '| A | =\\<b\\>"Pump" \\& \\|co\\|' in (tmp_path / "s.md").read_text(encoding="utf-8")
    rows = csv.DictReader((tmp_path / "s.csv").read_text(encoding="utf-8-sig").splitlines())
    assert f"A: {NASTY}" in [row["names"] for row in rows]
    assert f"A: {NASTY}" in etree.fromstring(drawn((tmp_path / "s.dot").read_text(), ".svg")).itertext()


def test_in_the_table_of_single_failures(model, tmp_path):
    assert main(["critical", *model, "-o", str(tmp_path / "c.csv")]) == 0
    rows = csv.DictReader((tmp_path / "c.csv").read_text().splitlines())
    assert {row["failure"]: row["description"] for row in rows} == {"A": f"'{NASTY}", "B": ""}


def test_in_the_report(model, tmp_path):
    assert main(["report", *model, "-o", str(tmp_path / "r.html")]) == 0
    page = html.fromstring((tmp_path / "r.html").read_bytes())
    for part in ("described", "sheets", "critical", "importance"):
        assert NASTY in page.get_element_by_id(part).text_content()
    assert not page.xpath("//b")


def test_they_survive_conversion_and_mean_nothing(tmp_path):
    plain = nddft.loads("toplevel T; T and A B; A lambda=1; B prob=0.5")
    tree = replace(plain, descriptions={"T": "Loss of cooling", "A": NASTY})
    assert (tree.fingerprint, tree.to_networkx().nodes["A"]["description"]) == (plain.fingerprint, NASTY)
    for end in ("json", "xml", "dft"):
        tree.save(tmp_path / f"t.{end}")
        back = nddft.load(tmp_path / f"t.{end}")
        assert (back, back.descriptions) == (plain, {} if end == "dft" else tree.descriptions)
    assert '"A" "B"; // Loss of cooling\n' in (tmp_path / "t.dft").read_text()


def test_only_whole_names_are_explained():
    names = dict.fromkeys(["Pump", "Pump 1", "Pump 12", "(x)", "ump"], "")
    assert list(glossary(names, "Pump 12 and (x) fail")) == ["(x)", "Pump 12"]

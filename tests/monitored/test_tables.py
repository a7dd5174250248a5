"""Strategies that hear alarms, as tables, drawings and state charts."""

import csv
import io
import re

import pytest
from lxml import etree

import nddft
from nddft.cli.show import strategy_lines
from nddft.controller.procedure import Procedure, Symptom
from nddft.controller.strategy import Strategy
from nddft.output import review
from nddft.output.scxml import SCXML
from nddft.tree.elements import Gate
from tests.support.flight import ODD_NAMES, STRICT, call, needs

TREE = """toplevel T; T or G H; G wsp A S; H wsp B S; M observer T obsRate=0; N observer S obsRate=5;
A lambda=1; B lambda=2; S lambda=1 dorm=0.5;"""


@pytest.fixture(scope="module")
def strategies():
    return {form: nddft.synthesize(nddft.loads(TREE), form=form).strategy for form in ("automata", "procedures")}


def written(strategy, path):
    strategy.save(path)
    return path.read_text("utf-8-sig")


def drawn_lines(strategy, folder):
    strategy.save(folder / "s.svg")
    return [text.text for text in etree.parse(folder / "s.svg").iter("{*}text")]


@pytest.mark.parametrize("suffix", [".md", ".csv", ".dot", ".scxml", "terminal"])
def test_alarms_are_raised_and_cleared_and_never_fail(strategies, tmp_path, suffix):
    strategy = strategies["automata"]
    text = (
        "\n".join(strategy_lines(strategy, full=True))
        if suffix == "terminal"
        else written(strategy, tmp_path / f"s{suffix}")
    )
    assert re.search(r"T raised|raised\.T", text)
    assert re.search(r"T cleared|cleared\.T", text)
    assert not re.search(r"fail|repair", text.replace("even if that unit has failed", ""))


def test_the_state_chart_has_an_event_for_each_transition(strategies, tmp_path):
    (automaton,) = strategies["automata"].automata
    strategies["automata"].save(tmp_path / "s.scxml")
    events = [edge.get("event") for edge in etree.parse(tmp_path / "s.scxml").iter(f"{{{SCXML}}}transition")]
    parts = [tuple(set(re.findall(rf"{word}\.(\w+)", event)) for word in ("raised", "cleared")) for event in events]
    assert parts == [(t.on, t.repaired) for t in sorted(automaton.transitions, key=lambda t: t.source)]


def test_a_procedure_reads_as_its_steps_in_order(strategies):
    (table,) = review.tables(strategies["procedures"])
    assert table.title == "Procedure for H and G"
    assert "start when the alarm of T" in table.watches
    assert "at most 8 reports" in table.watches
    assert table.rows == [
        ("re-route H", "the alarm of its unit is on (S), or it must make way", "choose from B, S"),
        ("re-route G", "the alarm of its unit is on (S), or it must make way", "choose from A, S"),
        ("try 1", "trying for T; and S is free; and the alarm of S is off", "H claims S"),
        ("try 2", "trying for T", "H claims B"),
        ("try 3", "trying for T; and S is free; and the alarm of S is off", "G claims S"),
        ("try 4", "trying for T", "G claims A"),
        (
            "try 5",
            "trying for T; and G is on S and has a free unit to go to; and the alarm of S is off",
            "H claims S; G makes way",
        ),
        (
            "try 6",
            "trying for T; and H is on S and has a free unit to go to; and the alarm of S is off",
            "G claims S; H makes way",
        ),
    ]


def test_no_format_drops_a_procedure(strategies, tmp_path):
    strategy = strategies["procedures"]
    texts = [written(strategy, tmp_path / f"s{suffix}") for suffix in (".md", ".csv", ".dot")]
    texts += [" ".join(strategy_lines(strategy, full=True)), " ".join(drawn_lines(strategy, tmp_path))]
    texts += [strategy._repr_html_()]
    assert len(texts) == 6
    for text in texts:
        assert all(words in text for words in ("try 6", "G claims S; H makes way", "choose from A, S", "undo"))
    assert "| S | slow | none |" in texts[0]
    assert "| T | prompt | G and H |" in texts[0]


def test_a_long_procedure_is_cut_on_the_screen_and_refused_as_a_picture(tmp_path):
    gates = tuple(Gate(f"G{n}", "spare", (f"P{n}", f"S{n}")) for n in range(250))
    strategy = Strategy(procedures=(Procedure(gates, (Symptom("T", tuple(g.name for g in gates)),), ()),))
    lines = strategy_lines(strategy, full=False)
    assert len(lines) < 25
    assert lines[0].endswith("G4 and 245 more gates")
    assert any("more rows; --full" in line for line in lines)
    with pytest.raises(nddft.LimitError, match="500 arrows and steps"):
        strategy.save(tmp_path / "s.svg")
    assert "try 500" in written(strategy, tmp_path / "s.md")


@pytest.fixture
def odd():
    gates = tuple(Gate(f"{name}!!", "spare", (f"{name}!", name)) for name in ODD_NAMES)
    symptom = Symptom("=T or <U>", tuple(gate.name for gate in gates))
    return Strategy(procedures=(Procedure(gates, (symptom,), tuple(ODD_NAMES)),))


def test_odd_names_stay_text(odd, tmp_path):
    rows = list(csv.reader(io.StringIO(written(odd, tmp_path / "s.csv"))))
    assert not any(cell.startswith(("=", "@")) for row in rows for cell in row)
    assert {f"{name}!! claims {name}" for name in ODD_NAMES} <= {row[3].removeprefix("'") for row in rows}
    markdown = written(odd, tmp_path / "s.md")
    assert not re.search(r"(?<!\\)[<`\[*]", markdown)
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in markdown.splitlines() if line.startswith("|")} == {4}
    picture = re.sub(r"\s", "", "".join(drawn_lines(odd, tmp_path)))
    assert all(f"claims{name.replace(' ', '')}!" in picture for name in ODD_NAMES)
    assert "“=Tor<U>”" in picture


@needs("gcc")
def test_odd_names_compile(odd, tmp_path):
    odd.save(tmp_path / "s.c")
    assert call("gcc", *STRICT, "-c", "s.c", cwd=tmp_path) == ""

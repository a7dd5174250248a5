"""The explanation in each format, and in a strategy file."""

import csv
import json
import re

import pytest

import nddft
from nddft.cli.show import strategy_lines
from nddft.controller.file import dumps
from nddft.explanation.record import read_explanation
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.output import words
from nddft.studies.report.findings import findings
from tests.support.common import EXAMPLES

SHARED = "toplevel T; T and G H; G csp A S; H wsp B S; A lambda=1; B lambda=0.2; S lambda=1 dorm=0;"


@pytest.fixture(scope="module")
def memory():
    return nddft.synthesize(nddft.load(EXAMPLES / "memory.dft"), 1).strategy


def printed(strategy):
    return " ".join(" ".join(strategy_lines(strategy, full=False)).split())


def exported(strategy, path):
    strategy.save(path)
    return path.read_text("utf-8-sig")


def reloaded(document, folder):
    (folder / "edited.json").write_text(json.dumps(document, sort_keys=True))
    return nddft.load_strategy(folder / "edited.json")


def test_the_satellite_is_printed_whole_with_every_gate_that_is_left_without_a_unit():
    text = (EXAMPLES / "satellite.dft").read_text()
    longer = re.sub(r'"(\w+)"', lambda name: f'"{name[1]:_<20}"', text)
    lines = strategy_lines(nddft.synthesize(nddft.loads(longer), 43800).strategy, full=True)
    assert max(map(len, lines)) <= 100
    table = " ".join(" ".join(lines).replace("_", "").split())
    for words_of_a_row in (
        "State 1: WheelSkew is in use or lost WheelX nothing; Roll fails (top event) 1 0.0039",
        "RelaySticks nothing; Radio fails (top event) 0 0.00082",
        "* PayloadBoard Compression gives up on purpose 0 0.29 Keeps SpareBoard free for Control. "
        "Fixed order (Compression claims SpareBoard) raises the unreliability by 18 %.",
        "PayloadBoard nothing; Compression fails 1 0.02",
    ):
        assert words_of_a_row in table


def test_a_bus_has_its_own_rows_in_every_format(memory, tmp_path):
    assert "Power1 SPARE1 claims Memory4; SPARE2 claims Memory3 3 0.04" in printed(memory)
    assert "| 1 | Power1 failed | SPARE2 claims Memory3 | 3 |" in exported(memory, tmp_path / "s.md")
    assert "<td>Power2 failed</td>" in memory._repr_html_()
    rows = list(csv.DictReader(exported(memory, tmp_path / "s.csv").splitlines()))
    assert list(rows[0])[:5] == ["table", "state or condition", "observed", "action", "next state"]
    assert not any(" and " in row["observed"] for row in rows)
    buses = {row["state or condition"]: row for row in rows if row["observed"] == "Power2 failed"}
    assert buses["0"]["report"] == "Memory3 and Memory4 failed"
    assert buses["1"]["effect"] == "SPARE1 fails (top event)"
    assert buses["3"]["state description"] == "Memory3 and Memory4 are in use or lost"
    assert float(buses["0"]["chance"]) == pytest.approx(0.1 / 2.2 * (1 - 0.1108), rel=1e-3)


def test_a_stored_file_gives_the_same_tables_even_if_another_tool_has_rewritten_it(memory, tmp_path):
    document = json.loads(dumps(memory))
    assert document["version"] == 1
    stored = reloaded(document | {"reviewed_by": "QA"}, tmp_path)
    assert exported(stored, tmp_path / "a.md") == exported(memory, tmp_path / "b.md")
    assert words.state_descriptions(stored)[0][0] == "nothing is lost"


@pytest.mark.parametrize(
    "edit",
    [
        lambda d: d.pop("explanation"),
        lambda d: d.update(explanation="mine"),
        lambda d: d["explanation"].pop("tables"),
        lambda d: d["explanation"].update(digest=[]),
        lambda d: d["explanation"]["tables"][0]["rows"][0].update(need=0.9),
        lambda d: d["explanation"]["tables"][0]["states"].pop(),
        lambda d: d["model"].update(fingerprint="other"),
        lambda d: d["automata"][0]["transitions"][0].update(to=3),
        lambda d: d["automata"].append(d["automata"][0]),
    ],
)
def test_a_missing_damaged_or_outdated_explanation_leaves_plain_tables(memory, tmp_path, edit):
    edit(document := json.loads(dumps(memory)))
    strategy = reloaded(document, tmp_path)
    assert "0 Memory3 and Memory4 nothing 3" in printed(strategy)
    _, rows = exported(strategy, tmp_path / "s.csv").split("\n", 1)  # the headings hold the record
    for text in (printed(strategy), exported(strategy, tmp_path / "s.md"), rows):
        assert not re.search("Power|is lost|Fixed order", text)


def test_a_report_explains_a_given_strategy_anew(memory, tmp_path):
    document = json.loads(dumps(memory))
    transitions = document["automata"][0]["transitions"]
    transitions[:] = [move for move in transitions if (move["from"], move["on"]) != (1, ["Memory2"])]
    tree, edited = nddft.load(EXAMPLES / "memory.dft"), reloaded(document, tmp_path)
    found = findings(tree, 2, edited, Budget(), objective=None, tolerance=1e-6, max_order=1)
    table = printed(found.result.strategy)
    assert re.search(r"\* Memory2 nothing; SPARE2 fails \(top event\) 1 [\d.]+ Keeps Memory3 free for SPARE1\.", table)
    assert "(SPARE2 claims Memory3) lowers the unreliability" in table
    assert "by time 2." in table


def test_plain_tables_are_the_same_with_and_without_an_explanation(memory):
    assert words.tables(memory) == words.tables(nddft.Strategy(memory.automata))


def test_what_is_too_large_is_left_out_and_says_so(monkeypatch):
    tree = nddft.loads(SHARED.replace("G H;", "G H K; K csp C D; C lambda=1; D lambda=1;"))
    monkeypatch.setattr(thresholds, "EXPLAINED_REST_EDGES", 1)
    table = printed(nddft.synthesize(tree).strategy)
    assert "State 0: nothing is lost" in table
    assert "Where the column “chance” is missing" in table
    monkeypatch.setattr(thresholds, "EXPLAINED_STATES", 6)
    strategy = nddft.synthesize(tree).strategy
    assert sorted(map(bool, read_explanation(strategy).tables)) == [False, True]
    assert "Some tables are too large to explain" in printed(strategy)


def test_names_that_need_quotes_get_them_in_the_explanation_too():
    table = printed(nddft.synthesize(nddft.loads(re.sub(r"\bS\b", '"S or T"', SHARED))).strategy)
    assert "Keeps “S or T” free for H." in table
    assert "S or T" not in table.replace("“S or T”", "")

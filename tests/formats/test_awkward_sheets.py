"""Sheets as engineers make them. Each gives the right rate, or a refusal that names its place.

Unless a case says otherwise, A fails at 1500 FIT and B at 800 FIT. In the text of a sheet, " / " ends a row.
"""

import csv
import io
import json
import random
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.comments import Comment
from openpyxl.styles import Font

import nddft
from tests.support.common import close
from tests.support.flight import seeds

CASES = Path(__file__).parent / "parts"
TREE = "toplevel T; T wsp A B;"
RIGHT = [close(1.5e-6, 1e-3), close(8e-7, 1e-3)]
PLACE = r"parts\.(csv|xlsx\[.*\]):\d+: .*\bcell [A-Z]+\d+"
PLAIN = [["Name", "Rate"], ["A", 1.5], ["B", 0.8]]
each = pytest.mark.parametrize


@pytest.fixture
def load(tmp_path):
    def with_list(content, tree=TREE, **choices):
        if isinstance(content, str):
            (path := tmp_path / "parts.csv").write_text(content.replace(" / ", "\n"), encoding="utf-8")
        else:
            content.save(path := tmp_path / "parts.xlsx")
        return nddft.loads(tree, rates=path, **choices)

    return with_list


def rates(tree):
    return [tree[name].rate for name in "AB"]


def book(rows, *merged, **cells):
    """A workbook. Each keyword is a cell with the attributes that it gets."""
    found = openpyxl.Workbook()
    for row in rows:
        found.active.append(row)
    for area in merged:
        found.active.merge_cells(area)
    for name, attributes in cells.items():
        for key, value in attributes.items():
            setattr(found.active[name], key, value)
    return found


def raised(base, exponent, rest=""):
    return CellRichText([base, TextBlock(InlineFont(vertAlign="superscript"), exponent), *[rest] * bool(rest)])


@each("case", [*map(json.loads, (CASES / "expected.jsonl").read_text().splitlines())], ids=lambda case: case["file"])
def test_lists_that_were_once_misread(case):
    try:
        tree = nddft.loads(case["tree"], rates=CASES / case["file"])
    except nddft.InputError as error:
        assert case["may_refuse"], error
        assert re.search(r":\d+: .*\bcell [A-Z]+\d+", str(error))
    else:
        meant = nddft.loads(case["means"])
        assert tree.has_units
        for event in meant.events:
            own = tree[event.name]
            assert [own.rate, own.dormancy, own.repair] == [close(event.rate), event.dormancy, event.repair]


# Each way to write a unit, with what A and B then are.
RATE_UNITS = {
    (1500, 800): ["FIT", "FITs", "1e-9/h", "per 10^9 h", "failures per billion hours", "x10\u207b\u2079 h\u207b\u00b9"],
    (1.5, 0.8): [
        *("FPMH", "F/MH", "f/Mhr", "fpmh", "1E-6/h", "E-06/hr", "10-6/h", "x 10^-6 1/h", "/10\u2076 h", "ppm/h"),
        *("per million hours", "failures/1,000,000 hrs", "Failures/106 hours", "per 1E6 operating hours", "/Mio. h"),
    ],
    (0.15, 0.08): ["%/1000h", "% per 1000 hours", "%/khr", "percent per thousand hours"],
    (0.0015, 0.0008): ["per 1000 h", "1/kh", "/1000hrs"],
    (1.5e-6, 8e-7): ["1/h", "/hr", "per hour", "h^-1", "h-1", "failures/hour"],
    (0.01314, 0.007008): ["1/y", "per year", "1/a", "per annum", "p.a.", "failures/yr"],
    (1.314, 0.7008): ["%/year"],
}
TIME_UNITS = {
    (666667, 1250000): ["h", "hrs", "Hours"],
    (666.667, 1250): ["kh", "khrs", "1000 h", "x1000 hours", "thousands of hours", "10^3 h"],
    (0.666667, 1.25): ["million hours", "Mh", "M hrs", "10\u2076 h", "1E6 h"],
    (76.1035, 142.694): ["y", "years", "yrs"],
}
UNITS = [
    (head, unit, values)
    for head, known in (("Failure rate", RATE_UNITS), ("MTBF", TIME_UNITS))
    for values, names in known.items()
    for unit in names
]
# Units that the reader does not know, or that are none by themselves.
UNKNOWN = ["x 1E-6", "per cycle", "per 10E6 h", "Zk", "1/Mio. Std.", "je Jahr", "vuodessa", "ppm"]


def as_csv(rows, delimiter=","):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    return text.getvalue()


def test_each_unit_in_the_head_the_second_line_and_a_column(load):
    for head, unit, (a, b) in UNITS:
        for rows in (
            [["Name", f"{head} ({unit})"], ["A", a], ["B", b]],
            [["Name", head], ["", f"[{unit}]"], ["A", a], ["B", b]],
            [["Name", head, "Unit"], ["A", a, unit], ["B", b, unit]],
        ):
            assert rates(load(as_csv(rows))) == RIGHT, rows


@each(
    "text",
    [
        "Name,Failure rate [FIT] @ 40\u00b0C / A,1500 / B,800",
        "Name,Predicted failure rate (FIT) at 25 \u00b0C per MIL-HDBK-217F N2 / A,1500 / B,800",
        'Name,"\u03bb (FIT, 60% CL)*" / A,1500 / B,800',
        "Name,FIT (failures/10^9 h) / A,1500 / B,800",
        "Name,FIT rate (see note 2) / A,1500 / B,800",
        'Name,"Failure rate\n(%)\nper 1000 h" / A,0.15 / B,0.08',
        "Name,Failure rate (%/1000 h) / A,0.15% / B,0.08 %",
        "Name,MTBF/h / A,666667 / B,1.25E6",
        "Name,Mean time between failures (MTBF) in years / A,76.1 / B,142.7",
        "Name,Rate (1/h) / ,x 1E-6 / A,1.5 / B,0.8",
        ",x 1E-6 / Name,Rate (1/h) / A,1.5 / B,0.8",
        "Part,Failure / name,rate / ,(FIT) / A,1500 / B,800",
        "Name,Failure rate / Unit,FIT / A,1500 / B,800",
        ",Failure rate (FIT), / Name,On,Off / A,1500,150 / B,800,80",
        "Identification,,Reliability data, / Name,Description,Rate (FIT),Dormancy / A,a,1500,1 / B,b,800,0.1",
        "Name,Rate / A,1.5e-6/h / B,800 FIT",
        "Name,MTBF / A,0.666667 million hours / B,1250 kh",
        "Name,Rate,Unit / A,1.5e-6,/h / B,0.8 x10^-6,/h",
        "Name,Rate, / A,1500,FIT / B,0.8,FPMH",
        "Name,Unit,Rate / A,FIT,1500 / B,FIT,800",
        "Name,MTBF,Unit,MTTR,Unit / A,76.1,years,8,h / B,142.7,years,30,min",
        "Name,Qty,Unit,Rate (FIT) / A,1,pcs,1500 / B,1,pcs,800",
        "Name,Qty,Unit rate (FIT),Total rate (FIT) / A,3,500,1500 / B,1,800,800 / Total,,,2300",
        "Name,Failure rate (FIT),Quantity,Total / A,500,3,1500 / B,400,2,800",
        "Name,N,\u03bb (FIT),Qty,Qty x \u03bb / A,,500,3,1500 / B,,400,2,800",
        "Name,Qty,FIT each,Total FIT,MTBF (h) / A,3,500,1500,666667 / B,2,400,800,1250000",
        "Name,Rate (FIT),Remark / A,1500,supplier gives 1.5 FPMH / B,800,10 m3/h pump",
        "Target: 5000 FIT or 5e-6/h / Name,Rate (FIT) / A,1500 / B,800 / 1 FIT = 1 failure per 10^9 hours",
        "Mission: 15 years / Repair times in days / Name,MTBF (h) / A,666667 / B,1250000",
        "Name,Type,Description,FIT / T,Event,Rate gyro fails, / A,Unit,a,1500 / B,Unit,b,800",
        "Name,Rate (FIT) / Power, / A,1500 / Name,Rate (FPMH) / B,0.8",
        "System MTBF (years),49.6 / Requirement,1E-04 /  / Name,MTBF (h) / A,666667 / B,1250000",
        "Name,Rate (FIT) / A,1500 / B,800 / Total (1/h),2.3e-6 / MTBF,434783,h",
        "Electronics in FIT / Name,Rate (FIT) / A,1500 / Mechanics in FPMH / Name,Rate (FPMH) / B,0.8",
        "Name,N,\u03bbb,\u03bbp (F/10^6 h),N\u00b7\u03bbp / A,3,0.1,0.5,1.5 / B,1,0.2,0.8,0.8",
        ",Cold,Hot / Name,Rate (FIT),Rate (FIT) / A,150,1500 / B,80,800",
        "Project:,Apollo / Name,Rate (FIT) / A,1500 / B,800",
        "Name,Rate (FIT),Mission time,Unit / A,1500,15,years / B,800,15,years",
    ],
)
def test_an_ordinary_sheet_is_read(load, text):
    assert rates(load(text)) == RIGHT


@each(
    "text",
    [
        "Ausfallraten in 1/Mio. Std. / Name,Rate / A,1.5 / B,0.8",
        "Failure rates (Zk) / Name,Rate / A,1.5 / B,0.8",
        "Units:,Zk / Name,Rate / A,1.5 / B,0.8",
        "Annual figures / Name,Rate / A,1.5 / B,0.8",
        "Name,Rate / A,1.5 / B,0.8 / * multiply by 1E-6",
        "Name,MTBF / A,76 / B,142 / All times in Years",
        "Name,Rate,(all in FIT) / A,1.5 / B,0.8",
        "Name,Rate,Basis / A,1.5,Zk / B,0.8,Zk",
        "Name,Rate,Unit / A,1.5,Zk / B,0.8,Zk",
        "Name,Rate,Unit / A,1.5,FIT / B,0.8,",
        "Name,Rate,Supplier,Remark / A,1.5,X,per million hours / B,0.8,Y,",
        "Name,Rate,Description / A,1.5,Pump (rate in FIT) / B,0.8,",
        "Name,Rate / A,1500 FIT / B,800",
        "Name,Rate / A,1500 / B,800 / C,5 FIT",
        "Name,\u03bb on (FIT),\u03bb off / A,1500,150 / B,800,80",
        "Name,Active rate (FIT),Dormant / A,1500,0.5 / B,800,0.2",
        "Name,Rate (FIT) / A,1500 / Name,Rate / B,800",
        "Name,Rate (FIT) / A,1500 / Name,Rate (per cycle) / B,800",
        "Name,Rate (FIT) / A,1500 / Mechanical parts (rates in FPMH) / B,0.8",
        "Name,Rate (FIT),Remark / A,1500, / B,0.8,in FPMH",
        "Name,Rate (FIT),Unit / A,1500,per demand / B,800,per demand",
        "All values x 1E-6 /  / Name,Rate (1/h) / A,1.5 / B,0.8",
        "MTBF in thousands /  / Name,MTBF (h) / A,667 / B,1250",
        "Name,Rate (1/h),Exponent / A,1.5,-6 / B,8,-7",
        "Name,Rate (1/h), / A,1.5,E-06 / B,8,E-07",
        "Name,Rate,Multiplier / A,1.5,0.000001 / B,0.8,0.000001",
        "Name,\u03bb x 10^6 (1/h) / A,1.5 / B,0.8",
        ",Launch / Name,Rate (FIT) / A,150 / B,80",
        "Name,MTBF (h),Unit / A,667,k / B,1.25,M",
        "Name,Rate (FIT) x 1000 / A,1.5 / B,0.8",
        "Name,Rate (per 10E6 h) / A,1.5 / B,0.8",
        "Name,Rate (per 10^-6 h) / A,1.5 / B,0.8",
        "Name,Rate (FIT/m) / A,1.5 / B,0.8",
        "Name,Base failure rate (FIT) / A,1.5 / B,0.8",
        "Name,Failure rate (%) / A,1.5 / B,0.8",
        "Name,Rate (1/y) / A,1.5% / B,0.8%",
        "Name,MTBF (min) / A,666667 / B,1250000",
        "Name,MTTF_d / A,76 / B,142",
        "Name,MTBF,MTTR,Unit / A,76,0.01,years / B,142,0.01,years",
        "Multiplier,0.000001 /  / Name,Rate (1/h) / A,1.5 / B,0.8",
        "Name,Rate / A,1500 / B,800 / Total (FIT),2300",
        "Name,Rate (FIT) / A,1500 / ,1e-6/h / B,0.8",
        "Name,Rate (1/y),Repair rate / A,0.013,50 / B,0.007,50",
        ",years, / Name,MTBF,MTTR / A,76,0.01 / B,142,0.01",
        "Repair times in days / Name,Rate (FIT),MTTR / A,1500,2 / B,800,2",
        "Name,Qty,Unit rate (FIT),Total rate (FIT) / A,3,500,750 / B,1,800,800",
        "Name,Rate (FIT),MTTR (h) / A,1,500 / B,800",
        "Name,Rate (FPMH),Comment / A,1,5 / B,0,8",
        "Name,Description,Rate (FIT),Supplier / A,Pump,2,1500, / B,Pump,800,",
        "Name,Description,Value / A,a,1500 / B,b,800",
    ],
)
def test_a_doubtful_sheet_is_refused_with_its_cell(load, text):
    with pytest.raises(nddft.InputError, match=PLACE):
        load(text, TREE + "A lambda=1FIT; B lambda=1FIT;")


@each(
    "text",
    [
        "Name,Rate / A,1.5 / B,0.8",
        "Parts list / Name,Rate / A,1.5 / B,0.8 / Total,2.3",
        "sep=; / Name;Rate / A;1,5 / B;0,8",
        "Sentinel failure rates / Issue 2 Rev. D,2024-10-06 / Author:,J. Smith / Name,Rate / A,1.5 / B,0.8",
        "Name,Rate,Supplier,Cost,Remark / A,1.5,Acme,20,per datasheet / B,0.8,bolt & co,100,checked last year",
        "Name,Description,Rate / T,Loss of flow, / X,not used, / A,10 m3/h pump,1.5 / B,24 hour battery unit,0.8",
        "Name,Rate,Qty,Test interval (h) / Power / A,1.5,1,720 / B,0.8,1,720",
        "Unit,Rate / A,1.5 / B,0.8",
    ],
)
def test_bare_numbers_are_taken_where_nothing_could_be_a_unit(load, text):
    tree = load(text)
    assert (rates(tree), tree.has_units) == ([1.5, 0.8], False)
    assert 'rate from "Rate" without a unit' in tree.parts_list


def formatted(code, a, b, head="Rate"):
    return book([["Name", head], ["A", a], ["B", b]], B2={"number_format": code}, B3={"number_format": code})


@each(
    "make",
    [
        lambda: formatted('0" FIT"', 1500, 800),
        lambda: formatted(r"_-* #,##0\ \F\I\T_-;[Red]\-#,##0", 1500, 800),
        lambda: formatted('0.00E+00"/h"', 1.5e-6, 8e-7),
        lambda: formatted('0.00%"/1000 h"', 0.0015, 0.0008),
        lambda: formatted("0.00%", 0.0015, 0.0008, "Rate (%/1000 h)"),
        lambda: formatted('_(* #,##0_);_(* \\(#,##0\\);_(* "-"??_);_(@_)', 1500, 800, "FIT"),
        lambda: book([["Name", raised("Failures/10", "6", " h")], *PLAIN[1:]]),
        lambda: book([["Name", raised("Rate (h", "-1", ")")], ["A", raised("1.5\u00d710", "-6")], ["B", 8e-7]]),
        lambda: book([["Standby"], ["Name", "Rate (FPMH)"], *PLAIN[1:]], "A1:B1"),
        lambda: book([["Name", "Rate (FPMH)"], [], *PLAIN[1:]], "A1:A2", "B1:B2"),
        lambda: book([["Name", "Failure rate"], [None, "FPMH"], *PLAIN[1:]], "A1:A2"),
        lambda: book([["Name", None, "FPMH"], ["A", None, 1.5], ["B", None, 0.8]], "A1:B1", "C1:D1", "C2:D2", "A2:B2"),
        lambda: book([["Name", "Rate", "Unit"], ["A", 1500, "FIT"], ["B", 800]], "C2:C3"),
        lambda: book([["Name", "FIT", "Remark"], ["A", 1500, "new"], [None, None, "ok"], ["B", 800]], "A2:A3", "B2:B3"),
        lambda: book(
            [["Name", "Failure mode", "FIT"], ["A", "open", 1500], [None, "short"], ["B", "open", 800]],
            "A2:A3",
            "C2:C3",
        ),
    ],
)
def test_an_ordinary_workbook_is_read(load, make):
    assert rates(load(make())) == RIGHT


def with_cover():
    found = book(PLAIN)
    found.create_sheet("Cover").append(["Rates are given", "per year"])
    return found


def with_footer():
    found = book(PLAIN)
    found.active.oddFooter.center.text = "All rates in FIT"
    return found


def titled(title):
    found = book(PLAIN)
    found.active.title = title
    return found


@each(
    "make",
    [
        with_cover,
        with_footer,
        lambda: titled("FIT"),
        lambda: book(PLAIN, B1={"comment": Comment("per million hours", "")}),
        lambda: book([["Name", "FIT"], *PLAIN[1:]], B2={"comment": Comment("this one is in FPMH", "")}),
        lambda: book([["Name", "FIT"], *PLAIN[1:]], B2={"font": Font(strike=True)}),
        lambda: book([["Name", "FIT"], *PLAIN[1:]], A2={"font": Font(strike=True)}),
        lambda: book([["Name", "FIT"], ["A", raised("1500", "1")], PLAIN[2]]),
        lambda: book([["Name", "FIT", "Dormancy"], ["A", 1], ["B", 800, 1]], "B2:C2"),
        lambda: formatted('0.0" Zk"', 1.5, 0.8),
        lambda: formatted('0.0"E-6"', 1.5, 0.8, "Rate (1/h)"),
        lambda: formatted('0.0" years"', 76, 142, "MTBF (h)"),
        lambda: formatted("#,##0,", 666667, 1250000, "MTBF (kh)"),
        lambda: formatted("d-mmm", 45413, 800, "FIT"),
    ],
)
def test_a_doubtful_workbook_is_refused_with_its_cell(load, make):
    with pytest.raises(nddft.InputError, match=PLACE):
        load(make())


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, change(text))


@each(
    ("settings", "results", "is_read"),
    [
        ("", (1500, 0), True),
        ('fullCalcOnLoad="1"', (1500, 800), True),
        ('fullCalcOnLoad="1"', (1500, 0), False),
        ("", (0, 0), False),
        ('calcMode="manual" calcOnSave="0"', (1500, 800), False),
    ],
)
def test_the_saved_value_of_a_formula_counts_only_if_it_was_computed(tmp_path, settings, results, is_read):
    book([["Name", "FIT"], ["A", "=C2"], ["B", "=C3"]]).save(path := tmp_path / "parts.xlsx")
    left = iter(results)

    def computed(text):
        text = re.sub(r"</f><v ?/?>(</v>)?", lambda _: f"</f><v>{next(left)}</v>", text)
        return re.sub("<calcPr[^>]*>", f"<calcPr {settings}/>", text)

    rewritten(path, computed)
    if is_read:
        tree = nddft.loads(TREE, rates=path)
        assert rates(tree) == [close(result * 1e-9) for result in results]
        assert any('never fail: "B"' in note for note in tree.notes) == (0 in results)
    else:
        with pytest.raises(nddft.InputError, match=f"{PLACE}.*open and save the workbook"):
            nddft.loads(TREE, rates=path)


def placed(r, head, unit, values, place):
    """A sheet with some further columns and lines, and its unit in this place."""
    columns = [["Name", "A", "B"], [head, *values]]
    others = [["Description", "Pump", "Valve"], ["Supplier", "Acme", "Acme"], ["Qty", 1, 1], ["Mass (kg)", 2.5, 4]]
    for other in r.sample(others, r.randrange(4)):
        columns.insert(r.randrange(len(columns) + 1), other)
    at = next(at for at, column in enumerate(columns) if column[0] == head)
    if place == "column":
        columns.insert(at + 1, [r.choice(["Unit", "UoM", "", "Basis", "Remark", "Dim."]), unit, unit])
    elif place == "far column":
        columns.append([r.choice(["Units", "", f"{head} unit"]), unit, unit])
    rows = [list(row) for row in zip(*columns, strict=True)]
    sentence = r.choice(["{}", "({})", "All values in {}", "Unit: {}", f"{head} [{{}}]", "Figures are {}"]).format(unit)
    aligned = [""] * at + [r.choice(["{}", "[{}]", "in {}"]).format(unit)]
    if place == "head":
        rows[0][at] += r.choice([" ({})", " [{}]", " in {}", ", {}", "\n{}"]).format(unit)
    elif place == "cells":
        for row in rows[1:]:
            row[at] = f"{row[at]} {unit}"
    elif place in ("above", "below"):
        rows.insert(place == "below", aligned)
    elif place in ("title", "heading", "footnote"):
        rows.insert({"title": 0, "heading": 1, "footnote": 3}[place], [""] * r.randrange(2) + [sentence])
    elif place == "end of header":
        rows[0].append(sentence)
    rows[:0] = r.choice([[], [], [["Parts list"]], [["Parts list"], []]])
    if place not in ("format", "comment") and r.random() < 0.9:
        return as_csv(rows, r.choice(",;\t"))
    found = book([[None if text == "" else text for text in row] for row in rows])
    for row in found.active.iter_rows(min_row=len(rows) - 2, min_col=at + 1, max_col=at + 1):
        if place == "format":
            row[0].number_format = f'General" {unit}"'
        elif place == "comment" and row[0].value == head:
            row[0].comment = Comment(sentence, "")
    return found


@each(
    "place",
    [
        "head",
        "cells",
        "above",
        "below",
        "column",
        "far column",
        "title",
        "heading",
        "footnote",
        "end of header",
        "format",
        "comment",
    ],
)
def test_wherever_the_unit_stands_the_rate_is_right_or_refused(load, place):
    read = 0
    for seed in seeds(12 if place in ("format", "comment") else 50):
        r = random.Random(f"{place} {seed}")
        head, unit, values = r.choice(UNITS) if seed % 4 else ("Failure rate", r.choice(UNKNOWN), (1.5, 0.8))
        sheet = placed(r, head, unit, values, place)
        try:
            tree = load(sheet, TREE + "A lambda=1; B lambda=1;")
        except nddft.InputError as error:
            assert re.search(PLACE, str(error)), (seed, sheet)
        else:
            assert rates(tree) == RIGHT, (seed, sheet, unit)
            read += 1
    assert read or place in ("title", "footnote", "end of header", "comment")


@each(
    ("text", "columns", "units"),
    [
        ("Failure rates in Zk / Name,Rate / A,1.5 / B,0.8", {}, {"rate": "FPMH"}),
        ("Name,Rate (FIT) / A,1.5 / B,0.8", {}, {"rate": "1e-6/h"}),
        ("Name,Rate,Unit / A,1.5,Zk / B,800,FIT", {}, {"rate": "FPMH"}),
        ("Name,Description,Value / A,a,1500 / B,b,800", {"rate": "value"}, {"rate": "FIT"}),
        ("Name,Base rate (FIT),Rate (FIT) / A,1500,1 / B,800,1", {"rate": "B"}, {"rate": "FIT"}),
        ("Name,Rate (FIT),MTBF (h) / A,1500,5 / B,800,5", {"rate": "Rate (FIT)"}, {}),
        ("Teil;Lebensdauer / A;76,1 / B;142,7", {"name": "Teil", "mtbf": "Lebensdauer"}, {"mttf": "years"}),
        ("1500;A / 800;B", {"name": "B", "rate": "A"}, {"rate": "FIT"}),
        ("Name,Part,FIT / A,B,1500 / B,A,800", {"name": "A"}, {}),
        ("Name,Rate (FIT),Note / A,1500, / B,800,2", {"rate": "B"}, {}),
        ("Name,FIT,Dormancy / A,1500,high / B,800,low", {"dormancy": "none"}, {}),
    ],
)
def test_the_user_settles_a_sheet(load, text, columns, units):
    assert rates(load(text, columns=columns, units=units)) == RIGHT


def test_the_user_chooses_a_sheet_or_bare_numbers_or_no_rates(load):
    found = book(PLAIN)
    for row in (["Name", "FIT"], ["A", 1500], ["B", 800]):
        (found["New"] if "New" in found else found.create_sheet("New")).append(row)
    assert rates(load(found, columns={"rate": "New!B"})) == RIGHT
    assert rates(load("In Zk / Name,Rate / A,1.5 / B,0.8", units={"rate": "none"})) == [1.5, 0.8]
    rated = TREE + "A lambda=1; B lambda=2;"
    assert rates(load("Name,Description,Mass / A,a,5 / B,b,5", rated, columns={"rate": "none"})) == [1, 2]
    assert "it has no rates" in load("Name,Description / A,a / B,b", rated).notes[0]
    with pytest.raises(nddft.InputError, match='no rate was read, as "FIT" is empty'):
        load("Name,FIT / A, / B,-", rated)


@each(
    ("choices", "cause"),
    [
        ({"columns": {"rte": "B"}}, 'did you mean "rate"'),
        ({"columns": {"rate": "Lambda"}}, 'no table has the columns "Lambda".*has "Name", "Rate"'),
        ({"columns": ["B"]}, "must be a dictionary"),
        ({"units": {"rate": "years"}}, '"years" is no unit for "rate"'),
        ({"units": {"mttf": "years"}}, 'a unit is given for "mttf", but no such column is read'),
        ({"units": {"name": "h"}}, "takes no unit"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(load, choices, cause):
    with pytest.raises(nddft.InputError, match=cause):
        load(as_csv(PLAIN), **choices)


@each(
    "command",
    ["analyze", "synth", "critical", "check", "check --json", "convert -o t.json", "sweep --seed 1 --vary A=x2"],
)
def test_a_command_says_which_columns_and_units_it_took(run, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    Path("t.dft").write_text(TREE)
    Path("p.csv").write_text("Tag,Value,Dorm,MTTR (h)\nA,1.5,1,\nB,0.8,0.1,\n")
    name, *more = command.split()
    _, output, errors = run(name, "t.dft", "--rates", "p.csv", "--column", "rate=B", "--unit", "rate=F/MH", *more)
    line = 'p.csv: names from "Tag", rate from "Value" per 1,000,000 hours, dormancy from "Dorm"\n'
    assert (output + errors).count(line) == 1


@each("text", ["Name,Value,Remark / A,1,500 / B,800", "Name,Value / A,1,500 / B,800"])
def test_naming_a_column_does_not_hide_a_split_number(load, text):
    with pytest.raises(nddft.InputError, match="quotation marks"):
        load(text, columns={"rate": "B"}, units={"rate": "FIT"})

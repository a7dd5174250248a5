"""Parts lists, as spreadsheets save them."""

import json
import math

import openpyxl
import pytest

import nddft
from nddft.cli.main import COMMANDS, main
from tests.support.common import EXAMPLES, close

TREE = "toplevel T; T wsp A B;"
WHOLE = nddft.loads("toplevel T; T wsp A B; A lambda=1500FIT; B lambda=2.5FIT dorm=0.1")
PLAIN = "Name,Rate (FIT),Dormancy,Description\nA,1500,,Pumpe für Öl\nB,2.5,0.1,\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def with_list(content, tree=TREE):
        path = tmp_path / "parts.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return nddft.loads(tree, rates=path)

    return with_list


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        PLAIN.replace("1500", '"1,500"'),
        PLAIN.replace("0.1", "10 %"),
        PLAIN.replace("1500", "1.5\u00d710\u00b3"),
        PLAIN.replace(" (FIT)", "").replace("1500", "1500 FIT").replace("2.5", "2.5e-9/h"),
        PLAIN.replace(" (FIT)", "").replace("1500", "1.5e-6/h").replace("2.5", "2.5fit"),
        PLAIN.replace(" (FIT)", "").replace("Description\n", "Description\n,[FIT],,\n"),
        PLAIN.replace("Dormancy", "Dormant rate (FIT)").replace("0.1", "0.25"),
        PLAIN.replace("B,", "Name,Rate (FPMH),Dormancy,Description\nB,").replace("2.5", "0.0025"),
        GERMAN,
        GERMAN.replace("1500", "1.500"),
        GERMAN.replace("1500", "1\u00a0500,0"),
        "sep=;\n" + GERMAN,
        "Failure rates, issue 2;Rev A;;\n;;;\n\n" + GERMAN.replace("\nB", "\n;;;\nB") + "Total;1502,5;;\n",
        "Item,Failure rate (FIT),,Description\n,Active,Dormant,\nA,1500,,Pumpe für Öl\nB,2.5,0.25,\n",
        "No.,Part,Rate,Unit,Dorm,Description\n1,A,1.5,per 10^6 h,-,Pumpe für Öl\n2,B,2.5,FIT,0.1,\n",
    ],
    ids=lambda content: "",
)
def test_each_way_to_save_it_reads_the_same(load, content):
    tree = load(content)
    assert (tree.fingerprint, tree.descriptions, tree.has_units) == (WHOLE.fingerprint, {"A": "Pumpe für Öl"}, True)
    assert all("Windows-1252" in note for note in tree.notes)


@pytest.mark.parametrize(
    ("head", "rate"),
    [
        ("Rate", 2),
        ("FIT", 2e-9),
        ("failure_rate_per_hour", 2),
        ("FailureRate [1/y]", 2 / 8760),
        ("\u03bb / FIT", 2e-9),
        ("Failure rate (\u03bbp) (x10^-6/h)", 2e-6),
        ("Failures per million hours", 2e-6),
        ("MTBF in years", 1 / 17520),
    ],
)
def test_the_head_carries_the_unit(load, head, rate):
    tree = load(f"Name,{head}\nA,2\n", "toplevel A; A;")
    assert (tree["A"].rate, tree.has_units) == (close(rate), head != "Rate")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Name;Rate (FIT)\nA;1,500\nB;2", r':2: under "Rate \(FIT\)", "1,500" could be 1.5 or 1500'),
        ("Name;Rate (FIT)\nA;1.500\nB;2", "could be 1.5 or 1500"),
        ("Name;Rate (FIT);Dorm\nA;1.500;0,5\nB;2.5", "could be 1.5 or 1500"),
        ("Name,Rate (FIT)\nA,1,5\nB,2", ":2: this row has more cells"),
        ("Name,Rate (FIT)\nA,01.05.2024\nB,#REF!", r'(?s):2: .*"01.05.2024" is no number.*:3: .*"#REF!"'),
        ("Name,Rate (FIT)\nA,500-9\nB,2", '"500-9" is no rate'),
        ("Name,Rate (FIT)\nA,-1\nB,2", "out of range"),
        ("Name,Rate (FIT)\nA,1/h\nB,2", "not that of the column"),
        ("Name,Rate (per demand),Dorm\nA,1,1\nB,2,1", r'not read: "Rate \(per demand\)"'),
        ("All rates in FIT\nName,Rate\nA,0.5\nB,0.2", r'no unit, though .*:1 speaks of "FIT"'),
        ("Name,Rate,Dormancy\nA,1,10\nB,2,", "a share from 0 to 1"),
        ("Name,Rate (FIT),Dormant rate (1/h)\nA,10,1\nB,2,", "check their units"),
        ("Name,Rate (FIT),MTBF (h)\nA,1000,2e6\nB,2,", "disagree"),
        ("Name,Rate\nA,1\nB,2\nA,1", r':2: "A" has 2 rows, the last at .*:4'),
        ('Name,Rate,Description\nA,1,"open\nB,2,', ":2: a quoted cell does not end"),
        ("Name,Rate\nA,1\nb,2\nC,3", r'(?s)a rate for "B".*did you mean "b".*not in the tree: "b", "C"'),
        ("Name,Rate\nX,1", 'no name in it is one of the tree, which has "A", "B"; the list has "X"'),
        ("Name,Part,Rate\nA,B,1\nB,A,2", 'both "Name" and "Part" hold names'),
        ("A,1\nB,2", "no row is a header"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls workbook"),
        (b"PK\x03\x04broken", "damaged"),
    ],
    ids=lambda value: "",
)
def test_a_refusal_names_its_cause(load, content, cause):
    with pytest.raises(nddft.InputError, match=cause):
        load(content)


@pytest.mark.parametrize(
    ("rows", "rate"),
    [
        ("Name,Failure mode,FIT\nA,open,100\nA,short,50", 150),
        ("Name,Failure mode,Mode rate (FIT)\nA,open,50\n,short,50", 100),
        ("Name,Failure mode,Part rate (FIT)\nA,open,50\nA,short,50", 50),
        ("Name,Failure mode,FIT\nA,open,50\n,short,", 50),
        ("ID,Item,Failure mode,FIT,Mode ratio\n1.1,A,open,100,60%\n1.2,,short,,0.3", 90),
        ("Item,Mode ID,Failure mode,FIT,\u03b1\nValve,A,open,100,0.6\nValve,C,short,100,0.4", 60),
        ("Item,Failure mode,Mode rate (FIT),Event\nValve,open,10,A\n,short,20,", 10),
        ("Event,Item,Failure mode,Mode rate (FIT)\nA,Valve,open,10\n,Pump,stuck,20\n,,leak,5", 10),
        ("Name,Failure mode,FIT\nA,open,50\nA,short,50", "the same rate for each failure mode"),
        ("Name,Failure mode,Mode rate\nA,open,50\nA,short,", "only some of its failure modes"),
        ("Name,Failure mode,FIT,Ratio\nA,open,50,0.7\nA,short,50,0.7", "add up to 1.4"),
        ("Name,Failure mode,FIT,Ratio\nA,open,70,0.7\nA,short,30,0.3", "not one rate for them to share"),
    ],
    ids=lambda value: "",
)
def test_several_rows_are_failure_modes(load, rows, rate):
    if isinstance(rate, str):
        with pytest.raises(nddft.InputError, match=rate):
            load(rows, "toplevel A; A;")
    else:
        assert load(rows, "toplevel A; A;")["A"].rate == close(rate * 1e-9)


def test_the_warnings_say_what_came_from_where(load):
    tree = load(
        "Name,Qty,FIT,MTTR (h),Duty cycle\nA,2,100,8,1\nT,1,300,,\nX,1,5,,\n,,7,,",
        "toplevel T; T and A B; A lambda=1; B lambda=1e-6",
    )
    assert (tree["A"].rate, tree["A"].repair, tree["B"].rate) == (1e-7, 0.125, 1e-6)
    for text in (
        "the tree's own rates and times count in hours",
        'columns that are not read: "Duty cycle"',
        'rows without a name are left out: "row 5"',
        'not multiplied by its quantity: "A"',
        'figures are not used: "T"',
        'the tree\'s own is kept: "B"',
        'in the list, but not in the tree: "X"',
        'replaces the tree\'s rate: "A"',
        'makes these repairable: "A"',
    ):
        assert any(text in note for note in tree.notes), text


def test_what_the_list_leaves_open_follows_the_tree(load):
    tree = load(
        "Name,FIT\nA,100\nB,100\nC,100\nD,200", "toplevel T; T csp A B C D; C dorm=5FIT; D lambda=10FIT dorm=2FIT"
    )
    assert [tree[name].dormancy for name in "ABCD"] == [1, 0, 0.05, 0.01]


@pytest.mark.parametrize("law", ["prob=0.1", "shape=2 scale=9", "lambda=1 phases=2"])
def test_a_constant_rate_does_not_replace_another_law(load, law):
    with pytest.raises(nddft.InputError, match="has a constant rate here, but"):
        load("Name,FIT\nA,1", f"toplevel A; A {law}")


def test_the_other_formats_may_leave_rates_to_the_list(load):
    xml = """<opsa-mef><define-gate name="T"><and><basic-event name="A"/><event name="B"/></and></define-gate>
             <define-basic-event name="A"><label>Old</label></define-basic-event></opsa-mef>"""
    nodes = [{"id": 0, "name": "T", "type": "and", "children": [1, 2]}]
    nodes += [{"id": number, "name": name, "type": "be"} for number, name in enumerate("AB", 1)]
    for text in (xml, json.dumps({"toplevel": 0, "nodes": [{"data": node} for node in nodes]})):
        tree = load(PLAIN, text)
        assert nddft.analyze(tree, 1e6).fixed_order.unreliability == close(math.expm1(-1.5) * math.expm1(-0.0025))
        assert tree.descriptions == {"A": "Pumpe für Öl"}


def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "parts.xlsx"
    book.active.append(["Cover sheet"])
    for title, rows in {"Power": [["A", 1500]], "Data": [[], ["B", "2,5", 0.1]], "Old": [["A", 7]]}.items():
        sheet = book.create_sheet(title)
        for row in (["Parts list"], ["Name", "Rate (FIT)", "Dormancy (%)"], *rows):
            sheet.append(row)
    book["Data"]["C4"].number_format, book["Old"].sheet_state = "0%", "hidden"
    book.save(path)
    assert nddft.loads(TREE, rates=path) == WHOLE
    book["Power"]["B3"] = "=3*500"
    book.save(path)
    with pytest.raises(nddft.InputError, match=r"\[Power\]:3: .*open and save the workbook"):
        nddft.loads(TREE, rates=path)


def test_each_command_that_reads_a_tree_takes_the_list(tmp_path, capsys):
    for command in {name for group in COMMANDS.values() for name in group} - {"export", "design"}:
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert "--rates" in capsys.readouterr().out
    (tree := tmp_path / "t.dft").write_text(TREE)
    (parts := tmp_path / "p.csv").write_text(PLAIN, encoding="utf-8")
    assert main(["sweep", str(tree), "--rates", str(parts), "--vary", "C=x2"]) == 2
    assert "no parameter or basic event fits" in capsys.readouterr().err
    assert main(["critical", str(tree), "--rates", str(parts), "-o", str(parts)]) == 2
    assert parts.read_text(encoding="utf-8") == PLAIN


def test_the_example(capsys):
    folder = EXAMPLES.parent / "examples/parts_list"
    assert main(["check", str(folder / "attitude.dft"), "--rates", str(folder / "parts.csv")]) == 0
    out, err = capsys.readouterr()
    assert "RW3 \u03bb = 1500 FIT, dorm = 0.1 Skewed spare wheel" in " ".join(out.split())
    assert not err

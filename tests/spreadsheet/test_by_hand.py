"""Sheets as an engineer writes them, and the errors for their slips."""

import json

import openpyxl
import pytest

import nddft
from nddft.cli.main import main
from nddft.controller.automaton import Action, Condition

TREE = """toplevel Lost; Lost delay=2h Obc; Obc csp ObcA ObcB; Watchdog observer Obc obsRate=1/1min;
ObcA lambda=0.01/h dorm=0 repair=0.1/h; ObcB lambda=0.02/h dorm=0 repair=0.1/h;"""
HEAD = "table,state,when,if,do,next\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "s.csv").write_text(text, encoding="utf-8")
        return nddft.load_strategy(tmp_path / "s.csv")

    return read


def test_two_rows_make_a_strategy(read):
    named = read("state,when,do,next\non A,Obc raised,Obc claims ObcB,on B\non B,Obc raised,Obc claims ObcA,on A\n")
    tested = read("When;If;Action\nObc is raised;Obc uses ObcA;switch Obc to ObcB\nObc raised;;use ObcA for Obc\n")
    tree = nddft.loads(TREE)
    first, second = (nddft.analyze(tree, 100, own).strategy.unreliability for own in (named, tested))
    assert first == pytest.approx(second, rel=1e-6)
    assert first < nddft.analyze(tree, 100, read("when,do\nObc raised,nothing")).strategy.unreliability / 2


def test_all_the_words(read):
    strategy = read(
        HEAD + "T,any but idle,,A and B are off,,idle\n"
        ",idle,A raised and B cleared,,count,busy\n"
        ",busy,,A is stale,wait,\n"
        ',busy,"after 1,5 min",count < 3 and G does not use “X and Y”,"G -> U, then H claims V",stay\n'
        ",busy,AFTER 90s if A is on or stale,,-,idle\n"
    )
    (table,) = strategy.automata
    assert (table.name, table.events, table.state_names, table.initial) == ("T", ("A", "B"), ("idle", "busy"), 0)
    back, first, wait, retry, stop = table.transitions
    assert (back.source, back.target, len(back.conditions)) == (1, 0, 2)
    assert (first.on, first.repaired, first.counts, wait.only_waits) == ({"A"}, {"B"}, True, True)
    assert retry.after == stop.after == 0.025
    assert retry.conditions == (Condition("count", negated=True, at_least=3), Condition("gate", "G", "X and Y", True))
    assert retry.actions == (Action("claim", "G", "U"), Action("claim", "H", "V"))
    assert stop.conditions == (Condition("alarm", "A", "off", True),)
    assert strategy.has_units


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("T,a,Obc goes bad,,,", r':2: column C \("when"\): "Obc goes bad" is not understood'),
        ("T,a,Obc,,,", 'say what happens to it, as in "Obc raised"'),
        ("T,a,Obc is not raised,,,", "is not understood"),
        ("T,a,A raised or B raised,,,", "one row for each case"),
        ("T,a,,Obc is on,reboot,", r':2: column E \("do"\): "reboot" is not understood'),
        ("T,a,,Obc is on,wait 5 s,", "go to a state that has a row"),
        ("T,a,,,Obc claims ObcB,", "say when the row applies"),
        ("T,a,after 5 m,,,", '"m" is no unit of time'),
        ('T,a,"after 1,500 s",,,', "could be 1500 or 1.500"),
        ("T,a,after 0 s,,,", "must be above 0"),
        ("T,a,after 5 s,,,b\nT,b,after 5,,,a", ":3: .*needs a unit"),
        ("T,a,after 5 s,Obc is on,,\nT,a,after 6 s,,,", ":3: .*a state has at most one"),
        ("T,a,after 5 s and Obc raised,,,", "for a report or for a timeout"),
        ("T,a,Obc raised,,,b\nT,a,Obc raised,,,a\nT,b,,,,", ":3: .*already has a transition"),
        ("T,waiting,Obc raised,,,wating", r'column F .*did you mean "waiting"'),
        ("T,a,Obc raised,,,b\nT,,Obc cleared,,,a\nT,b,,,,", ":3: .*which state the row is for"),
        ("T,a,Obc raised,,Obc claims ObcA,G claims B,a", "column G: .* stands under no heading"),
        ("Tab,a,Obc raised,,,\ntab,a,Obc cleared,,,", "only in capitals"),
        ("T,a,“Obc raised,,,", "has no partner"),
        ("", "no rows below the headings"),
        ("T,a,Obk raised,,,", r':2: column C \("when"\): "Obk" is watched by no monitor'),
        ("T,a,Obc raised,,Obc claims ObcC,", r':2: column E \("do"\): "ObcC" is no unit of "Obc"; did you mean'),
        ("T,a,Obc raised,Obc uses Obc2,,", r':2: column D \("if"\): the row tests whether "Obc" uses "Obc2"'),
        ("T,a,after 90,,Obc claims ObcB,", "the tree has units, so the time needs one"),
    ],
)
def test_a_slip_is_named_by_row_and_column(read, rows, message):
    with pytest.raises(nddft.InputError, match=message):
        nddft.analyze(nddft.loads(TREE), 100, read(HEAD + rows))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,rate\nA,1", "no row has the headings"),
        ("state,when,do,nxt\na,A raised,,b", 'did you mean "next"'),
        ("when,do,action\nA raised,,", "means the same as column B"),
        ("A raised,G claims B\nwhen,do\nA cleared,G claims A", "stands above the headings"),
    ],
)
def test_doubtful_headings_are_refused(read, text, message):
    with pytest.raises(nddft.InputError, match=message):
        read(text)


def test_a_state_that_is_never_reached_or_never_left_gets_a_warning(read):
    first, second = read(HEAD + "T,one,A raised,,,final\nT,two,A raised,,,one").warnings
    assert '"final" has no row' in first
    assert 'no row leads to the state "two"' in second


def test_a_misspelt_table_gets_a_warning(read):
    (warning,) = read("table,when,do\nComputer 1,A raised,\nComputer 2,B raised,\nComputr 1,A cleared,").warnings
    assert '"Computr 1" is read as another table than "Computer 1"' in warning


def test_a_workbook_with_merged_cells_and_struck_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (HEAD.strip().split(","), ["T", 0, "A raised", "", "", 1], ["", "", "A cleared"], ["", 1, "A raised"]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "s.xlsx")
    assert nddft.load_strategy(tmp_path / "s.xlsx").automata[0].rows == [[0, 1], [2]]
    book.active["C3"].font = openpyxl.styles.Font(strike=True)
    book.save(tmp_path / "s.xlsx")
    with pytest.raises(nddft.InputError, match=r"\[Sheet\]:3: column C .*struck through"):
        nddft.load_strategy(tmp_path / "s.xlsx")


def test_export_completes_a_sheet_from_its_tree(tmp_path, read):
    read("if,do\nObc is on and Obc uses ObcA,Obc claims ObcB")
    (tmp_path / "t.dft").write_text(TREE)
    assert (
        main(["export", *map(str, [tmp_path / "s.csv", "--model", tmp_path / "t.dft", "-o", tmp_path / "s.json"])]) == 0
    )
    assert json.loads((tmp_path / "s.json").read_text())["primaries"] == [{"gate": "Obc", "unit": "ObcA"}]
    assert nddft.load_strategy(tmp_path / "s.json").controller().step({"Obc"}) == [Action("claim", "Obc", "ObcB")]

"""A strategy that is written as a sheet reads as the same strategy, also after a spreadsheet has had its way."""

import csv
import io
import random
import shutil
from dataclasses import replace

import openpyxl
import pytest

import nddft
from nddft.controller.automaton import Action, Automaton, Condition, Transition
from nddft.controller.strategy import Strategy
from tests.support.common import EXAMPLES
from tests.support.flight import EVERYTHING, ODD_NAMES, SHARED, call, made, needs, odd_strategy
from tests.support.tables import random_tables

each_format = pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
NASTY = [*ODD_NAMES, "a, b", "x; y", "A and B", "is on", "not", "count", "after 5 s", "wait", "any", "any but 1", "-"]
NASTY += ["“q”", "”", '"', '"q"', 'a "b" c', "'", "'=1", " lead", "a  b", "t\tab", "1-2", "007", "TRUE", "Mar 3", "1e3"]
NASTY += [
    "a->b",
    "stay",
    "G claims S",
    "or",
    "X raised",
    "*",
    "5",
    "Table",
    "switch",
    "on",
    "a.after",
    "runs on",
    "none",
]


def meaning(strategy):
    """All that a controller goes by, and the labels. States are known by their names."""

    def rows(table, state):
        own = [table.transitions[number] for number in table.rows[state]]
        own = [(replace(row, source=0, target=0), table.state_name(row.target), row.remark) for row in own]
        return set(own) if table.is_plain else own

    tables = [
        (
            t.name,
            t.purpose,
            t.events,
            t.state_name(t.initial),
            {t.state_name(s): rows(t, s) for s in range(t.states) if t.rows[s]},
        )
        for t in strategy.automata
    ]
    return tables, {key: value for key, value in strategy.record.items() if key not in ("explanation", "figures")}


def again(strategy, path):
    strategy.save(path)
    return nddft.load_strategy(path)


def labelled(seed):
    """Random tables in which every name is one that could be taken for something else."""
    r, tree = random.Random(seed), nddft.loads(SHARED)
    strategy = random_tables(tree, seed)
    new = dict(zip(tree.by_name, r.sample(NASTY, len(tree.by_name)), strict=True))
    tables = [
        replace(
            table.renamed(new.get),
            name=name,
            purpose=r.choice(["", "=SUM(A1)", "Keeps it, “so”."]),
            state_names=tuple(r.sample(NASTY, table.states)),
            initial=r.randrange(table.states),
        )
        for table, name in zip(strategy.automata, r.sample(NASTY, 3), strict=False)
    ]
    return Strategy(
        tuple(tables), record=strategy.record | {"model": {"time_unit": "h"}} if seed % 2 else strategy.record
    )


def cells(path):
    return list(csv.reader(io.StringIO(path.read_text("utf-8-sig"))))


def rewritten(path, rows, encoding="utf-8", **dialect):
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file, **dialect).writerows(rows)
    return nddft.load_strategy(path)


@pytest.fixture(scope="module")
def memory():
    return nddft.synthesize(nddft.load(EXAMPLES / "memory.dft"), 1).strategy


@each_format
def test_what_synth_makes_comes_back(tmp_path, suffix, memory):
    for strategy in (
        memory,
        made(EVERYTHING, "automata"),
        made(SHARED, "automata"),
        odd_strategy("automata"),
        Strategy(),
    ):
        found = again(strategy, tmp_path / f"s{suffix}")
        assert meaning(found) == meaning(strategy)
        assert not found.warnings


@pytest.mark.parametrize(("suffix", "count"), [(".csv", 300), (".xlsx", 12)])
def test_tables_come_back_whatever_their_names(tmp_path, suffix, count):
    for seed in range(count):
        strategy = labelled(seed) if seed % 5 else random_tables(nddft.loads(SHARED), seed)
        assert meaning(again(strategy, tmp_path / f"s{suffix}")) == meaning(strategy), seed


@pytest.mark.parametrize("record", [{}, {"hears": "alarms"}])
def test_every_odd_name_in_every_place(tmp_path, record):
    for name in NASTY:
        both, deeds = frozenset([name, "Z"]), (Action("claim", name, name), Action("free", name, "Z"))
        rows = [Transition(0, both, 1, deeds, (name,)), Transition(1, frozenset(), 0, repaired=both, remark="-1")]
        tests = (
            Condition("alarm", name, "off", True),
            Condition("gate", name, name, True),
            Condition("gate", name, name),
        )
        rows += [Transition(1, frozenset(), 1, after=1 / 3, conditions=tests)] * bool(record)
        strategy = Strategy((Automaton((name, "Z"), 2, 0, tuple(rows), name, "", ("z", name)),), record=record)
        found = again(strategy, tmp_path / "s.csv")
        timed = [replace(row, after=row.after and pytest.approx(row.after)) for row in rows]
        assert list(found.automata[0].transitions) == timed, name
        assert (found.automata[0].name, found.automata[0].state_names) == (name, ("z", name))


def test_sorted_rows_further_columns_and_other_dialects_change_nothing(tmp_path, memory):
    path = tmp_path / "s.csv"
    for seed, strategy in enumerate([memory, *map(labelled, range(20))]):
        strategy.save(path)
        head, *rows = cells(path)
        random.Random(seed).shuffle(rows)
        rows = [["FDIR, issue 3"], [], ["checked by", *head], *(["QA", *row] for row in rows), [], [""] * 5]
        found = rewritten(path, rows, "utf-16" if seed % 2 else "utf-8", delimiter=";\t"[seed % 2])
        assert meaning(found) == meaning(strategy)
        assert any("checked by" in warning for warning in found.warnings)
        assert any("apply by their numbers" in warning for warning in found.warnings)


def test_edits_take_effect(tmp_path, memory):
    memory.save(path := tmp_path / "s.csv")
    head, *rows = cells(path)
    column = {name: number for number, name in enumerate(head)}
    (original,) = memory.automata
    own = next(row for row in rows if row[1:3] == ["0", "Memory1 failed"])
    (edited,) = rewritten(path, [head, *(row for row in rows if row is not own)]).automata
    assert set(original.transitions) - set(edited.transitions) == {
        original._table[0, frozenset(["Memory1"]), frozenset()]
    }

    new = [own[0], "0", "Memory1 failed", "SPARE1 claims Memory4", "2"]
    (edited,) = rewritten(path, [head, *(new if row is own else row for row in rows)]).automata
    assert edited.react(0, frozenset(["Memory1"]), frozenset()) == (2, (Action("claim", "SPARE1", "Memory4"),))

    implied = next(row for row in rows if row[column["implied"]] and not row[column["cause"]])
    implied[3] = "SPARE1 claims Memory4"
    assert len(rewritten(path, [head, *rows]).automata[0].transitions) == len(original.transitions) + 1


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda head, rows: rows[0].__setitem__(2, "Memory2 failed"), r's.csv:2: column G \("report"\): it differs'),
        (lambda head, rows: rows.pop(), "in which state it starts; was that row deleted"),
        (lambda head, rows: head.__setitem__(-1, head[-1][:255]), "were changed or cut"),
        (lambda head, rows: head.__setitem__(-1, head[-1].replace("Memory1", "Memory2")), "were changed or cut"),
        (lambda head, rows: head.__setitem__(slice(12, None), []), "earlier nddft"),
        (lambda head, rows: rows.reverse() or rows.append([rows[0][0], "0", "X failed"]), "must be filled in"),
    ],
)
def test_an_edit_that_leaves_doubt_is_refused(tmp_path, memory, edit, message):
    memory.save(path := tmp_path / "s.csv")
    head, *rows = cells(path)
    edit(head, rows)
    with pytest.raises(nddft.InputError, match=message):
        rewritten(path, [head, *rows])


def test_letters_that_an_encoding_has_lost_are_noticed(tmp_path):
    odd_strategy("automata").save(path := tmp_path / "s.csv")
    with pytest.raises(nddft.InputError, match="CSV in UTF-8"):
        rewritten(path, cells(path), "cp1252")


@pytest.mark.parametrize(
    ("text", "form"), [((EXAMPLES / "memory.dft").read_text(), "rules"), (SHARED, "procedures")], ids=["r", "p"]
)
def test_rules_and_procedures_are_refused_by_name(tmp_path, text, form):
    for suffix in (".csv", ".xlsx"):
        with pytest.raises(nddft.InputError, match=f"has {form}.*--form tables"):
            again(made(text, form), tmp_path / f"s{suffix}")


def test_a_workbook_has_only_text_and_the_same_bytes_each_time(tmp_path):
    strategy = replace(odd_strategy("automata"), record={"descriptions": {"=1+1": "=2+2"}, "mine": "x" * 70_000})
    assert again(strategy, tmp_path / "a.xlsx").record == strategy.record
    strategy.save(tmp_path / "b.xlsx")
    assert (tmp_path / "a.xlsx").read_bytes() == (tmp_path / "b.xlsx").read_bytes()
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert (book.sheetnames, book["Tables"].freeze_panes) == (["Tables", "Legend"], "C2")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.rows for cell in row)


@needs("soffice")
def test_libreoffice_changes_nothing(tmp_path, memory):
    strategies = {f"s{number}": own for number, own in enumerate([memory, *map(labelled, range(6))])}
    program = shutil.which("soffice"), f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"
    for source, target, more in (
        (".csv", "xlsx", ["--infilter=CSV:44,34,76,1,,0,false,true"]),
        (".xlsx", "csv:Text - txt - csv (StarCalc):59,34,76", []),
    ):
        for name, strategy in strategies.items():
            strategy.save(tmp_path / f"{name}{source}")
        call(
            *program, *more, "--convert-to", target, "--outdir", "out", *(n + source for n in strategies), cwd=tmp_path
        )
        for name, strategy in strategies.items():
            assert meaning(nddft.load_strategy(tmp_path / "out" / f"{name}.{target.split(':')[0]}")) == meaning(
                strategy
            )

import math

import pytest

import nddft
from nddft.formats import limits
from nddft.formats.source import Source

TEXT = 'toplevel "Top";\n"Top" wsp "Main unit" B;\n"Main unit" lambda=1e-3;\nB lambda=0.5 dorm=0.1;\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(tmp_path, encoding, ending):
    (tmp_path / "a.dft").write_bytes(("// é\n" + TEXT).replace("\n", ending).encode(encoding))
    assert nddft.load(tmp_path / "a.dft") == nddft.loads(TEXT)


def test_another_top_event():
    assert nddft.loads(TEXT, top="B").top == "B"


def test_an_error_says_where_what_and_how():
    with pytest.raises(nddft.InputError) as caught:
        nddft.loads(TEXT.replace('wsp "Main unit"', 'wsp "Mian unit"'))
    assert str(caught.value).splitlines() == [
        '<text>:2:11: unknown element "Mian unit"',
        '    "Top" wsp "Mian unit" B;',
        '              ^^^^^^^^^^^ did you mean "Main unit"?',
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("dorm=0.1", "dorm=2", "4:19: dorm=2 .* out of range"),
        ("dorm=0.1", "drom=0.1", 'did you mean "dorm"'),
        ("dorm=0.1", "prob=0.1", "lambda and prob, which do not go together"),
        ("dorm=0.1", "lambda=1", "given twice"),
        ("dorm=0.1", "phases=1.5", "whole number"),
        ("dorm=0.1", "repair=-1", "out of range"),
        ("=0.5", "=-1", "out of range"),
        ("=0.5", "=nan", "not a number"),
        ("=0.5", "=1e999", "out of range"),
        ("=0.5", "=0,5", "decimal point"),
        ("wsp", "xor", 'gate type "xor"'),
        ("wsp", "2of3", "has 2 inputs"),
        ("wsp", "vot3", "waits for 3"),
        (" B;", " B Top;", "cycle: Top -> Top"),
        (" B;", " B B;", "twice"),
        (" B;", " B", "semicolon missing"),
        ("B lambda", "B lambda=1; B lambda", "defined 2 times"),
        ('toplevel "Top";', "", "top event is not named"),
        ('"Top";', '"Top;', "never ends"),
        ("B lambda", "D fdep B Top; B lambda", "no basic event"),
        ("B lambda", "R seq Top B; B lambda", "beneath the restriction"),
        (TEXT, "// nothing", "no fault tree"),
    ],
)
def test_refusals(old, new, cause):
    with pytest.raises(nddft.InputError, match="(?s)" + cause):
        nddft.loads(TEXT.replace(old, new, 1))


@pytest.mark.parametrize(
    "text",
    [
        'TOPLEVEL Top; Top WSP "Main unit" "B"; "Main unit" LAMBDA = 1E-3; B Lambda= .5 DORM =0.1',
        'Top wsp\n  "Main unit" /* a; b\n */ B; // "\n"Main unit" lambda=0.001;; B lambda=5e-1\ndorm=.1; toplevel Top',
        TEXT.replace('"Main unit"', "\u201cMain unit\u201d").replace('"Top"', '\u201eTop"'),
        TEXT.replace(" ", "\xa0", 3).replace("B lambda", "\u200bB\u202flambda"),
        TEXT.replace("1e-3", "1e\u22123").replace("\n", "\u2028"),
        TEXT.replace("1e-3", "1 \u00d7 10^-3").replace("0.5", "(3 - 1) / 2^2"),
        TEXT.replace("dorm=0.1", "dorm=0.1 repl=1 cov=1 res=0 repair=0"),
    ],
)
def test_other_spellings_of_one_tree(text):
    assert nddft.loads(text) == nddft.loads(TEXT)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_names_survive_the_encoding(tmp_path, encoding):
    text = TEXT.replace("Main unit", "Kühler \u2013 1")
    (tmp_path / "a.dft").write_bytes(text.encode(encoding))
    tree = nddft.load(tmp_path / "a.dft", dialect="virsat")
    assert tree == nddft.loads(text, dialect="virsat")
    assert ["Windows-1252" in note for note in tree.notes] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "empty"), (bytes(range(256)), "binary"), (b"%PDF-1.7\n", "PDF"), (b"a\n\x81", ":2: .*UTF-8")],
)
def test_files_that_hold_no_text(tmp_path, data, cause):
    (tmp_path / "a.dft").write_bytes(data)
    with pytest.raises(nddft.InputError, match=cause):
        nddft.load(tmp_path / "a.dft")


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("I 2insp4 B", "an inspection"),
        ("C lambda=1 interval=3", "an inspection"),
        ("C rate=1", "rate= without shape="),
        ("C mean=1", "mean= without stddev="),
        ("C weibull=2", "a law by its name"),
        ("C lambda=500-9", "superscript"),
        ("C lambda=1.5 -6", "superscript"),
        ("C lambda=1 repl=2", "replication"),
        ("C lambda=1 cov=0.9", "coverage"),
        ("C lambda=1 res=0.1", "restoration"),
        ("C lambda=1 colour=3", '"colour" is not supported'),
        ("C lambda=2*10-3", "superscript"),
        ("C lambda=5.10-3", "superscript"),
        ("C lambda=5.10^-3", "sign for times"),
        ("C lambda=1 000", "no spaces"),
        ("C lambda=1/0", "divides by zero"),
        ("C lambda=1e-200*1e-200", "too small"),
        ("C lambda=inf", "finite"),
        ("C lambda=y", "nor a parameter"),
        ("C prob=1.5", "between 0 and 1"),
        ("C and Top B D or Top B", "semicolon missing"),
        ("# a remark\nC lambda=1", "no comment"),
    ],
)
def test_what_cannot_be_modelled_is_refused_with_its_line(statement, cause):
    with pytest.raises(nddft.InputError, match=f"(?s)^<text>:5:.*{cause}"):
        nddft.loads(TEXT + statement)


def test_several_errors_at_once():
    with pytest.raises(nddft.InputError, match=r"(?s)^<text>:5:.*\n<text>:6:.*also on line 4.*\n<text>:7:"):
        nddft.loads(TEXT + "C lambda=0,1;\nB lambda=1;\nD xor B C;")


def test_parameters():
    text = """toplevel A; A lambda=2*x + y dorm=1-x; B lambda=y;
              D pdep = 1 - x B A; R rdep rateFactor=3 B A; param x; param y"""
    plain = "toplevel A; A lambda=1.5 dorm=.75; B lambda=1; D pdep=.75 B A; R rdep=3 B A"
    assert nddft.loads(text, parameters={"x": 0.25, "y": 1}) == nddft.loads(plain)
    assert Source(text).parameters() == ("x", "y")
    for values, cause in (
        ({}, '(?s)"x" has no value.*"y" has no'),
        ({"z": 1}, 'no parameter "z"'),
        ({"x": "1"}, "finite"),
    ):
        with pytest.raises(nddft.InputError, match=cause):
            nddft.loads(text, parameters=values)


@pytest.mark.parametrize(
    ("limit", "value", "cause"), [("BYTES", 50, "larger"), ("ELEMENTS", 3, "more"), ("DEPTH", 1, "deeper")]
)
def test_limits(tmp_path, monkeypatch, limit, value, cause):
    (tmp_path / "a.dft").write_text(TEXT + "Above or Top;")
    monkeypatch.setattr(limits, f"MAX_{limit}", value)
    with pytest.raises(nddft.LimitError, match=f"{cause} than the limit"):
        nddft.load(tmp_path / "a.dft")


@pytest.mark.parametrize("inputs", ["H{0} G{1}", "G{1} H{0}"])
def test_a_chain_deeper_than_pythons_stack(inputs):
    lines = [f"G{i} or {inputs.format(i, i + 1)}; H{i} and E{i} S; E{i} lambda=1e-3;" for i in range(1200)]
    tree = nddft.loads("toplevel G0; G1200 lambda=0; S prob=0.5;" + "".join(lines))
    assert nddft.analyze(tree, 1).fixed_order.unreliability == pytest.approx(-0.5 * math.expm1(-1.2))

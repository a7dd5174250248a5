import pytest

import nddft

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
        ("dorm=0.1", "prob=0.1", "either lambda or prob"),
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

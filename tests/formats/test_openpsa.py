import math
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.linalg import expm

import nddft
from nddft.cli.main import main
from nddft.formats.openpsa_writer import openpsa
from tests.support.common import close

TIME = "<system-mission-time/>"
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def gate(name, formula):
    return f'<define-gate name="{name}">{formula}</define-gate>\n'


def event(name, expression):
    return f'<define-basic-event name="{name}">{expression}</define-basic-event>\n'


def model(*parts):
    tree = f'<define-fault-tree name="F">\n{"".join(parts)}</define-fault-tree>'
    return f'<?xml version="1.0"?>\n<opsa-mef>{tree}</opsa-mef>'


def group(law, kind="beta-factor"):
    return f"""<define-CCF-group name="Pumps" model="{kind}">
      <members><basic-event name="a"/><basic-event name="b"/></members>
      <distribution>{law}</distribution><factor level="2">{floats(0.2)}</factor></define-CCF-group>"""


def single(expression, *more):
    return model(gate("top", '<event name="a"/>'), event("a", expression), *more)


def figure(text, **options):
    return nddft.analyze(nddft.loads(text, **options), 2).fixed_order.unreliability


def scram(text, folder):
    (folder / "a.xml").write_text(text)
    command = ["scram", "--probability", "true", "--ccf", "true", "--mission-time", "2", folder / "a.xml"]
    report = subprocess.run(command, capture_output=True, text=True, timeout=20, check=True).stdout
    return float(re.search(r'<sum-of-products[^>]* probability="([^"]*)"', report)[1])


A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
RATE = '<define-parameter name="rate"><div><int value="1"/><int value="4"/></div></define-parameter>'
WORN = -math.expm1(-0.5)
CASES = [
    (single(f'<exponential><parameter name="rate"/>{TIME}</exponential>', RATE), WORN),
    (single(f"<exponential>{floats(0.5)}<div>{TIME}{floats(2)}</div></exponential>"), WORN),
    (single(f"<exponential>{floats(0.1, 5)}</exponential>"), WORN),
    (single(f"<sub>{floats(1)}<exp><neg><mul>{floats(0.25)}{TIME}</mul></neg></exp></sub>"), WORN),
    (single(f"<Weibull>{floats(4, 3, 0)}{TIME}</Weibull>"), -math.expm1(-1 / 8)),
    (single(f"<Weibull>{floats(8, 3, 0)}<mul>{floats(2)}{TIME}</mul></Weibull>"), -math.expm1(-1 / 8)),
    (single(f"<Weibull>{floats(4, 3, 5, 7)}</Weibull>"), -math.expm1(-1 / 8)),
    (single(f"<GLM>{floats(0, 0.25, 0)}{TIME}</GLM>"), WORN),
    (single(f"<GLM>{floats(0.1, 0.25, 0)}{TIME}</GLM>"), 0.1 + 0.9 * WORN),
    (single(f"<GLM>{floats(0.1, 0.05, 0.2, 2)}</GLM>"), 0.1 + 0.1 * WORN),
    (single(f"<uniform-deviate>{floats(0.1, 0.3)}</uniform-deviate>"), 0.2),
    (single(f"<normal-deviate>{floats(0.1, 0.001)}</normal-deviate>"), 0.1),
    (single(f"<lognormal-deviate>{floats(0.01, 3, 0.95)}</lognormal-deviate>"), 0.01),
    (single(f"<lognormal-deviate>{floats(-6, 1)}</lognormal-deviate>"), math.exp(-5.5)),
    (single(f"<gamma-deviate>{floats(2, 0.01)}</gamma-deviate>"), 0.02),
    (single(f"<beta-deviate>{floats(1, 9)}</beta-deviate>"), 0.1),
    (single(f"<histogram>{floats(0)}<bin>{floats(0.2, 3)}</bin><bin>{floats(0.8, 1)}</bin></histogram>"), 0.2),
    (model(gate("top", f'<atleast min="2">{A}{B}{C}</atleast>'), *(event(n, floats(0.1)) for n in "abc")), 0.028),
    (model(gate("top", f"<and>{A}{B}</and>"), group(floats(0.1))), 0.02 + 0.98 * 0.08**2),
    (
        model(gate("top", f"<and>{A}{B}</and>"), group(f"<exponential>{floats(0.25)}{TIME}</exponential>")),
        0.2 * WORN + (1 - 0.2 * WORN) * (0.8 * WORN) ** 2,
    ),
    (
        model(
            gate("top", f'<and>{A}<gate name="c.top"/><house-event name="on"/></and>'),
            event("a", floats(0.5)),
            '<define-house-event name="on"><constant value="true"/></define-house-event>',
            f'<define-component name="c" role="private">{gate("top", A)}{event("a", floats(0.1))}</define-component>',
        ),
        0.05,
    ),
]


@pytest.mark.parametrize(("text", "expected"), CASES, ids=range(len(CASES)))
def test_figures(text, expected):
    assert figure(text) == close(expected)
    assert any("its mean" in note for note in nddft.loads(text).notes) == ("deviate" in text or "histogram" in text)


@needs_scram
@pytest.mark.parametrize(("text", "expected"), CASES, ids=range(len(CASES)))
def test_scram_reads_the_same(tmp_path, text, expected):
    assert scram(text, tmp_path) == close(expected, 1e-5)


def test_nested_formulas_and_constants():
    formula = f'<or><and>{A}{B}</and><and>{A}<constant value="false"/></and></or>'
    assert figure(model(gate("top", formula), event("a", floats(0.5)), event("b", floats(0.1)))) == close(0.05)


def test_a_glm_is_a_repairable_part_that_may_start_failed():
    law = f"<GLM>{floats(0.3, 1, 2)}{TIME}</GLM>"
    tree = nddft.loads(model(gate("top", f"<and>{A}{B}</and>"), event("a", law), event("b", law)))
    figures = nddft.analyze(tree, 2).fixed_order
    failed = np.array([0.49, 0.42, 0.09]) @ expm(2 * np.array([[-2, 2, 0], [2, -3, 1], [0, 0, 0]]))
    assert (figures.unreliability, figures.unavailability) == (close(failed[2]), close(1 / 9))
    assert "SCRAM gives the chance of being down" in tree.notes[0]


def test_spaces_around_names_do_not_count():
    text = model(gate("top ", '<event name=" a" type="basic-event "/>'), event("a ", floats(0.1)))
    assert nddft.loads(text) == nddft.loads(single(floats(0.1)))


def test_a_model_in_several_files(tmp_path):
    logic, data = tmp_path / "logic.xml", tmp_path / "data.xml"
    logic.write_text(model(gate("top", A)).replace("<opsa-mef>", '<opsa-mef><include file="data.xml"/>'))
    data.write_text(f"<opsa-mef><model-data>\n{event('a', floats(0.1))}</model-data></opsa-mef>")
    assert nddft.load([logic, data]) == nddft.loads(single(floats(0.1)))
    assert main(["check", str(data), str(logic)]) == 0
    assert main(["convert", str(logic), str(data), "-o", str(data)]) == 2
    with pytest.raises(nddft.InputError, match=r'"data\.xml" is not opened'):
        nddft.load(logic)
    logic.write_text(single(floats(0.2)))
    with pytest.raises(nddft.InputError, match=r"(?s)data\.xml:2:1: .*also on line 4 of .*logic\.xml"):
        nddft.load([logic, data])
    data.write_text("a lambda=1;")
    with pytest.raises(nddft.InputError, match=r"data\.xml: only an Open-PSA model can come in several files"):
        nddft.load([logic, data])


def test_a_parameter_can_be_set():
    assert figure(CASES[0][0], parameters={"rate": 1}) == close(-math.expm1(-2))


def test_top_chooses_among_roots():
    text = single(floats(0.1), gate("other", f"<not>{A}</not>"))
    with pytest.raises(nddft.InputError, match=r'several top events: "top", "other".*--top'):
        nddft.loads(text)
    assert figure(text, top="top") == close(0.1)


def test_a_declared_encoding(tmp_path):
    text = single(floats(0.1)).replace('"a"', '"\u043d\u0430\u0441\u043e\u0441"')
    (tmp_path / "a.xml").write_bytes(text.replace("?>", ' encoding="windows-1251"?>').encode("cp1251"))
    assert nddft.load(tmp_path / "a.xml") == nddft.loads(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (model(gate("top", f"<{g}>{A}</{g}>"), event("a", floats(1))), f":3:.*non-coherent gate <{g}>")
            for g in ("not", "xor")
        ),
        (single(f"<Weibull>{floats(1, 2, 3)}{TIME}</Weibull>"), ":4:.*time shift 3"),
        (single(f"<Weibull>{floats(0, 2, 0)}{TIME}</Weibull>"), "not defined for 0, 2, 0"),
        (single(f"<Weibull>{TIME}{floats(1, 2, 0)}</Weibull>"), "a scale and a shape"),
        (single(f"<GLM>{floats(2, 1, 1)}{TIME}</GLM>"), "takes a probability"),
        (single(f"<periodic-test>{floats(1, 2, 0)}{TIME}</periodic-test>"), "an inspection"),
        (model(gate("top", f"<and>{A}{B}</and>"), group(f"<GLM>{floats(0, 1, 1)}{TIME}</GLM>")), "a share of the"),
        (single(f"<mul>{floats(0.1)}{TIME}</mul>"), "no lifetime law"),
        (single(f"<exponential>{floats(1)}<add>{floats(1)}{TIME}</add></exponential>"), "no lifetime law"),
        (single(f"<exponential>{floats(-1)}{TIME}</exponential>"), "out of range"),
        (single(floats("0,1")), "decimal point"),
        (single(floats(2)), "out of range"),
        (single(""), "no probability"),
        (
            single('<parameter name="p"/>', '<define-parameter name="p"><parameter name="p"/></define-parameter>'),
            "p -> p",
        ),
        (single(floats(0.1), event("a", floats(0.2))), "also on line 4"),
        (single('<float value="1" scale="2"/>'), 'no attribute "scale"'),
        (single(floats(0.1), '<define-substitution name="s"/>'), "<define-substitution> is not supported"),
        (model(gate("top", f"<and>{A}{B}</and>"), group(floats(0.1), "phi-factor")), '"phi-factor" is not supported'),
        (model(gate("top", '<gate name="top"/>')), "top -> top"),
        (model(gate("top", '<gate name="tpo"/>')), 'unknown element "tpo"'),
        (single(floats(0.1)).replace("<opsa", '<!DOCTYPE a [<!ENTITY e "0.1">]><opsa', 1), ":2: XML entities"),
        (single(floats(0.1))[:-5], "not valid XML"),
        ("<html/>", "no Open-PSA model"),
    ],
    ids=lambda value: value[:30] if value[0] != "<" else "",
)
def test_refusals(text, cause):
    with pytest.raises(nddft.InputError, match=f"(?s){cause}"):
        nddft.loads(text)


AWKWARD = """toplevel "a <top>"; "a <top>" or V W 1 On; V 2of3 a.b a_b 1; W 2of2 One H; One and a.b a.b; On and H Off;
             a.b lambda=0.1; a_b prob=0.3; 1 shape=2 scale=10; H prob=1; Off prob=0; Unused lambda=1"""


def test_written_and_read_back():
    text, notes = openpsa(nddft.loads(AWKWARD))
    assert figure(text) == close(figure(AWKWARD))
    assert ['"a.b"' in notes[0], '"Unused"' in notes[1]] == [True, True]
    with pytest.raises(
        nddft.InputError, match=r'static trees only.*"T" is of the type pand.*"A" has repair.*log-normal'
    ):
        openpsa(nddft.loads("toplevel T; T pand A B; A prob=0.1 repair=1; B median=1 sigma=1"))


def test_laws_are_written_and_read_back():
    tree = nddft.loads("toplevel T; T and A B; A shape=2.5 scale=49; B lambda=0.1 repair=3")
    text, notes = openpsa(tree)
    assert nddft.loads(text) == tree
    assert '"B" is written as <GLM>' in notes[0]


@needs_scram
def test_scram_reads_what_is_written(tmp_path):
    assert scram(openpsa(nddft.loads(AWKWARD))[0], tmp_path) == close(figure(AWKWARD), 1e-5)

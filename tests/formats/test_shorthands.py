"""Common causes and duty cycles in Galileo, and the common cause groups of Open-PSA."""

import math
import pickle
from dataclasses import replace

import pytest

import nddft
from nddft.cli.main import main
from nddft.studies.sweep.space import Space
from nddft.tree.warnings import warnings
from tests.formats.test_openpsa import TIME, figure, floats, gate, model, needs_scram, scram

PAIR = "toplevel T; T and A B;\nC ccf={beta} A B;\nA lambda={rate} {more};\nB lambda={rate} {more};\n"


def pair(beta=0.25, rate=1, more=""):
    return PAIR.format(beta=beta, rate=rate, more=more)


def test_shorthands_are_the_tree_that_they_stand_for():
    short = nddft.loads(pair(rate=4, more="dorm=0.25 duty=0.5 repair=3"))
    member = "lambda=1.875 dorm=0.4 repair=3"
    plain = nddft.loads(f"toplevel T; T and A B; C lambda=1 repair=3; C_fdep fdep C A B; A {member}; B {member};")
    assert short == plain and short.fingerprint == plain.fingerprint
    assert pickle.loads(pickle.dumps(short)).shorthands == short.shorthands


def test_a_common_cause_strikes_a_cold_spare_and_is_a_single_point_of_failure(tmp_path, capsys):
    text = "toplevel G; G csp A B; C ccf=0.2 A B; A lambda=1; B lambda=1;"
    assert nddft.analyze(nddft.loads(text)).fixed_order.mttf == pytest.approx(1 + 0.8)
    (tmp_path / "a.dft").write_text(text)
    assert main(["critical", str(tmp_path / "a.dft")]) == 0
    assert 'Common cause of "A"' in capsys.readouterr().out


def test_units_parameters_and_a_dormant_rate():
    text = "param b; param u; toplevel G; G wsp A B; C ccf=b A B; A lambda=500FIT; B mttf=2e6h dorm=50FIT duty=u;"
    tree = nddft.loads(text, parameters={"b": 0.1, "u": 0.5})
    rates = [tree["C"].rate, tree["A"].rate, tree["B"].rate, tree["B"].rate * tree["B"].dormancy]
    assert rates == pytest.approx([50e-9, 450e-9, (450e-9 + 45e-9) / 2, 45e-9], rel=1e-12, abs=0)


def test_a_part_that_is_never_on_has_its_dormant_rate():
    for dorm in (0, 0.5):
        assert nddft.loads(f"toplevel A; A lambda=2 dorm={dorm} duty=0;")["A"].rate == 2 * dorm


def test_duty_slows_wear():
    tree = nddft.loads("toplevel A; A shape=2 scale=1 dorm=0 duty=0.5;")
    assert nddft.analyze(tree, 1).fixed_order.unreliability == pytest.approx(-math.expm1(-0.25))


def test_a_parts_list_gives_the_whole_rates(tmp_path):
    text, rates = "toplevel T; T and A B; C ccf=0.25 A B; A duty=0.5;", tmp_path / "parts.csv"
    rates.write_text("Name,FIT,Dormancy\nA,400,0.2\nB,400,1\n")
    tree = nddft.loads(text, rates=rates)
    assert [tree[name].rate * 1e9 for name in "ABC"] == pytest.approx([180, 300, 100])
    for rows, cause in (("A,400\nB,300", 'but "A" has 4'), ("A,4\nB,4\nC,1", '"C" is a common cause')):
        rates.write_text(f"Name,FIT\n{rows}\n")
        with pytest.raises(nddft.InputError, match=cause):
            nddft.loads(text, rates=rates)


def test_the_builder():
    build = nddft.Builder()
    members = [build.event(name, rate=1, dorm=0, duty=0.5) for name in "AB"]
    build.gate("C", "ccf", members, value=0.25)
    assert (
        build.tree(build.gate("T", "and", members)).fingerprint == nddft.loads(pair(more="dorm=0 duty=0.5")).fingerprint
    )


def test_the_link_takes_no_name_that_the_file_uses():
    tree = nddft.loads(pair().replace("T and A B", "T and A C_fdep; C_fdep or B"))
    assert [link.name for link in tree.dependencies] == ["C_fdep_2"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (pair(beta=1.5), r":2:7: ccf=1.5 .* out of range"),
        (pair(beta=-0.1), r":2:7: ccf=-0.1 .* out of range"),
        (pair(beta="1h"), r":2:7: "),
        (pair().replace("B lambda=1", "B lambda=2"), r':2:14: the member "B" of "C" has the rate 2, but "A" has 1'),
        (pair().replace("B lambda=1", "B prob=0.1"), r":2:14: .* no constant rate"),
        (pair(more="phases=2"), r":2:12: .* no constant rate"),
        (pair() + "D ccf=0.1 E B; E lambda=1;", r':5:13: .* in the group "C" already'),
        (pair() + "D ccf=0.1 E C; E lambda=1;", r":5:13: .* a common cause itself"),
        (pair(beta="0.1 A"), r':2:13: .* in the group "C" already'),
        (pair(beta="0.1 T"), r':2:11: the member "T" of "C" is no basic event'),
        (pair(beta="0.1 X"), r':2:11: unknown element "X"'),
        (pair(beta="0.1 P") + "P duration=1;", r':2:11: "P" is a mission phase'),
        (pair().replace("0.25 A B", "0.25 A"), r":2:1: .* only one member"),
        (pair().replace("ccf=0.25", "ccf"), r":2:3: ccf needs a number"),
        (pair(more="ccf=0.1"), r":3:12: .* a statement of its own"),
        (pair(rate=-1), r":3:10: lambda=-1 "),
        (pair(more="duty=25"), r":3:17: duty=25 .* between 0 and 1"),
        (pair(more="dorm=2 duty=0.5"), r":3:17: dorm=2 "),
        ("toplevel A; A prob=0.1 duty=0.5;", r":1:29: .* no rate to lower"),
    ],
    ids=lambda value: value[:30] if value[0] == ":" else "",
)
def test_errors_have_their_place(text, cause):
    with pytest.raises(nddft.InputError, match=f"(?s){cause}"):
        nddft.loads(text)


@pytest.mark.parametrize(
    ("doubtful", "sound", "warning"),
    [
        (pair(more="duty=0.5"), pair(more="duty=0.5 dorm=0"), "changes nothing"),
        (pair().replace("B lambda=1", "B lambda=1 repair=2"), pair(more="repair=2"), "never repaired"),
        (pair() + "P duration=1; R rdep=3 P A B;", pair() + "P duration=1; R rdep=3 P A B C;", "leaves their common"),
        (pair() + "X lambda=1; R rdep=3 X A B;", pair() + "R rdep=3 A B;", "leaves their common"),
    ],
    ids=range(4),
)
def test_warnings(doubtful, sound, warning):
    assert [sum(warning in text for text in warnings(nddft.loads(own))) for own in (doubtful, sound)] == [1, 0]


def test_galileo_keeps_the_shorthands_unless_the_tree_was_changed(tmp_path):
    tree = nddft.loads(pair(beta=0.1, rate="700FIT", more="dorm=0.1 duty=0.3 repair=1/8h"))
    tree.save(path := tmp_path / "a.dft")
    assert '"C" ccf=0.1 "A" "B";' in path.read_text() and "lambda=700FIT dorm=0.1" in path.read_text()
    assert nddft.load(path) == tree
    changed = replace(tree, elements=(*tree.elements[:-1], replace(tree["B"], rate=1e-3)))
    changed.save(path)
    assert nddft.load(path) == changed


@pytest.mark.parametrize("suffix", [".json", ".xml"])
def test_other_formats_get_them_written_out(suffix, tmp_path):
    notes = nddft.loads(pair(more="dorm=0 duty=0.5")).save(path := tmp_path / f"a{suffix}")
    assert any("has no ccf= or duty=" in note for note in notes)
    assert figure(path.read_text()) == pytest.approx(1 - math.exp(-0.5) * (1 - math.expm1(-0.75) ** 2))


def test_open_psa_refuses_a_common_cause_with_repair(tmp_path):
    with pytest.raises(nddft.InputError, match="repaired after it"):
        nddft.loads(pair(more="repair=1")).save(tmp_path / "a.xml")


def test_a_sweep_varies_the_numbers_as_written_and_keeps_members_equal():
    def space(*requests):
        return Space.of(lambda _: nddft.loads(pair(more="dorm=0.5 duty=0.25 repair=3")), {}, requests)

    swept = space("B=1,2", "A.repair=3,5", "*.dorm=0,0.5")
    assert swept.tree_at((2, 5, 0, 0)) == nddft.loads(pair(rate=2, more="dorm=0 duty=0.25 repair=5"))
    assert [axis.nominal for axis in space("*=x3").axes] == [1]
    with pytest.raises(nddft.InputError, match="is a common cause"):
        space("C=x3")


def group(name, kind, factors, members="123", law=floats(0.1), first=None):  # noqa: B008
    first = first or {"MGL": 2, "alpha-factor": 1}.get(kind, len(members))
    listed = "".join(f'<basic-event name="{name}{member}"/>' for member in members)
    levels = "".join(f'<factor level="{level}">{floats(f)}</factor>' for level, f in enumerate(factors, first))
    return f"""<define-CCF-group name="{name}s" model="{kind}"><members>{listed}</members>
      <distribution>{law}</distribution><factors>{levels}</factors></define-CCF-group>"""


def trains(kind, factors, needed=3, **options):
    """Three trains of a pump and a valve."""
    each = "".join(f'<gate name="Train{n}"/>' for n in "123")
    gates = [gate("top", f"<and>{each}</and>" if needed == 3 else f'<atleast min="{needed}">{each}</atleast>')]
    gates += [gate(f"Train{n}", f'<or><basic-event name="Pump{n}"/><basic-event name="Valve{n}"/></or>') for n in "123"]
    return model(*gates, *(group(name, kind, factors, **options) for name in ("Pump", "Valve")))


@pytest.mark.parametrize(
    ("kind", "factors", "expected"),
    [("beta-factor", [0.2], 0.0430804), ("MGL", [0.2, 0.1], 0.0162948), ("alpha-factor", [0.7, 0.2, 0.1], 0.0529814)],
)
def test_groups_have_the_figures_of_scrams_own_tests(kind, factors, expected):
    assert figure(trains(kind, factors)) == pytest.approx(expected, abs=5e-8)


@needs_scram
@pytest.mark.parametrize(
    "law", [floats(0.03), f"<exponential>{floats(0.1)}{TIME}</exponential>"], ids=["fixed", "timed"]
)
@pytest.mark.parametrize(
    ("kind", "factors", "members"),
    [
        ("MGL", [0.3, 0.4, 0.6], "1234"),
        ("MGL", [0.3], "123"),
        ("alpha-factor", [0.9, 0.05, 0.03, 0.02], "4123"),
        ("alpha-factor", [0.8, 0.1], "12345"),
    ],
)
def test_groups_with_unused_members_or_fewer_levels_agree_with_scram(kind, factors, members, law, tmp_path):
    text = trains(kind, factors, needed=2, members=members, law=law)
    assert figure(text) == pytest.approx(scram(text, tmp_path), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (trains("MGL", [0.2, 1.1]), "factor 1.1 .* not between 0 and 1"),
        (trains("MGL", [0.2, 0.1], first=1), "factor of level 1.* from 2 to 3"),
        (trains("MGL", [0.2, 0.1, 0.1]), "factor of level 4"),
        (trains("alpha-factor", [0.2, 0.1], first=2), "no factor of level 1"),
        (trains("alpha-factor", []), "no factor of level 1"),
        (trains("alpha-factor", [0, 0]), "all 0"),
        (trains("beta-factor", [0.2], first=2), "give one, of level 3"),
        (trains("MGL", [0.1] * 12, members="123abcdefghij"), "more than 5,000 sets"),
        (trains("mgl", [0.2, 0.1]), 'did you mean "MGL"'),
    ],
    ids=lambda value: value[:30] if value[0] != "<" else "",
)
def test_bad_groups_are_refused(text, cause):
    with pytest.raises(nddft.InputError, match=rf"(?s):\d+:\d+: .*{cause}"):
        nddft.loads(text)

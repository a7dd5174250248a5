"""Reading and writing monitors, delay gates, restarts and services."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import nddft
from nddft.formats.audiences import VIRSAT
from nddft.formats.galileo_writer import galileo
from nddft.tree.warnings import warnings
from tests.support.monitored_trees import delayed_tree, monitored_tree

BASE = "toplevel T;\nT delay=1 G;\nG csp A B;\nA lambda=1 dorm=0;\nB lambda=1 dorm=0;\n"


@pytest.mark.parametrize(
    ("lines", "place", "cause"),
    [
        ("M observer X obsRate=0", "6:12", 'unknown element "X"'),
        ("M observer G obsRate=-1", "6:22", "not negative"),
        ("M observer A obsRate=0 coverage=1.5", "6:33", "between 0 and 1"),
        ("M observer A obsRate=-2;\nM observer B obsRate=1", "6:22", "obsRate=-2"),
        ("M observer A obsRate=0;\nM observer X obsRate=1", "7:12", 'unknown element "X"'),
        ("M observer A obsRate=0;\nM observer B obsRate=0;\nH or M", "6:1", "nothing refers to it"),
        ("A observer G obsRate=0", "6:1", "more than once"),
        ("M observer G obsRate=", "6:14", "obsRate needs a number"),
        ("M observer G", "6:3", "has no obsRate"),
        ("M observer obsRate=1", "6:3", "watches nothing"),
        ("M observer G rate=1", "6:14", 'did you mean "obsRate"'),
        ("M observer G obsRate=1 obsRate=2", "6:24", "given twice"),
        ("M observer A obsRate=1 B coverage=0.5", "6:26", "move it ahead"),
        ("H csp A B switch=1", "6:18", "the tree has no monitors"),
        ("H csp A B switch=-1; M observer H obsRate=0", "6:18", "not negative"),
        ("H csp A B switch=2/h", "6:18", "takes a time"),
        ("H csp A B swich=1", "6:11", 'did you mean "switch"'),
        ("H or A B switch=1", "6:16", "only a spare gate"),
        ("D delay A", "6:3", "needs a number"),
        ("D delay=0 A", "6:9", "use an or gate"),
        ("D delay=1 phases=0 A", "6:18", "at least 1"),
        ("D delay=1 A phases=2", "6:13", "move it ahead"),
        ("S service=-1 A", "6:11", "not negative"),
        ("S service=1 A;\nS service=2 B", "7:1", "defined 2 times"),
        ("S service=1 A;\nF fdep S A", "7:8", "is a service"),
        ("S service=1 A;\nR service=1 S", "7:13", "is a service"),
        ("C lambda=1 repair=2 observations G;\nM observer A obsRate=0", "6:34", "no monitor watches"),
        ("C lambda=1 observations G", "6:12", "must follow repair="),
        ("C lambda=1 repair=1 observations", "6:21", "names no element"),
        ("C lambda=1 repair=1 observation G", "6:21", 'did you mean "observations"'),
        ("C lambda=1 repair=-1 observations G repair=3", "6:19", "repair=-1"),
    ],
)
def test_an_error_has_its_place_and_cause(lines, place, cause):
    with pytest.raises(nddft.InputError, match=f"(?s)^<text>:{place}: .*{cause}"):
        nddft.loads(BASE + lines)


def test_a_switching_time_is_read_written_and_built():
    text = "toplevel G; G csp A B switch=2min; A lambda=1/y dorm=0; B lambda=1/y dorm=0;"
    tree = nddft.loads(text + "M observer G obsRate=0 coverage=0.9;")
    assert tree["G"].switch == 1 / 30
    assert nddft.loads(galileo(tree)) == tree
    assert nddft.loads(text.replace("A B switch=2min", "switch=120 s A B"), observe="gates")["G"] == tree["G"]
    assert tree.classic.fingerprint == nddft.loads(text.replace("2min", "0")).fingerprint
    assert tree.fingerprint != nddft.loads(galileo(tree).replace("2min", "3min")).fingerprint
    build = nddft.Builder()
    build.monitor("M", ["G"], coverage=0.9)
    build.gate("G", "csp", [build.event(name, rate="1/y", dorm=0) for name in "AB"], switch="2 min")
    assert build.tree("G").fingerprint == tree.fingerprint
    with pytest.raises(nddft.InputError, match="no switching times"):
        galileo(tree, VIRSAT)


@pytest.mark.parametrize(("top", "warned"), [("T", False), ("G", True)])
def test_a_switch_that_nothing_bridges_is_warned_of(top, warned):
    tree = nddft.loads(BASE.replace("A B;", "A B switch=0.1;") + "M observer G obsRate=0;", top=top)
    assert any('"G" takes time to switch' in text for text in warnings(tree)) == warned


def test_names_that_look_alike_are_found():
    tree = nddft.loads(
        'toplevel "a b"; "a\u00a0b" lambda=1 repair=1 observations "a b";M observer "a b" obsRate=0; S service=1 "a b";'
    )
    assert tree.monitors[0].watched == tree.services[0].inputs == tree.events[0].restarts[0].alarms == ("a\u00a0b",)


@pytest.mark.parametrize(
    ("top", "lines", "warned"),
    [
        ("T", "M observer G obsRate=3", None),
        ("T", "M observer B obsRate=0", "no alarm can call"),
        ("T", "M observer A obsRate=0 coverage=0", "no alarm can call"),
        ("T", "M observer P obsRate=0; P lambda=1; F fdep P A", None),
        ("T", "M observer T obsRate=3", "Watch the inputs of the delay gate"),
        ("G", "M observer A obsRate=3", "Add a delay gate"),
        ("G", "M observer P obsRate=3; P lambda=1; F fdep P A", "Add a delay gate"),
        ("G", "M observer A obsRate=3; N observer G obsRate=0", None),
        ("G", "M observer G C obsRate=3; C lambda=1 repair=1", "helps only the availability"),
    ],
)
def test_monitors_that_cannot_help_get_a_warning(top, lines, warned):
    found = [text for text in warnings(nddft.loads(BASE + lines, top=top)) if "cannot affect" not in text]
    assert [warned in text for text in found] == [True] if warned else not found


def assert_round_trip(tree):
    again = nddft.loads(galileo(tree))
    assert again.fingerprint == tree.fingerprint
    assert (set(again.elements), again.services) == (set(tree.elements), tree.services)


@given(st.integers(0, 10_000), st.tuples(*[st.booleans()] * 4), st.sampled_from([None, "top", "events"]))
def test_a_written_tree_reads_back(seed, traits, observe):
    slow, repair, delay, monitored = traits
    text = (
        monitored_tree(seed, slow=slow, repair=repair, delay=delay) if monitored else delayed_tree(seed, repair=repair)
    )
    assert_round_trip(nddft.loads(text + "S service=0.1 G0 E0;", observe=observe if monitored or not repair else None))


@pytest.mark.parametrize(
    "lines",
    [
        "F fdep A B; M observer F obsRate=0",
        "F fdep A B; M observer F obsRate=2 A",
        "M observer A obsRate=0; M observer B obsRate=2 A",
        "M observer A obsRate=0; N observer M obsRate=2",
    ],
)
def test_blind_repeated_and_watched_monitors_read_back(lines):
    assert_round_trip(nddft.loads(BASE + lines))


@pytest.mark.parametrize("extension", ["json", "xml"])
def test_other_formats_refuse_what_they_lack(run, tmp_path, extension):
    (tmp_path / "a.dft").write_text("toplevel T; T or A; A lambda=1;")
    status, _, errors = run("convert", tmp_path / "a.dft", "--observe", "top", "-o", tmp_path / f"a.{extension}")
    assert (status, "has no monitors" in errors) == (2, True)

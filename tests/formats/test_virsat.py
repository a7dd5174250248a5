"""A tree for Virtual Satellite means the same there, or comes with a warning. The cases follow its source."""

import pytest

import nddft
from nddft.formats.audiences import VIRSAT
from nddft.output.models import writer
from tests.support.common import EXAMPLES, close


def converted(text):
    """Each of A to D that the text does not define gets a rate."""
    rates = "".join(f"{name} lambda=1;" for name in "ABCD" if f" {name}" in text and f"; {name} " not in text)
    return writer(".dft", VIRSAT)(nddft.loads(f"toplevel T; {text}; {rates}"))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("T and G C; G or A B; S seq G C", 'the seq "S" block nothing'),
        ("T and A B; S seq A B; F fdep C B", 'the seq "S" block nothing'),
        ("T and A B; S seq A B; A lambda=1 repair=1", 'the seq "S" block nothing'),
        ("T wsp A B; S seq A B", 'the seq "S" block nothing'),
        ("T or A; R rdep=3 B A; S rdep=3 C A", 'several rdeps on "A"'),
        ("T or A; R rdep=3 B A", 'factor or probability of "R"'),
        ("T or A; R rdep=3 B A; A prob=0.1", 'multiply the probability of "A"'),
        ("T or A; F fdep B A; B lambda=1 dorm=0", 'never activate "B"'),
        ("T wsp A B; B prob=0.1 dorm=1", 'draws "B" twice'),
        ("T pand_i A B C", 'inclusive pand "T"'),
        ("T pand G H; G or A B; H or A C", "take a tie for an order"),
        ("T wsp A G; G wsp B C; C lambda=1 dorm=0", 'spare gate "G", which lies within a unit'),
        ("T and G H; G wsp A B; H wsp B C", 'claim "B" while that is in use'),
        ("T and G B; G wsp U C; U or A B; B lambda=1 dorm=0", 'switches "B" on and off'),
        ("T pand G H; G wsp A D; H wsp B D; F fdep C A B", 'which of "G", "H" gets a shared spare'),
        ("T or A; M observer A obsRate=0; A lambda=1 repair=2 repair=3 observations A", 'all repairs of "A"'),
        ("T and A B; A prob=0.5 repair=1", 'draws "A" anew'),
        ("T or A; F fdep B A; B lambda=1 repair=1", 'restores the dependents of "F"'),
        ("T por A B; A lambda=1 repair=1", 'priority gate "T" failed'),
        ("T wsp A B; A lambda=1 repair=1", 'unit that "T" runs on'),
        ("T delay=2 A; A lambda=1 repair=1", "a delay over repairable inputs"),
        ("T delay=2 A", 'delays in seconds and obsRate in hertz: check the units of "T"'),
        ("T or A; M observer A obsRate=2", 'check the units of "M"'),
        ("T or A; M observer A obsRate=0 B", 'the monitor "M" has failed'),
        ("T wsp A B; M observer A obsRate=0", "merges similar beliefs"),
    ],
)
def test_a_warning_for_each_difference(text, warning):
    assert any(warning in note for note in converted(text)[1])


@pytest.mark.parametrize(
    "text",
    [
        "T 2of3 A B G; G and C D; A lambda=1 repair=2",
        "T pand A B C",
        "T or G H; G pand_i A B; H por C D",
        "T and G H; G wsp A C; H wsp B C; C lambda=1 dorm=0.5",
        "T wsp A U; U or B C; B lambda=1 dorm=0",
        "T and A B; F fdep C A",
    ],
)
def test_no_warning_where_it_agrees(text):
    assert converted(text)[1] == []


def test_the_later_events_of_a_plain_seq_are_written_cold():
    text, notes = converted("T and A B; Order seq A B; A lambda=0.4; B lambda=0.8")
    assert ('"A" lambda=0.4 dorm=1;\n"B" lambda=0.8 dorm=0;' in text, notes) == (True, [])
    assert nddft.analyze(nddft.loads(text, dialect="virsat")).fixed_order.mttf == close(3.75)


def test_the_command_prints_the_warnings(run, tmp_path):
    status, _, errors = run("convert", EXAMPLES / "pumps.dft", "--for", "virsat", "-o", tmp_path / "v.dft")
    assert (status, "after a repair, so its figures may differ" in errors) == (0, True)

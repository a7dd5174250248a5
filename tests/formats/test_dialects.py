import pickle
import random
import re

import pytest

import nddft
from nddft.tree.warnings import warnings
from tests.support.common import close
from tests.support.trees import random_tree

TREE = """toplevel T; T or P Q G H Order; P pand X Y; Q pand-excl X Y; X or A B; Y or A C; Order seq B C;
          G csp M Cold; H wsp N Warm;""" + "".join(f"{n} lambda=1;" for n in ("A", "B", "C", "M", "N", "Cold", "Warm"))


def tree(gates, events, **options):
    return nddft.loads(f"toplevel T; {gates};" + "".join(f"{e} lambda=1 dorm=0.5;" for e in events), **options)


@pytest.mark.parametrize(
    ("dialect", "kind", "cold", "warm", "reads_seq"),
    [(None, "pand", 0, 1, True), ("storm", "pand_i", 1, 1, False), ("virsat", "pand", 0, 0, True)],
)
def test_what_a_dialect_settles(dialect, kind, cold, warm, reads_seq):
    read = nddft.loads(TREE, dialect=dialect)
    assert (read["P"].kind, read["Q"].kind, read["Cold"].dormancy, read["Warm"].dormancy) == (kind, "pand", cold, warm)
    assert ("Order" in read["T"].inputs) == reads_seq
    assert any("--dialect" in note for note in read.notes) == (dialect is None)


def test_one_warning_names_all_that_is_affected_and_nothing_else():
    (note,) = warnings(pickle.loads(pickle.dumps(nddft.loads(TREE))))
    assert re.findall('"(.*?)"', note) == ["P", "Cold", "Warm", "Order"]


@pytest.mark.parametrize(
    ("gates", "events"),
    [
        ("T pand A B", "AB"),
        ("T pand G H; G wsp A S; H wsp B S", "ABS"),
        ("T and A B; D fdep C A B", "ABC"),
        ("T or G H; G wsp A S; H wsp B S; D fdep C A B", "ABCS"),
        ("T wsp U S; U or A B; A lambda=1", "BS"),
        ("T and G C; G wsp A B; D fdep G A; A lambda=1 dorm=0 repair=1; B lambda=1 dorm=0 repair=1", "C"),
    ],
)
def test_no_warning_where_nothing_is_at_stake(gates, events):
    assert warnings(tree(gates, events)) == ()


@pytest.mark.parametrize(
    ("gates", "events", "text"),
    [
        ("T pand-incl A B; D fdep C A B", "ABC", "one by one"),
        ("T or G K; K and H C; G wsp A S; H wsp B S; D fdep E A B", "ABCES", "one by one"),
        ("T or G C; G wsp U S; U or A B; D fdep B C", "ABCS", 'replaced unit ("B")'),
        ("T and A B; B lambda=1 phases=2; D fdep A B", "A", "in any phase"),
        ("T and G B; G wsp A U; U and B S; B lambda=1 dorm=1", "AS", 'spare with "S"'),
        ("T wsp A S; S prob=1 dorm=0", "A", "at time 0"),
        ("T wsp A S; D fdep S A; S prob=0.7 dorm=0", "A", "at time 0"),
        ("T and A B; S seq A B; B prob=0.7", "A", "block a draw"),
        ("T and A G; G and A B; S seq G A", "AB", "share an event"),
        ("T pand-excl G A; G or A B", "AB", "as inclusive"),
    ],
)
def test_the_differences_that_no_dialect_settles(gates, events, text):
    assert text in warnings(tree(gates, events, dialect="storm"))[0]
    assert warnings(tree(gates, events, dialect="virsat")) == ()


def test_a_gate_that_triggers_its_own_repairable_units():
    (note,) = warnings(tree("T and G C; G wsp A B; D fdep G A; A lambda=1 dorm=0 repair=1", "BC"))
    assert '"G" triggers its own repairable units ("A")' in note


def test_without_the_warning_all_dialects_give_the_same_figures():
    compared = 0
    for seed in range(150):
        r = random.Random(seed)
        text = re.sub(r" dorm=[0-9.]+", lambda match, r=r: match[0] * (r.random() < 0.7), random_tree(seed))
        trees = [nddft.loads(text, dialect=dialect) for dialect in (None, "storm", "virsat")]
        if len(set(trees)) > 1 and not any("--dialect" in note for note in trees[0].notes):
            compared += 1
            figures = [nddft.analyze(read, 1).fixed_order.unreliability for read in dict.fromkeys(trees)]
            assert figures == [close(figures[0])] * len(figures), text
    assert compared > 20

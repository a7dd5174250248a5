"""--never-give-up and --keep-tolerance, against a naive solver; and the baseline that switches back."""

import json
import os

import pytest

import nddft
from tests.support import naive
from tests.support.common import EXAMPLES, close, critical_sets, machines, reference_cases
from tests.support.ruled import Tolerant, Watched
from tests.support.trees import contested_tree, random_tree

SEEDS = int(os.environ.get("NDDFT_SEEDS", "0"))
# The optimum keeps S for G1, so P0 and X are enough. Fixed order needs three faults.
FRAGILE = """toplevel T; T or A B; A and G0 X; B and G1 Y; G0 csp P0 S; G1 csp P1 S;
P0 lambda=1; P1 lambda=1; S lambda=0.1; X lambda=0.01; Y lambda=5;"""
# A report of X may be the pdep's strike, with H still due, or X's own failure, with H served.
DOUBT = """toplevel T; T and G H; G wsp A; H wsp B Y X; D fdep P A B; E pdep=0.5 G X;
          P lambda=1; A lambda=0; B lambda=0; X lambda=1 dorm=0.1; Y lambda=1 dorm=1;"""


@pytest.mark.parametrize("seed", range(SEEDS or 4))
@pytest.mark.parametrize("repair", [False, True])
def test_no_strategy_that_keeps_the_rules_is_better(seed, repair):
    text = contested_tree(seed, repair=repair)
    tree, serving, tolerant = nddft.loads(text), seed % 3 != 1, seed % 3 != 0
    faults = critical_sets(tree).fault_tolerance
    result = nddft.synthesize(tree, objective="mttf", never_give_up=serving, keep_tolerance=tolerant)
    best = Tolerant(text, faults, serving=serving) if tolerant else Watched(text, "best", serving=True)
    assert (result.figures.mttf, result.bound) == (close(mttf := best.mttf(), 2e-6), close(mttf))
    assert result.prices[0].without == close(naive.Model(text, "best").mttf(), 2e-6)
    assert not serving or not Watched(text, machines(result.strategy), endless=True).gave_up
    assert not tolerant or critical_sets(tree, strategy=result.strategy).fault_tolerance >= faults


@pytest.mark.parametrize("seed", range(SEEDS or 16))
def test_the_rules_hold_on_any_tree(seed):
    text = random_tree(seed, repair=seed % 4 == 0)
    tree = nddft.loads(text)
    try:
        result = nddft.synthesize(tree, 1, never_give_up=True, keep_tolerance=True)
    except nddft.InputError as refusal:
        assert "pdep" in text and "reports" in str(refusal)
        return
    assert not Watched(text, machines(result.strategy), endless=True).gave_up
    assert critical_sets(tree, strategy=result.strategy).fault_tolerance >= critical_sets(tree).fault_tolerance


@pytest.mark.parametrize("form", ["automata", "rules"])
@pytest.mark.parametrize("objective", ["reliability", "mttf"])
def test_the_tolerance_is_kept_where_the_optimum_loses_it(form, objective):
    tree = nddft.loads(FRAGILE)
    free, kept = (
        nddft.synthesize(tree, 1, objective=objective, form=form, keep_tolerance=rule) for rule in (False, True)
    )
    assert [critical_sets(tree, strategy=own).fault_tolerance for own in (free.strategy, kept.strategy, None)] == [
        1,
        2,
        2,
    ]
    assert [price.rules.names for price in free.prices] == [["never_give_up"], ["keep_tolerance"]]
    assert free.prices[1].within == close(kept.prices[0].within) != close(kept.prices[0].without)
    assert kept.figure_bound != close(free.figure_bound)


def test_with_repair_for_the_availability():
    text = (
        FRAGILE.replace("lambda=1;", "lambda=1 repair=2;")
        .replace("0.01;", "0.01 repair=1;")
        .replace("lambda=5;", "lambda=5 repair=1;")
    )
    result = nddft.synthesize(nddft.loads(text), keep_tolerance=True, never_give_up=True)
    faults = critical_sets(nddft.loads(text)).fault_tolerance
    assert result.figures.availability == close(Tolerant(text, faults, serving=True, endless=True).availability())


def test_it_refuses_where_reports_cannot_show_what_is_free():
    assert any("worse than fixed order" in warning for warning in nddft.synthesize(nddft.loads(DOUBT)).warnings)
    with pytest.raises(nddft.InputError, match="reports do not always show which unit is free"):
        nddft.synthesize(nddft.loads(DOUBT), never_give_up=True)


def test_synth_tells_of_giving_up_and_its_price(run, tmp_path):
    command = "synth", EXAMPLES / "satellite.dft", "-t", 43800
    text, free = run(*command)[1], json.loads(run(*command, "--json")[1])
    ruled = json.loads(run(*command, "--json", "--never-give-up", "-o", tmp_path / "s.json")[1])
    assert "Compression fail on purpose" in text and "With --never-give-up" in text
    assert text.index("  reliability at") < text.index("unreliability at")
    assert free["gives_up"] == ["Compression"] and "gives_up" not in ruled
    assert free["prices"] == ruled["prices"] and ruled["prices"][0]["with"] == ruled["strategy"]["unreliability"]
    assert nddft.load_strategy(tmp_path / "s.json").record["operational_rules"] == ["never_give_up"]
    status, _, error = run(
        "plot", command[1], "--strategy", tmp_path / "s.json", "--never-give-up", "-o", tmp_path / "p.png"
    )
    assert status == 2 and "cannot go with --strategy" in error


def test_with_monitors_never_to_give_up_is_to_try_every_unit():
    tree = nddft.loads(FRAGILE, observe="gates")
    free, ruled = (nddft.synthesize(tree, never_give_up=rule) for rule in (False, True))
    assert ruled.strategy.procedures and not ruled.strategy.automata
    assert ruled.bound == close(free.bound) and ruled.prices[0].share > 0
    kept = nddft.synthesize(tree, keep_tolerance=True)
    assert [critical_sets(tree, strategy=own.strategy).fault_tolerance for own in (free, kept)] == [1, 2]


def test_procedures_that_would_leave_a_gate_alone_do_not_pass_for_never_giving_up():
    with pytest.raises(nddft.InputError, match='would never switch "Mode"'):
        nddft.synthesize(nddft.load(EXAMPLES / "safe_mode.dft"), never_give_up=True)


@pytest.mark.parametrize("case", reference_cases("cases/monitored/service.jsonl")[::7])
def test_the_reference_optimum_that_never_gives_up(case):
    result = nddft.synthesize(nddft.loads(case["galileo"]), never_give_up=True)
    assert result.bound == close(case["optimum_never_giving_up"]["mttf"])


class SwitchingBack(naive.Model):
    def reassignments(self, s, pool):
        for gate in pool * len(pool):
            if (primary := self.tree.spares[gate][0]) in self.tree.free(s, gate):
                s = s._replace(using=naive.put(s.using, gate, primary))
        return super().reassignments(s, pool)


@pytest.mark.parametrize("seed", range(SEEDS or 4))
def test_the_baseline_that_switches_back(seed):
    text = contested_tree(seed, repair=True)
    result = nddft.analyze(nddft.loads(text), 1)
    if not any(line.startswith("P") and "repair" in line for line in text.splitlines()):
        assert result.switching_back is None
        return
    assert result.switching_back.unreliability == close(SwitchingBack(text, "fixed").unreliability(1))
    assert result.switching_back.availability == pytest.approx(
        SwitchingBack(text, "fixed", endless=True).availability(), abs=1e-8
    )

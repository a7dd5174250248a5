import csv
import json

import pytest

import nddft
from nddft.errors import InputError
from nddft.studies.sweep.space import Space
from tests.support.common import EXAMPLES, close
from tests.support.flight import hand_written

MEMORY = EXAMPLES / "memory.dft"
# The spares are interchangeable where x is 2, so the best order changes there.
TWO_SPARES = """param x; toplevel S; S or G H; G csp P First Second; H csp Q First Second;
    P lambda=1; Q lambda=1; First lambda=x; Second lambda=2;"""


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def space(*requests, model=MEMORY):
    return Space.of(lambda _: nddft.load(model), {}, requests)


def test_each_row_is_what_synth_and_analyze_give(run, tmp_path, in_process):
    stored = nddft.synthesize(nddft.load(MEMORY), 1).strategy
    stored.save(tmp_path / "stored.json")
    vary = "--vary", "Memory3=0.1,5", "--vary", "Memory4=x2:2", "--strategy", tmp_path / "stored.json"
    status, out, _ = run("sweep", MEMORY, "-t", 1, *vary, "-o", tmp_path / "s.csv", "-o", tmp_path / "s.png")
    rows = table(tmp_path / "s.csv")
    assert status == 0
    assert [(row["Memory3"], row["Memory4"], row["strategy"]) for row in rows] == [
        ("0.1", "0.25", "B"),
        ("0.1", "1.0", "B"),
        ("5.0", "0.25", "A"),
        ("5.0", "1.0", "A"),
    ]
    for row in rows:
        text = MEMORY.read_text().replace("=5 ", f"={row['Memory3']} ").replace("=0.5 ", f"={row['Memory4']} ")
        best = nddft.synthesize(nddft.loads(text), 1).figures.unreliability
        both = nddft.analyze(nddft.loads(text), 1, stored)
        assert float(row["best_unreliability"]) == close(best)
        assert float(row["fixed_order_unreliability"]) == close(both.fixed_order.unreliability)
        assert float(row["stored_unreliability"]) == close(both.strategy.unreliability)
        assert float(row["loss"]) == pytest.approx(1 - best / both.strategy.unreliability, abs=1e-6)
    assert "A is best at 2 of 4 points" in out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s.csv", "s.png", "stored.json"]


def test_the_change_along_a_parameter_is_located(run, tmp_path, in_process):
    (tmp_path / "m.dft").write_text(TWO_SPARES)
    extras = "--json", "--save-strategies", tmp_path / "best", "-o", tmp_path / "p.svg"
    status, out, _ = run("sweep", tmp_path / "m.dft", "--vary", "x=0.5:3:3", *extras)
    (change,) = json.loads(out)["changes"]
    assert (status, change["from"], change["to"]) == (0, "A", "B")
    assert 1.99 < change["between"][0] < 2.0001 < change["between"][1] + 1e-4 < 2.01
    controllers = [nddft.load_strategy(tmp_path / f"best/{name}.json").controller() for name in "AB"]
    assert [controller.step({"P"})[0].spare for controller in controllers] == ["First", "Second"]
    assert [controller.followed for controller in controllers] == [{"S", "G", "H"}] * 2


def test_a_failed_point_does_not_lose_the_rest(run, tmp_path, in_process):
    arguments = "sweep", EXAMPLES / "pumps.dft", "--jobs", 1, "-o", tmp_path / "s.csv", "--vary"
    status, _, err = run(*arguments, "Diesel.dorm=0.1,0.5,2")
    rows = table(tmp_path / "s.csv")
    assert status == 2
    assert "1 of 3 points failed; the first, at Diesel.dorm=2" in err
    assert [bool(row["best_unavailability"]) for row in rows] == [True, True, False]
    assert "out of range" in rows[2]["error"]
    status, _, err = run(*arguments, "Diesel.dorm=0.1,0.5")
    assert (status, table(tmp_path / "s.csv")) == (0, rows[:2])
    assert "resumed" in err


def test_an_invalid_stored_strategy_fails_its_check(run, tmp_path):
    nddft.synthesize(nddft.load(MEMORY)).strategy.save(path := tmp_path / "s.json")
    path.write_text(path.read_text().replace('"spare": "Memory3"', '"spare": "Memory4"'))
    status, out, err = run("sweep", MEMORY, "--strategy", path, "--jobs", 1, "--json")
    assert (status, "invalid" in err, json.loads(out)["valid"]) == (1, True, False)
    assert json.loads(out) == json.loads(run("analyze", MEMORY, "--strategy", path, "--json")[1])


def test_a_strategy_that_is_invalid_at_one_point_only(run, tmp_path, in_process):
    (tmp_path / "m.dft").write_text("toplevel G; G wsp A S; A lambda=1; S lambda=1 dorm=0;")
    path = hand_written(tmp_path / "s.json", (0, "A", 0, [("G", "S")]), events="A")
    status, out, _ = run("sweep", tmp_path / "m.dft", "--strategy", path, "--vary", "S.dorm=0,1", "--json")
    assert (status, json.loads(out)["valid"]) == (1, False)
    assert ["error" in point for point in json.loads(out)["points"]] == [False, True]


# The optimum lets H die to keep the spare for G.
THRIFTY = """toplevel T; T or G K; K and H X; G csp A S; H csp B S; Work service=1 G; More service=0.1 H;
A lambda={}; B lambda=2; S lambda=1; X lambda=0.01;"""


@pytest.mark.parametrize(
    "options",
    [
        {"never_give_up": True},
        {"keep_tolerance": True},
        {"objective": "service"},
        {"objective": "service", "mission_time": 2, "never_give_up": True},
    ],
    ids=str,
)
def test_rules_and_the_service_mean_what_they_do_in_synth(run, tmp_path, in_process, options):
    (tmp_path / "m.dft").write_text(THRIFTY.format(1))
    flags = [f"--{key.replace('_', '-')}" + f"={value}" * (value is not True) for key, value in options.items()]
    status, out, _ = run("sweep", tmp_path / "m.dft", "--vary", "A=3", *flags, "--json")
    found, expected = json.loads(out), nddft.synthesize(nddft.loads(THRIFTY.format(3)), **options)
    assert (status, found["objective"]) == (0, expected.objective)
    assert found["points"][0]["best"] == close(getattr(expected.figures, found["figure"]))
    assert found["points"][0]["fixed_order"] == close(getattr(expected.fixed_order, found["figure"]))
    assert bool(expected.gives_up) != options.get("never_give_up", False)


def test_ranges():
    assert space("Memory3=x4:3").axes[0].values == (1.25, 5, 20)
    assert space("Memory3=1:3:3:lin").axes[0].values == (1, 2, 3)
    assert space("Memory3.dorm=0:1:3").axes[0].values == (0, 0.5, 1)
    assert space("NoStart=x20:2", model=EXAMPLES / "generators.dft").axes[0].values == (0.005, 1)
    assert [(axis.name, len(axis.values)) for axis in space("Pow*=x3", "Power2=1,2").axes] == [
        ("Power1", 9),
        ("Power2", 2),
    ]


def test_samples_are_seeded_and_even_on_a_logarithmic_scale():
    own = space("*=x3")
    points = own.samples(1000, 7)
    assert points[:10] == own.samples(10, 7) != own.samples(10, 8)
    for axis, values in zip(own.axes, zip(*points, strict=True), strict=True):
        assert axis.nominal / 3 <= min(values) < max(values) <= axis.nominal * 3
        assert 450 < sum(value < axis.nominal for value in values) < 550
    with pytest.raises(InputError, match="draw --samples"):
        own.grid()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "Memroy3=x3"], 'did you mean "Memory3"'),
        (["--vary", "Memory3"], "write NAME=x3"),
        (["--vary", "Memory3=5:1"], "LOW below HIGH"),
        (["--vary", "Memory3=1:inf"], "no finite number"),
        (["--vary", "Memory3.repair=x3"], "needs a value above 0"),
        (["--vary", "Memory3.prob=0,1"], "has no prob"),
        (["--samples", 0], "number of samples"),
        (["--jobs", 0], "must be positive"),
        (["--scheduler", ""], "address is empty"),
        (["-o", "out.xls"], "names no format"),
    ],
)
def test_bad_requests(run, arguments, message):
    status, out, err = run("sweep", MEMORY, *arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_a_wildcard_leaves_constants_alone(run, tmp_path, in_process):
    (tmp_path / "h.dft").write_text("toplevel T; T and House A; House prob=1; A lambda=1;")
    assert run("sweep", tmp_path / "h.dft", "-t", 1, "--samples", 2, "--jobs", 1, "-o", tmp_path / "h.csv")[0] == 0
    header = (tmp_path / "h.csv").read_text(encoding="utf-8-sig").splitlines()[0].replace('"', "").split(",")
    assert header[:2] == ["A", "fixed_order_unreliability"]

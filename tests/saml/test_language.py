from fractions import Fraction

import pytest

from nddft import InputError, LimitError
from nddft.limits.budget import Budget
from nddft.studies.saml.checks import reachable_states
from nddft.studies.saml.nusmv import nusmv
from nddft.studies.saml.space import Space
from tests.support.saml import model_of, storm_graph
from tests.support.smv import KEYWORDS, Smv

BUDGET = Budget(max_states=20_000)


def module(rules, before=""):
    return f"{before}\nmodule M\nx : [0..2] init 0;\n{rules}\nendmodule"


def states(text, folder, **constants):
    space = Space(model_of(text, folder, **constants), BUDGET)
    return space.count(reachable_states(space))


STAY = "true -> 1:(x'=x);"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", 'm.saml:1:1: expected "constant" or'),
        ("constant int N := 1;", "the model has no module"),
        ("modul M", 'did you mean "module"'),
        (module("true -> 1:(x'=x)"), "m.saml:4:16: a semicolon is missing"),
        (module(STAY)[:-9], 'm.saml:2:8: the module "M" never ends'),
        (module(STAY, "/* open"), "this comment never ends"),
        (module("true \u2192 1:(x'=x);"), "U+2192"),
        (module("true -> 1:(xx'=x);"), 'm.saml:4:12: unknown variable "xx"'),
        (module("Limt > 0 -> 1:(x'=x);", "constant int Limit := 1;"), 'did you mean "Limit"'),
        (module(STAY, "module N y:[0..1] init 0; true -> 1:(x'=1); endmodule"), "no variable of this module"),
        (module("true -> 1:(x'=0)&(x'=1);"), "assigned twice"),
        (module(STAY, "formula x := true;"), '"x" is defined twice'),
        (module(STAY, "formula a := b; formula b := !a;"), "in terms of itself"),
        (module("x -> 1:(x'=x);"), "this is a whole number, but a condition is needed"),
        (module("true -> 1:(x'=0.5);"), "this is a decimal number, but a whole number is needed"),
        (module("true -> f:(x'=x);", "formula f := x / 2;"), "a formula cannot stand in a probability"),
        (module(STAY, "constant int N := x;"), '"x" is no constant'),
        (module(STAY, "constant double P;"), "--set P=VALUE"),
        (module(STAY, "constant double P := 1/0;"), "divides by zero"),
        (module(STAY, "constant double P := 1e99999;"), "out of range"),
        (module(STAY, "constant int N := 100000 * 100000;"), "out of range"),
        (module(STAY, "failure f := lasting per_time(0.1);"), 'expected "persistent" or "transient"'),
        (module(STAY, "failure f := transient per_demand(0.1);"), 'expected ","'),
        (module(STAY, "failure f := transient per_time(1.5);"), "m.saml:1:33: this probability is 1.5"),
        (module(STAY).replace("init 0", "init 3"), "starts at 3, outside its range 0..2"),
        (module("(" * 5000 + "true"), "nested too deeply"),
        (module("true -> 1:(x'=" + "0+" * 5000 + "0);"), "too long"),
        (module("x < 2 -> 1:(x'=x);"), 'no guard of the module "M" holds in some states; counter-example: x=2'),
        (module("x < 2 -> 1:(x'=x);\nx > 0 -> 1:(x'=x);"), "overlaps with the one in line 4; counter-example: x=1"),
        (module("true -> 0.5:(x'=0) + 0.4:(x'=1);"), "sum to 0.9, not 1; counter-example: x=0"),
        (module("true -> 1:(x'=0) + 1e-20:(x'=1);"), "sum to 1 + 1e-20, not 1"),
        (module("true -> 1 - x/4:(x'=0);"), "sum to 0.75, not 1; counter-example: x=1"),
        (module("true -> 1.5:(x'=0) + -0.5:(x'=1);"), "this probability is 1.5"),
        (
            module("true -> (x'=x+1);"),
            '"x" becomes 3, outside its range 0..2, in step 3 of a run; counter-example: x=2',
        ),
        (module("true -> (x'=1/x);"), "this divides by zero, in step 1 of a run; counter-example: x=0"),
        (module("b : bool init 0;" + STAY), "this is a whole number, but a condition is needed"),
        (module("b : bool; true -> (x'=b);"), "write (CONDITION ? 1 : 0)"),
        (module("b : bool; b = 1 -> true;"), "m.saml:4:15: this is a whole number, but a condition is needed"),
        (module("b : bool; b -> true;"), "counter-example: b=false"),
        (module("true -> (x' = x > 0 ? 1 : true);"), "this is a condition, but a whole number is needed"),
        (module("true -> (x' = x > 0 ? 1);"), 'expected ":"'),
        (module("x > 0 ? 2/(x-1) > 0 : true -> true;"), "divides by zero; counter-example: x=1"),
        (module("true => true => true -> true;"), "add brackets"),
        (module("[] true -> true;"), "a rule has no action"),
        (module(STAY, "module N = m [x=y] endmodule"), 'did you mean "M"'),
        (module(STAY, "module N = N [x=y] endmodule"), '"N" is itself a copy'),
        (module(STAY, "module N = M [a=y] endmodule"), 'a name of its own for the variable "x"'),
        (module(STAY, "module N = M [x=y, a=b] endmodule"), 'm.saml:1:20: the module "M" does not use "a"'),
        (module(STAY, "module N = M [x=y, x=z] endmodule"), '"x" is replaced twice'),
        (module(STAY, "module N = M [x=x] endmodule"), '"x" is defined twice'),
        (module("t -> true;", "formula t := true; module N = M [x=y, t=u] endmodule"), ':1:41: unknown name "u"'),
        (module("f | !f -> true;", "failure f := x = 1; module N = M [x=y] endmodule"), "declare one for the copy"),
        (module(STAY, "formula f := 2/(x-1) > 0;"), "divides by zero; counter-example: x=1"),
    ],
    ids=lambda value: value[:30],
)
def test_an_error_names_its_place_and_cause(text, message, tmp_path):
    with pytest.raises(InputError) as error:
        states(text, tmp_path)
    assert message in str(error.value)


def test_the_per_demand_guards_as_the_paper_prints_them_overlap(tmp_path):
    text = """
        constant double P := 0.1;
        formula DEMAND := asked = 1;
        module User asked : [0..1] init 0; true -> choice (1:(asked'=0)) + choice (1:(asked'=1)); endmodule
        module PER-DEMAND
          OCCURS : [-1..1] init -1;
          OCCURS=-1 -> P:(OCCURS\u2019=1) + (1-P):(OCCURS\u2019=0);
          DEMAND & OCCURS=0 -> P:(OCCURS'=1) + (1-P):(OCCURS'=0);
          DEMAND & OCCURS=1 -> 1:(OCCURS'=1);
          !DEMAND -> 1:(OCCURS'=OCCURS);
        endmodule"""
    with pytest.raises(InputError, match="overlaps with the one in line 7; counter-example: asked=0, OCCURS=-1"):
        states(text, tmp_path)
    assert states(text.replace("!DEMAND", "!DEMAND & OCCURS > -1"), tmp_path) == 5


def test_two_modules_step_together_as_in_the_papers_first_example(tmp_path):
    text = """
        constant double P_A := 0.1;
        formula OTHER := V_A=0 & !(V_B1=0&V_B2=0 | V_B1=1&V_B2=1);
        module A
          V_A:[0..2] init 0;
          V_A=0&V_B1=0&V_B2=0 -> choice (P_A:(V_A'=0)+(1-P_A):(V_A'=1));
          V_A=0&V_B1=1&V_B2=1 -> choice (1:(V_A'=2));
          OTHER -> choice (1:(V_A'=1));
          V_A>0 -> choice (1:(V_A'=V_A));
        endmodule
        module B
          V_B1:[0..1] init 0;  V_B2:[0..1] init 0;
          true -> choice (0.2:(V_B1'=0)&(V_B2'=0) + 0.3:(V_B1'=1)&(V_B2'=0) + 0.5:(V_B1'=1)&(V_B2'=1))
                + choice (1:(V_B1'=1)&(V_B2'=1));
        endmodule"""
    first, successors, _ = storm_graph(model_of(text, tmp_path), tmp_path)
    assert (states(text, tmp_path), len(successors), len(successors[first])) == (9, 9, 6)
    with pytest.raises(InputError, match=r'unknown variable "V_VB2"[^$]*did you mean "V_B2"'):
        model_of(text.replace("(V_B2'=1));", "(V_VB2'=1));"), tmp_path)


def test_a_range_may_be_left_only_from_states_that_are_never_reached(tmp_path):
    assert states(module("x = 0 -> (x'=0);\nx > 0 -> (x'=x+1);"), tmp_path) == 1


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        ("int", "2 + 3 * 4 - 1 - 1", 12),
        ("int", "-7 / 2", -3),
        ("int", "max(1, min(5, 3))", 3),
        ("double", "7 / 2 / 2 + .25e1", Fraction(17, 4)),
        ("int", "false ? 1 : 1 < 2 ? 2 + 1 : 4", 3),
        ("int", "0 = 0 ? 7 : 1 / 0 > 1 ? 1 : 2", 7),
        ("double", "1 / 2 = 0 ? 1 / 2 : 0", Fraction(1, 2)),
        ("bool", "false => false <=> true", True),
        ("bool", "(1 < 2) != true", False),
        ("bool", "true | true & false", True),
        ("bool", "!1 = 2 & !true", False),
    ],
)
def test_constants(kind, text, value, tmp_path):
    assert model_of(module(STAY, f"constant {kind} C := {text};"), tmp_path).constants["C"] == value


def test_a_copy_is_the_module_written_out(tmp_path):
    common = """
        const int A = 1; const int B = 2; failure f := transient; failure g := transient; failure both := transient;
        formula full = x = A; formula stop = full | f | y > x;
        module M x : [0..A]; on : bool; stop -> (on' = both); !stop -> (x' = x + 1) & (on' = !on); endmodule
    """
    copy = "module N = M [x=y, y=x, on=lit, A=B, f=g] endmodule"
    by_hand = """module N y : [0..2] init 0; lit : bool init false;
        y = 2 | g | x > y -> (lit' = both); !(y = 2 | g | x > y) -> (y' = y + 1) & (lit' = !lit); endmodule"""
    graphs = [storm_graph(model_of(common + text, tmp_path), tmp_path)[:2] for text in (copy, by_hand)]
    assert graphs[0] == graphs[1]
    assert states(common + copy, tmp_path) == len(graphs[1][1])


def test_what_nusmv_would_reject_or_miscount(tmp_path):
    def written(text):
        return nusmv(Space(model_of(text, tmp_path), BUDGET))

    words = sorted(KEYWORDS - {"init", "min", "max"})
    smv = Smv(written(f"module main {' '.join(f'{word} : [1..1];' for word in words)} true -> (Word'=1); endmodule"))
    assert smv.successors(smv.initial) == [{("main_", f"{word}_"): 1 for word in words}]
    with pytest.raises(InputError, match=r"m.saml:4:12: this can be 4,000,000,000, which is beyond the 32 bits"):
        written(module("x * 100000 * 20000 >= 0 -> true;"))


def test_setting_constants(tmp_path):
    text = module(STAY, "constant double P; constant double Q := 2 * P; constant bool B := true;")
    constants = model_of(text, tmp_path, P="1/168", B=False).constants
    assert constants == {"P": Fraction(1, 168), "Q": Fraction(1, 84), "B": False}
    with pytest.raises(InputError, match='no constant "p" to set; did you mean "P"'):
        model_of(text, tmp_path, p=1)
    with pytest.raises(InputError, match="--set B:1:1: this is a whole number"):
        model_of(text, tmp_path, P=1, B=1)


def test_a_huge_range_is_refused(tmp_path):
    with pytest.raises(LimitError, match='"x" has more than'):
        states(module(STAY).replace("0..2", "0..1000000000"), tmp_path)

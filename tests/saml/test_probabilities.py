import pytest

from nddft import LimitError, NddftError
from nddft.limits.budget import Budget
from nddft.studies.saml import dcca
from nddft.studies.saml.questions import hazard_probability
from tests.support.common import close
from tests.support.saml import model_of

# The clock ticks 0, 1, 2, 0, ...; a latch remembers a demand, at clock 2, that was not met.
DEMANDS = """
    failure valve := {duration} per_demand(0.1, clock = 2);
    hazard Twice := missed = 2;
    module M
      clock : [0..2] init 0;  missed : [0..2] init 0;
      clock < 2 -> (clock' = clock + 1);
      clock = 2 & !valve -> (clock' = 0);
      clock = 2 & valve -> (clock' = 0) & (missed' = min(missed + 1, 2));
    endmodule"""
RACE = """
    constant double P;
    failure a := persistent per_time(P);
    failure b := transient per_time(2 * P);
    formula by_hand := first = 1;
    hazard Both := a & b;
    module Race
      first : [0..2] init 0;
      first = 0 -> choice (P:(first'=1) + 3*P:(first'=2) + 1-4*P:(first'=0))
                 + choice (P:(first'=1) + 9*P:(first'=2) + 1-10*P:(first'=0));
      first > 0 -> (first' = first);
    endmodule"""


@pytest.mark.parametrize(("duration", "expected"), [("persistent", 0.1), ("transient", 0.01)])
def test_two_demands_are_two_draws_unless_the_failure_lasts(duration, expected, tmp_path):
    assert hazard_probability(model_of(DEMANDS.format(duration=duration), tmp_path), steps=8) == close(expected)


def test_rare_failures_keep_their_digits(tmp_path):
    model = model_of(RACE, tmp_path, P="1e-12")
    assert hazard_probability(model, steps=100) == close(2e-24 * 5050)
    assert hazard_probability(model, "by_hand") == close(1 / 4, rel=1e-12)


def test_sets_are_ranked_by_their_members_within_the_steps(tmp_path):
    model = model_of(RACE, tmp_path, P="0.01")
    result = dcca.saml_critical_sets(model, failures=["a", "b", "by_hand"], steps=2, confirm=False)
    assert result.probabilities == close({"a": 1 - 0.99**2, "b": 1 - 0.98**2, "by_hand": 0.01 + 0.96 * 0.01})
    assert [(found.members, found.probability) for found in result.sets] == [(("a", "b"), close(0.0199 * 0.0396))]


@pytest.mark.parametrize("wrong", ["true", "false"])
def test_storm_would_notice_a_wrong_answer(wrong, tmp_path, monkeypatch):
    model = model_of(RACE, tmp_path, P="0.01")
    monkeypatch.setattr(dcca._Analysis, "_search", lambda self, _: getattr(self._space, wrong))
    monkeypatch.setattr(dcca._Analysis, "witnessed", lambda *_: dcca.CriticalSet((), ()))
    with pytest.raises(NddftError, match="Storm does not confirm"):
        dcca.saml_critical_sets(model)


def test_names_that_storm_reserves(tmp_path):
    text = "hazard label := __x = 1; module mdp __x : [0..1] init 0; one : [3..3] init 3; true -> (__x'=1); endmodule"
    assert hazard_probability(model_of(text, tmp_path), steps=0) == 0


def test_the_time_limit_stops_storm(tmp_path):
    with pytest.raises(LimitError, match="time limit"):
        hazard_probability(
            model_of(RACE, tmp_path, P="1e-12"), steps=2_000_000_000, budget=Budget.of(10**6, 0.4, None, None)
        )

import numpy as np
import pandas as pd
import pytest

from loanrisk.assets.rollrate_checks import CHECKS, failures, judge

MOVE = {"model": "logit", "from_state": "C", "to_state": "D3"}
SOUND = {
    "converged": True,
    "cv_auc": 0.7,
    "out_of_time_events": 1100,
    "out_of_time_fitted": 1000.0,
    "observed": 1100,
    "fitted": 1000.0,
    "psi": 0.3,
    "noise": 0.1,
}


def judged(kind="regressed", **changes):
    figures = pd.DataFrame([SOUND | changes])
    decile = figures[["observed", "fitted"]].assign(**MOVE, dimension="decile", bucket="1")
    drift = figures[["psi", "noise"]].assign(regressor="score C>D3")
    scores = figures.drop(columns=["observed", "fitted"]).assign(**MOVE, kind=kind)
    return judge(scores, decile, drift, "logit")


@pytest.mark.parametrize(
    ("changes", "failing"),
    [
        ({}, []),
        ({"converged": False}, ["converged"]),
        ({"cv_auc": 0.52}, ["discrimination"]),
        ({"observed": 1300}, ["calibration"]),
        ({"observed": 8, "fitted": 4.0}, []),
        ({"out_of_time_events": 700}, ["out_of_time"]),
        ({"noise": 0.01}, ["stability"]),
    ],
)
def test_each_check_fails_for_its_own_fault(changes, failing):
    checks = judged(**changes)
    assert [check.name for check in checks] == list(CHECKS)
    assert [check.name for check in checks if not check.passed] == failing


def test_a_check_without_evidence_is_not_passed():
    assert {check.passed for check in judged("constant")} == {None}
    assert judged(out_of_time_fitted=np.nan)[3].passed is None


def test_a_missed_forecast_becomes_a_warning():
    (warning,) = failures(judged(out_of_time_events=700))
    assert "C>D3 had 700 later events against 1,000 foreseen" in warning

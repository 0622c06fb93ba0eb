from dataclasses import replace

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.utils.estimator_checks import check_estimator

from loanrisk_core import Threads
from loanrisk_core.rollrate import L1Logit
from loanrisk_core.rollrate.solver._design import Design
from loanrisk_core.rollrate.solver._kernels import EVENT, NON_EVENT, SKIPPED
from loanrisk_core.rollrate.solver._penalty_selection import best_penalty, honest_choices
from loanrisk_core.rollrate.solver._proximal_newton import Solver, solve_in_step
from loanrisk_core.rollrate.validation._score_histogram import Tally, probability


def random_design(by_row=2, loans=300):
    random = np.random.default_rng(0)
    starts = np.append(0, np.cumsum(random.integers(1, 12, loans))).astype(np.uint64)
    rows, first = int(starts[-1]), 3 + 4 + by_row
    levels = [first + random.integers(0, 3, loans), first + 3 + random.integers(0, 5, loans)]
    return Design(
        starts=starts,
        numbers=np.column_stack([np.ones(loans), random.normal(size=(loans, 2))]),
        levels=np.column_stack(levels).astype(np.uint16),
        cells=random.integers(0, 20, rows).astype(np.uint32),
        cell_values=random.normal(size=(20, 4)),
        row_values=random.normal(size=(rows, by_row)),
        kinds=random.integers(0, 3, rows).astype(np.uint16),
        weights=np.zeros(0),
        width=first + 8,
    )


@pytest.fixture(scope="module")
def problem():
    design, random = random_design(), np.random.default_rng(1)
    matrix = design.matrix(np.arange(len(design.cells)))[:, 1:]
    truth = random.normal(size=matrix.shape[1]) * (random.random(matrix.shape[1]) < 0.5)
    return design, matrix, random.random(len(matrix)) < probability(matrix @ truth - 2)


def objective(model, matrix, events, alpha, weights=None):
    loss = log_loss(events, model.predict_proba(matrix), sample_weight=weights)
    return loss + alpha * np.abs(model.coef_).sum()


@pytest.mark.parametrize("by_row", [0, 2])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("on_disk", [False, True])
def test_the_factored_sums_are_those_of_the_full_matrix(by_row, weighted, on_disk):
    design, random = random_design(by_row), np.random.default_rng(2)
    matrix, weights = design.matrix(np.arange(len(design.cells))), np.ones(len(design.cells))
    if weighted:
        design = replace(design, weights=(weights := random.random(len(matrix))))
    weights = weights * (design.kinds != SKIPPED)
    coefficients, events = random.normal(size=design.width), design.kinds == EVENT
    log_odds, roles = matrix @ coefficients, np.array([SKIPPED, NON_EVENT, EVENT], np.uint8)
    chance = 1 / (1 + np.exp(-log_odds))
    design = design.on_disk() if on_disk else design

    loss, gradient, hessian = design.sums(coefficients, roles, True)
    rows, scored = design.log_odds(coefficients, roles)

    assert loss == pytest.approx(weights @ (np.logaddexp(0, log_odds) - events * log_odds), 1e-12)
    assert gradient == pytest.approx(matrix.T @ (weights * (chance - events)), abs=1e-9)
    assert hessian == pytest.approx(matrix.T * (weights * chance * (1 - chance)) @ matrix, abs=1e-9)
    assert rows.tolist() == np.flatnonzero(weights).tolist()
    assert scored == pytest.approx(log_odds[rows])


@pytest.mark.parametrize("alpha", [3e-2, 3e-3, 1e-4])
@pytest.mark.parametrize("weighted", [False, True])
def test_it_reaches_the_objective_of_scikit_learn(problem, alpha, weighted):
    design, matrix, events = problem
    weights = np.random.default_rng(3).random(len(matrix)) if weighted else np.ones(len(matrix))
    peer = LogisticRegression(
        C=1 / (alpha * weights.sum()), l1_ratio=1, solver="saga", tol=1e-8, max_iter=20_000
    )
    peer.set_params(random_state=0).fit(matrix, events, weights)
    for given in ([design], matrix):
        model = L1Logit(alpha).fit(given, events, weights if weighted else None)
        reached = objective(model, matrix, events, alpha, weights)
        assert reached == pytest.approx(objective(peer, matrix, events, alpha, weights), abs=1e-9)
        assert model.objective_ == pytest.approx(reached, abs=1e-12)
        assert model.decision_function(given) == pytest.approx(model.decision_function(matrix))


def test_the_kkt_conditions_hold_along_the_path(problem):
    design, matrix, events = problem
    alphas = np.geomspace(0.5, 1e-5, 12)
    intercepts, path = L1Logit().path([design], events, alphas)
    for alpha, intercept, slopes in zip(alphas, intercepts, path, strict=True):
        residuals = probability(matrix @ slopes + intercept) - events
        gradient, active = residuals @ matrix / len(matrix), slopes != 0
        assert residuals.mean() == pytest.approx(0, abs=1e-8)
        assert gradient[active] == pytest.approx(-alpha * np.sign(slopes[active]), abs=1e-8)
        assert np.all(np.abs(gradient[~active]) <= alpha + 1e-8)
    assert not path[0].any()
    assert path[-1].any()


def test_weights_are_repeats(problem):
    _, matrix, events = problem
    counts = np.random.default_rng(4).integers(0, 4, len(matrix))
    weighted = L1Logit(1e-3).fit(matrix, events, counts)
    repeated = L1Logit(1e-3).fit(matrix.repeat(counts, axis=0), events.repeat(counts))
    assert weighted.decision_function(matrix) == pytest.approx(
        repeated.decision_function(matrix), abs=1e-6
    )


def test_threads_change_no_digit(problem):
    design, _, events = problem
    one, three = (
        L1Logit(compute=Threads(count)).fit([design] * 4, np.tile(events, 4)) for count in (1, 3)
    )
    assert one.coef_.tolist() == three.coef_.tolist()


def test_a_strong_penalty_leaves_the_rate_that_was_seen():
    matrix = np.random.default_rng(0).normal(size=(100, 3))
    model = L1Logit(1e6).fit(matrix, np.arange(100) < 2)
    assert model.predict_proba(matrix)[:, 1] == pytest.approx(0.02)


@pytest.mark.parametrize("alpha", [0, 1e-6, 1e-2])
def test_it_survives_separation_and_constant_duplicate_and_huge_columns(alpha):
    x = np.linspace(-1, 1, 40)
    matrix = np.column_stack([x, x, np.full(40, 7.0), np.zeros(40), 1e9 + 1e4 * np.cos(40 * x)])
    model = L1Logit(alpha).fit(matrix, x > 0)
    assert model.predict(matrix).tolist() == (x > 0).tolist()
    assert np.isfinite(model.coef_).all()
    assert model.coef_[0, 2:4].tolist() == [0, 0]


def test_two_rows_and_many_columns_are_enough():
    matrix = np.random.default_rng(0).normal(size=(2, 30))
    assert L1Logit(0.01).fit(matrix, ["a", "b"]).predict(matrix).tolist() == ["a", "b"]


def test_it_says_when_it_has_not_converged(problem):
    with pytest.warns(ConvergenceWarning, match="max_iter = 1 "):
        L1Logit(1e-5, max_iter=1).fit(*problem[1:])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_the_checks_of_scikit_learn():
    outcomes = check_estimator(L1Logit(0.01, tol=1e-12), on_fail=None)
    assert len(outcomes) > 40
    assert [each["check_name"] for each in outcomes if each["status"] == "failed"] == []


@pytest.mark.parametrize(("by_row", "size"), [(0, 0.3), (0, 10.0), (2, 0.3), (2, 10.0)])
def test_models_that_share_a_pass_have_the_sums_and_scores_of_the_full_matrix(by_row, size):
    design, random = random_design(by_row), np.random.default_rng(2)
    path = random.normal(0, size, (11, design.width))  # More than fit side by side.
    roles = [random.permutation([SKIPPED, NON_EVENT, EVENT]).astype(np.uint8) for _ in path]
    together = design.slopes(list(zip(path, roles, strict=True)))
    for at, (coefficients, own) in enumerate(zip(path, roles, strict=True)):
        rows = np.flatnonzero(own[design.kinds] != SKIPPED)
        matrix, events = design.matrix(rows), own[design.kinds[rows]] == EVENT
        log_odds = matrix @ coefficients
        loss = np.logaddexp(0, log_odds).sum() - log_odds @ events
        assert together[at].loss == pytest.approx(loss, rel=1e-12)
        assert together[at].gradient == pytest.approx((probability(log_odds) - events) @ matrix)
        scored, alone = design.tallies(path, own)[at], Tally.of(log_odds, events)
        assert (Tally.total([scored]).counts == Tally.total([alone]).counts).all()
        assert scored.loss() == pytest.approx(alone.loss(), rel=1e-12)


def test_solves_in_step_end_where_each_would_alone():
    design, roles = random_design(), np.array([NON_EVENT, NON_EVENT, EVENT], np.uint8)

    def sums(coefficients, curved):
        return design.sums(coefficients, roles, curved)

    def solver():
        return Solver(sums, np.ones(design.width, np.bool_))

    alphas = [1.0, 1e-2, 1e-4]
    together = solve_in_step(
        [solver().solving(alpha, 1e-9) for alpha in alphas],
        lambda queries: [sums(*query) for query in queries.values()],
    )
    assert len({each.steps for each in together}) > 1
    for alpha, found in zip(alphas, together, strict=True):
        assert (found.coefficients == solver().solve(alpha, 1e-9).coefficients).all()


def test_a_tally_gives_the_exact_scores():
    random = np.random.default_rng(5)
    log_odds = random.normal(-4, 0.8, 50_000)
    events = random.random(len(log_odds)) < probability(log_odds)
    halves = [Tally.of(log_odds[half::2], events[half::2]) for half in (0, 1)]
    tally = Tally.total(halves)
    # Bins of 1/256 tie about one pair in 700, and half of those would have gone either way.
    assert tally.auc() == pytest.approx(roc_auc_score(events, log_odds), abs=5e-5)
    assert tally.loss() / tally.rows == pytest.approx(log_loss(events, probability(log_odds)), 1e-4)
    assert tally.deciles()["rows"].to_numpy() == pytest.approx(5000, rel=0.02)
    assert tally.deciles()["fitted"].sum() == pytest.approx(probability(log_odds).sum(), 1e-5)


def test_the_penalty_is_the_sparsest_of_the_best_that_beat_a_constant():
    aucs, losses = np.array([[0.5, 0.6, 0.7, 0.70005, 0.8]]), np.array([[10, 9, 8, 8, 11.0]])
    assert best_penalty(aucs, losses) == 2


def test_a_fit_that_ranks_as_well_but_is_shrunk_flat_is_passed_over():
    aucs, losses = np.array([[0.5, 0.7, 0.7, 0.7]]), np.array([[900, 880, 801, 800.0]])
    assert best_penalty(aucs, losses) == 2


def test_on_noise_choosing_by_the_other_folds_removes_the_flattery():
    random, flattered, honest = np.random.default_rng(6), [], []
    for _ in range(300):
        aucs, losses = random.normal(0.5, 0.02, (5, 20)), np.zeros((5, 20))
        flattered.append(aucs[:, best_penalty(aucs, losses)].mean())
        honest.append(aucs[range(5), honest_choices(aucs, losses)].mean())
    assert np.mean(flattered) > 0.515
    assert np.mean(honest) == pytest.approx(0.5, abs=0.002)  # Three standard errors.

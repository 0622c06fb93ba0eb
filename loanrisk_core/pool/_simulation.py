"""Loan-by-loan simulation: the reference, and the fall-back for small or lumpy pools."""

import logging
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._compute import Compute
from .._measures import Floats
from ..projection._chain import (
    MOST_FEEDBACK,
    NO_FEEDBACK,
    STOPPED,
    Chain,
    Feedback,
    Indices,
    Odds,
    kernel,
)
from ..projection._outlook import Futures
from ..projection._scored import Models, ScoredLoans, chunks
from ..projection._segments import Segments
from ._cumulants import DEFAULT, LOSS, PREPAYMENT

_LOANS_PER_BLOCK, _MONTHS_PER_BLOCK = 512, 200_000
_GONE = -1


class Stakes(NamedTuple):
    """What each loan may lose or prepay, as `Schedule` and `ScoredLoans` give it."""

    start: Indices
    segment: Indices
    balance: Floats
    running: Floats
    payoff: Floats
    curtailment: float
    severities: Floats
    severity_errors: Floats
    severity_residuals: Floats


@dataclass(frozen=True, eq=False)
class _Job:
    loans: ScoredLoans
    segments: Segments
    horizons: Sequence[int]
    draws: int
    feedback: Feedback
    seed: Sequence[int]


def simulate(
    loans: pd.DataFrame,
    models: Models,
    batches: Sequence[Futures],
    horizons: Sequence[int],
    segments: Segments,
    draws: int,
    seed: int,
    compute: Compute,
    feedback: Feedback = NO_FEEDBACK,
) -> Floats:
    """[horizon, quantity, segment, outcome], with `draws` outcomes for each path in turn."""
    # Two books with one seed must not share their loans' luck.
    pool = zlib.crc32(loans["balance"].to_numpy(np.float64).tobytes())
    pieces = chunks(loans) if feedback.move < 0 else [slice(0, len(loans))]
    total = np.zeros(())
    for rows in pieces:
        if len(pieces) > 1:
            logging.getLogger("loanrisk").info(f"Simulating loan {rows.start + 1:,} and on")
        own = Segments(segments.names, segments.codes[rows])
        scored = models.score(loans.iloc[rows])
        job = _Job(scored, own, horizons, draws, feedback, [seed, pool, rows.start])
        total = total + np.concatenate(compute.map(_simulate_batch, enumerate(batches), job))
    return np.ascontiguousarray(np.cumsum(total, axis=1).transpose(1, 2, 3, 0))


def _simulate_batch(numbered: tuple[int, Futures], job: _Job) -> Floats:
    """[outcome, span between horizons, quantity, segment]"""
    number, futures = numbered
    random = np.random.Generator(np.random.SFC64([*job.seed, number]))
    models = job.loans.models
    spans = np.searchsorted(job.horizons, np.arange(1, job.horizons[-1] + 1))
    totals = np.zeros((len(futures), job.draws, len(job.horizons), 3, len(job.segments.names)))
    residuals = np.array(models.severity.residuals)
    # With contagion, loans have to go through the months together.
    size = _LOANS_PER_BLOCK if job.feedback.move < 0 else len(job.loans)
    for rows, loans in job.loans.blocks(size):
        schedule = loans.schedule
        for paths, some in loans.path_blocks(futures, _MONTHS_PER_BLOCK):
            odds, severities = loans.on(some)
            stakes = Stakes(
                loans.start,
                job.segments.codes[rows],
                schedule.balance,
                schedule.running,
                schedule.payoff,
                float(schedule.curtailment),
                severities,
                some.severity,
                residuals,
            )
            _draw(models.chain, odds, job.feedback, stakes, spans, random, totals[paths])
    return totals.reshape(-1, *totals.shape[2:])


@kernel  # type: ignore[untyped-decorator]
def _draw(
    chain: Chain,
    odds: Odds,
    feedback: Feedback,
    stakes: Stakes,
    spans: Indices,
    random: np.random.Generator,
    totals: Floats,
) -> None:
    """Add each outcome to `totals`, which is [path, draw, span, quantity, segment].

    A current loan draws one uniform for its whole stay. Each month that is divided by the chance
    of staying, and the loan leaves when it passes one. So most loan-months cost one multiplication.
    """
    first, target, behind = chain
    own, common, local, slot = odds
    start, segment, balance, running, payoff, curtailment, severities, errors, residuals = stakes
    months, loans, regions = len(spans), len(start), feedback.pull.shape[1]
    prepaid, defaulted = len(behind) - 2, len(behind) - 1
    state, luck, owed = np.empty(loans, np.intp), np.empty(loans), np.empty(loans)
    leaving, staying, risk = np.empty(loans), np.empty(loans), np.empty((months, loans))
    weight, moving = np.empty(len(target)), np.empty(loans + 1, np.intp)
    defaults, spread = np.empty(regions), np.empty(regions)
    for p in range(totals.shape[0]):
        for draw in range(totals.shape[1]):
            total = totals[p, draw]
            for i in range(loans):
                state[i], owed[i] = start[i], balance[0, i]
                luck[i] = np.inf if start[i] else 1.0 - random.random()
            defaults.fill(0.0)
            for t in range(months):
                for g in range(regions):
                    surprise = defaults[g] - feedback.usual[t, g]
                    spread[g] = np.exp(min(feedback.pull[t, g] * surprise, MOST_FEEDBACK))
                    defaults[g] = 0.0
                if draw == 0 or feedback.move >= 0:
                    leaving.fill(0.0)
                    staying.fill(1e-300)
                    for m in range(first[1]):
                        sums = leaving if target[m] else staying
                        shock, k = common[p, t, m], slot[m]
                        if m == feedback.move:
                            for i in range(loans):
                                factor = spread[feedback.region[i]] * shock
                                factor *= local[p, t, k, i] if k >= 0 else 1.0
                                sums[i] += own[t, m, i] * factor
                        elif k >= 0:
                            for i in range(loans):
                                sums[i] += own[t, m, i] * shock * local[p, t, k, i]
                        else:
                            for i in range(loans):
                                sums[i] += own[t, m, i] * shock
                    for i in range(loans):
                        risk[t, i] = 1.0 + leaving[i] / staying[i]
                        # A loan that has matured must not move again.
                        risk[t, i] *= running[t - 1, i] if t else 1.0
                for i in range(loans):
                    luck[i] = luck[i] * risk[t, i] if luck[i] <= 1.0 else luck[i]
                count = 0
                for i in range(loans):
                    moving[count] = i
                    count += luck[i] > 1.0

                for n in range(count):
                    i = moving[n]
                    s, reached = state[i], 0.0
                    for m in range(first[s], first[s + 1]):
                        if s or target[m]:
                            odd = own[t, m, i] * common[p, t, m]
                            odd *= local[p, t, slot[m], i] if slot[m] >= 0 else 1.0
                            odd *= spread[feedback.region[i]] if m == feedback.move else 1.0
                            reached += odd
                        weight[m] = reached
                    m, aim = first[s], reached * random.random()
                    while weight[m] <= aim and m + 1 < first[s + 1]:
                        m += 1
                    to = target[m]
                    if behind[s] < STOPPED:
                        owed[i] = balance[t + STOPPED - behind[s], i]
                    state[i], luck[i] = to, np.inf
                    if to == 0:
                        luck[i] = 1.0 - random.random()
                    elif to == prepaid:
                        total[spans[t], PREPAYMENT, segment[i]] += payoff[t, i]
                        state[i], luck[i] = _GONE, 0.0
                    elif to == defaulted:
                        lost = severities[min(p, len(severities) - 1), t, i] + errors[p]
                        lost += residuals[int(random.random() * len(residuals))]
                        total[spans[t], DEFAULT, segment[i]] += owed[i]
                        total[spans[t], LOSS, segment[i]] += owed[i] * lost
                        state[i], luck[i] = _GONE, 0.0
                        if regions:
                            defaults[feedback.region[i]] += 1.0
                if curtailment:
                    for i in range(loans):
                        partial = curtailment * payoff[t, i] * (state[i] == 0)
                        total[spans[t], PREPAYMENT, segment[i]] += partial

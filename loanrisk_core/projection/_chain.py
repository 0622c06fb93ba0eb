"""The recursion that carries loans from state to state, a month at a time."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .._measures import Floats

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

STOPPED = 3
"""A loan this many instalments behind pays nothing until it catches up."""
PREPAID, DEFAULTED = -2, -1
"""The two exits come after the live states, of which the first is current."""


class Chain(NamedTuple):
    """A state graph as arrays. Moves are ordered by the state that they leave."""

    first: Indices
    """[live state + 1]: the moves out of state s are first[s] up to first[s + 1]."""
    target: Indices
    """[move]: the state that it enters."""
    behind: Indices
    """[state]: instalments unpaid, at most `STOPPED`, which defaulted loans count as."""


class Odds(NamedTuple):
    """The odds of a move are own x common x local, and a state's moves share out its loans."""

    own: Floats
    """[month, move, loan]"""
    common: Floats
    """[path, month, move]"""
    local: Floats
    """[path, month, slot, loan]: what depends on both the loan and the path."""
    slot: Indices
    """[move]: its place in `local`, or -1."""


class Feedback(NamedTuple):
    """Contagion: a move's log-odds rise by pull x (the region's defaults last month - usual)."""

    move: int
    """-1 for no contagion."""
    region: Indices
    """[loan]"""
    weight: Floats
    """[loan]: how many loans it stands for."""
    pull: Floats
    """[month, region]"""
    usual: Floats
    """[month, region]. The first month's is net of the defaults already seen."""


NO_FEEDBACK = Feedback(-1, np.zeros(0, np.intp), np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0)))
MOST_FEEDBACK = 5.0
"""In log-odds. It keeps a runaway region finite."""

kernel = njit(cache=True, nogil=True, error_model="numpy")


@kernel  # type: ignore[untyped-decorator]
def roll(
    chain: Chain, odds: Odds, feedback: Feedback, start: Indices, running: Floats, carried: Floats
) -> tuple[Floats, Floats]:
    """Where each loan may be after each month of each path, and what it then owes.

    `running` is [month, loan]: zero once a current loan has matured. `carried` is [value, place,
    loan]: any functions of a loan's place in its schedule, as `Schedule` counts places.

    Returns `mass` [path, month + 1, state, loan], the probability of a live state or of an exit in
    that month, and `held` [path, month + 1, stopped state, value, loan], the mean of each value
    times the indicator of the state. Only stopped states need it: the others fix a loan's place.
    """
    first, target, behind = chain
    own, common, local, slot = odds
    paths, months, moves = common.shape
    states, values, loans = len(behind), len(carried), len(start)
    store = np.empty(states, np.intp)
    stopped = 0
    for s in range(states):
        store[s] = stopped
        stopped += behind[s] == STOPPED
    mass = np.zeros((paths, months + 1, states, loans))
    held = np.zeros((paths, months + 1, stopped, values, loans))
    weight, total = np.empty((moves, loans)), np.empty(loans)
    spread = np.empty(feedback.pull.shape[1])
    for p in range(paths):
        for i in range(loans):
            mass[p, 0, start[i], i] = 1.0
            if behind[start[i]] == STOPPED:
                for v in range(values):
                    held[p, 0, store[start[i]], v, i] = carried[v, 0, i]
        for t in range(months):
            if feedback.move >= 0:
                for g in range(len(spread)):
                    spread[g] = -feedback.usual[t, g]
                for i in range(loans):
                    spread[feedback.region[i]] += feedback.weight[i] * mass[p, t, DEFAULTED, i]
                for g in range(len(spread)):
                    spread[g] = np.exp(min(feedback.pull[t, g] * spread[g], MOST_FEEDBACK))
            for s in range(states - 2):
                for i in range(loans):
                    total[i] = 0.0
                for m in range(first[s], first[s + 1]):
                    shock, k = common[p, t, m], slot[m]
                    if k < 0:
                        for i in range(loans):
                            weight[m, i] = own[t, m, i] * shock
                    else:
                        for i in range(loans):
                            weight[m, i] = own[t, m, i] * shock * local[p, t, k, i]
                    if m == feedback.move:
                        for i in range(loans):
                            weight[m, i] *= spread[feedback.region[i]]
                    for i in range(loans):
                        total[i] += weight[m, i]
                for i in range(loans):
                    total[i] = 1.0 / total[i]
                for m in range(first[s], first[s + 1]):
                    to = target[m]
                    for i in range(loans):
                        mass[p, t + 1, to, i] += weight[m, i] * total[i] * mass[p, t, s, i]
                    if behind[to] != STOPPED:
                        continue
                    source, sink, place = store[s], store[to], t + STOPPED - behind[s]
                    for v in range(values):
                        if behind[s] == STOPPED:
                            for i in range(loans):
                                owed = held[p, t, source, v, i]
                                held[p, t + 1, sink, v, i] += weight[m, i] * total[i] * owed
                        else:
                            for i in range(loans):
                                owed = mass[p, t, s, i] * carried[v, place, i]
                                held[p, t + 1, sink, v, i] += weight[m, i] * total[i] * owed
            for i in range(loans):
                mass[p, t + 1, 0, i] *= running[t, i]
    return mass, held

# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""Backups over a listing. sweeps.pyi says what each function computes."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

cdef struct Choice:  # as explorer.pyx writes it
    double cost
    int32_t target, action


def average(
    double[::1] values,
    int64_t origin,
    const int32_t[::1] edges,
    const int32_t[::1] offsets,
    const double[::1] probabilities,
    int64_t first,
    int64_t end,
    int64_t edge,
):
    cdef double* worth = &values[origin]
    cdef double total
    cdef int64_t chance
    cdef int32_t outcome, last
    with nogil:
        for chance in range(first, end):
            outcome, last = offsets[edges[edge]], offsets[edges[edge] + 1]
            total = probabilities[outcome] * worth[edges[edge + 1]]
            total += probabilities[outcome + 1] * worth[edges[edge + 2]]
            edge += 3
            for outcome in range(outcome + 2, last):
                total += probabilities[outcome] * worth[edges[edge]]
                edge += 1
            worth[-1 - chance] = total
    return edge


def maximise(
    const double[::1] values,
    int64_t origin,
    const int32_t[::1] words,
    const int64_t[::1] starts,
    double absolute,
    double relative,
    double[::1] gains,
    int32_t[::1] policy,
):
    cdef const double* worth = &values[origin]
    cdef const Choice* choices = <const Choice*>&words[0]
    cdef double best, gain, margin
    cdef int64_t state, index, last
    with nogil:
        for state in range(gains.shape[0]):
            best, last = -INFINITY, starts[state + 1] - 1
            for index in range(starts[state], last + 1):
                gain = worth[choices[index].target] - choices[index].cost
                best = gain if gain > best else best
            margin = relative * fabs(best)
            margin = margin if margin > absolute else absolute
            index = starts[state]
            while index < last and worth[choices[index].target] - choices[index].cost < best - margin:
                index += 1
            gains[state], policy[state] = best, choices[index].action


def follow(
    const double[::1] values,
    int64_t origin,
    const int32_t[::1] words,
    const int64_t[::1] starts,
    const int32_t[:] policy,
    double[::1] gains,
):
    cdef const double* worth = &values[origin]
    cdef const Choice* choices = <const Choice*>&words[0]
    cdef int64_t state, low, high, middle
    with nogil:
        for state in range(gains.shape[0]):
            low, high = starts[state], starts[state + 1] - 1
            while low < high:
                middle = (low + high) // 2
                if choices[middle].action < policy[state]:
                    low = middle + 1
                else:
                    high = middle
            gains[state] = -INFINITY
            if choices[low].action == policy[state]:
                gains[state] = worth[choices[low].target] - choices[low].cost

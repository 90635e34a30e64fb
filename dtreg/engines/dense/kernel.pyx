# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: auto_pickle=False
"""Hands arrays to the C code, without the GIL. numpy_kernel.py documents the methods."""

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free

import numpy as np

cdef extern from *:
    const char *DTREG_SOURCE_DIGEST  # setup.py defines it, from sources.py.

SOURCE_DIGEST = DTREG_SOURCE_DIGEST.decode("ascii")

cdef extern from "gains.h" nogil:
    ctypedef struct Level:
        const int64_t *starts
        const int64_t *indices
        const double *weights
        const int64_t *references
        const int32_t *leaves
        int64_t width, length, parts
        int shift
        double *ring
        int64_t *born
        int64_t slots, spare

    ctypedef struct Chain "Rows":
        const double **pieces
        Level *levels
        int depth
        const double *full
        int64_t outcomes

    ctypedef struct Cases:
        const int32_t *head
        const int32_t *tail
        const int32_t *cost
        const int64_t *references
        const int64_t *groups
        const int32_t *leaves
        const double *costs
        int64_t group_count, actions
        double discount, absolute_margin, relative_margin
        const double **blocks
        double *gains

    void fill(Chain *, int64_t, int64_t, double *)
    void expect(Chain *, const int64_t *, const int32_t *, int64_t, double *)
    void maximise(Chain *, const Cases *, int64_t, int64_t, double *, int32_t *)


cdef const double *doubles(array) except NULL:
    cdef const double[::1] view = array.reshape(-1) if array.flags.c_contiguous else None
    if view is None:
        raise ValueError("the kernel takes contiguous arrays")
    return &view[0]


cdef const int64_t *longs(const int64_t[::1] view) noexcept:
    return &view[0]


cdef const int32_t *ints(const int32_t[::1] view) noexcept:
    return &view[0]


cdef class Rows:
    cdef Chain chain
    cdef object held

    def __cinit__(self, pieces, piece_length, levels, tail, scratch):
        self.chain.depth = len(levels)
        self.chain.pieces = <const double **>calloc(max(pieces) + 1, sizeof(double *))
        self.chain.levels = <Level *>calloc(len(levels) + 1, sizeof(Level))
        if not self.chain.pieces or not self.chain.levels:
            raise MemoryError
        for number, piece in pieces.items():
            self.chain.pieces[number] = doubles(piece)
        self.held = (dict(pieces), levels, tail)
        cdef Level *level = self.chain.levels
        before = piece_length
        for each in levels:
            describe(level, each.chances, each.length, before)
            level.references, level.leaves = longs(each.references), ints(each.leaves)
            level.width, level.slots, before = each.width, each.slots, each.length
            ring, born = scratch.take(each.slots * each.length), scratch.take(len(each.leaves))
            born.fill(0)
            self.held += (ring, born)
            level.ring, level.born = <double *>doubles(ring), <int64_t *>doubles(born)
            level += 1
        if tail is not None:
            describe(level, tail, tail.size, before)
            self.chain.outcomes = tail.common_count
            if tail.full is not None:
                self.chain.full = doubles(tail.full)

    def __dealloc__(self):
        free(self.chain.pieces)
        free(self.chain.levels)

    def fill(self, int64_t start, int64_t stop, double[::1] table):
        with nogil:
            fill(&self.chain, start, stop, &table[0])

    def expect(self, const int64_t[::1] references, const int32_t[::1] leaves, double[::1] out):
        with nogil:
            expect(&self.chain, &references[0], &leaves[0], out.shape[0], &out[0])

    def maximise(self, given, int64_t start, int64_t stop, ties, double[::1] best,
                 int32_t[::1] choices):
        cdef Cases cases
        cases.head, cases.tail, cases.cost = ints(given.head), ints(given.tail), ints(given.cost)
        cases.references, cases.groups = longs(given.references), longs(given.groups)
        cases.leaves, cases.costs = ints(given.leaves), doubles(given.costs)
        cases.group_count, cases.actions = given.group_count, len(given.groups)
        cases.discount = given.discount
        cases.absolute_margin, cases.relative_margin = ties.absolute, ties.relative
        cdef double[:, ::1] scratch = np.empty((2, cases.actions))
        cases.gains, cases.blocks = &scratch[0, 0], <const double **>&scratch[1, 0]
        if self.chain.depth:  # the blocks of all groups are in use at once
            self.chain.levels[self.chain.depth - 1].spare = cases.group_count
        with nogil:
            maximise(&self.chain, &cases, start, stop, &best[0], &choices[0])


cdef describe(Level *level, chances, length, length_before):
    level.starts, level.indices = longs(chances.starts), longs(chances.indices)
    level.weights = doubles(chances.weights)
    parts = length_before // length
    level.length, level.parts = length, parts
    level.shift = -1 if parts & (parts - 1) else parts.bit_length() - 1

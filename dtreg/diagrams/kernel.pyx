# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The node store as Python sees it. kernel.pyi says what each method computes."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, fmax
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, qsort, realloc
from libc.string cimport memcpy, memset

import numpy as np

include "memory.pxi"
include "nodes.pxi"
include "arithmetic.pxi"
include "expectation.pxi"
include "comparison.pxi"

cdef enum:
    SPACING = 4  # no two nodes are closer, so a table by node needs one entry for so many words


@cython.final
cdef class Store(Comparison):
    cdef int32_t run(self, int32_t kind, int32_t op, int32_t f, int32_t g) except -1:
        self.top = 0
        with nogil:
            f = self.combine(kind, op, f, g)
        return f

    cdef int list_nodes(self, int32_t f, int32_t* seen) except -1 nogil:
        """Push what `f` reaches, children first."""
        cdef int32_t i
        if not seen[f // SPACING]:
            seen[f // SPACING] = 1
            if self.words[f] < TERMINAL:
                for i in range(self.arity[self.words[f]]):
                    self.list_nodes(self.field(f, i), seen)
            self.push(f)
        return 0

    def constant(self, double value):
        return self.number(value)

    def distribution(self, indices, probabilities):
        cdef int32_t i, count = len(indices)
        cdef double total, mass = probabilities[0]
        if count == 1:
            return self.number(indices[0])
        self.top = 0
        for index in indices:
            self.push(index)
        self.push(self.pop(RECORD, 0))
        for i in range(1, count):
            total = 1.0 if i == count - 1 else mass + probabilities[i]
            self.push(self.pair(mass / total, probabilities[i] / total))
            mass = total
        return self.pop(TUPLE, 0)

    def select(self, int32_t level, children):
        cdef int32_t result
        self.top = 0
        for child in children:
            self.push(child)
        with nogil:
            result = self.pop_select(level, 0)
        return result

    def mix(self, int32_t cpt, functions):
        self.top = 0
        cdef int32_t i, outcomes = self.outcomes(cpt)
        for i in range(self.field_count(outcomes)):
            self.push(functions[self.field(outcomes, i)])
        with nogil:
            cpt = self.pop_mix(cpt, outcomes, 0)
        return cpt

    def add(self, int32_t f, int32_t g):
        return self.run(ADD, ADD, f, g)

    def subtract(self, int32_t f, int32_t g):
        return self.run(SUBTRACT, SUBTRACT, f, g)

    def multiply(self, int32_t f, int32_t g):
        return self.run(MULTIPLY, MULTIPLY, f, g)

    def maximum(self, int32_t f, int32_t g):
        return self.run(MAXIMUM, MAXIMUM, f, g)

    def improve(self, int32_t best, int32_t rival, int32_t cost, int32_t care, margins):
        self.top, self.never, self.always = 0, self.number(0), self.number(1)
        cdef int32_t verdict, rivalry = self.rivalry(self.pair(margins[0], margins[1]), cost, care)
        with nogil:
            verdict = self.challenge(rivalry, best, rival)
        return self.winner_of(verdict), self.wins_of(verdict)

    def forget(self, int32_t f, int32_t level):
        self.top = 0
        with nogil:
            f = self.forget_below(f, level)
        return f

    def meet(self, int32_t f, int32_t g, levels):
        cdef int32_t[2] gone = [0, 0]
        self.top = 0
        for level in sorted(levels, reverse=True):
            gone[0] = level
            gone[1] = self.intern(RECORD + 4 * 2, gone, 2)
        with nogil:
            f = self.meet_below(f, g, gone[1])
        return f

    def restrict(self, int32_t f, int32_t care):
        self.top = 0
        with nogil:
            f = self.restrict_below(f, care)
        return f

    def regions(self, functions, int32_t care):
        self.top = 0
        for function in functions:
            self.push(function)
        with nogil:
            care = self.pop_regions(care, 0)
        leaves, levels, children = self.export(care)
        cdef double[::1] tuples = leaves
        cdef double[:, ::1] table = np.empty((len(functions), len(leaves)))
        cdef int64_t i, j
        for j in range(table.shape[1]):
            for i in range(table.shape[0]):
                table[i, j] = self.value(self.field(<int32_t>tuples[j], i))
        return np.asarray(table), levels, children

    def spread(self, int32_t f, int32_t g, int32_t care):
        self.top, self.low, self.high = 0, INFINITY, -INFINITY
        self.walks += 1
        with nogil:
            self.differ(f, g, care)
        return self.low, self.high

    def plan(self, cpts):
        cdef int32_t plan = 0
        self.top = 0
        for level in sorted(cpts, reverse=True):
            plan = self.prefixed(level, cpts[level], plan)
        return plan

    def substitute(self, int32_t f, int32_t plan, int32_t care=0, int32_t depth=-1):
        self.top, depth = 0, max(depth, self.last_wide_level)
        if not care or self.words[care] == NUMBER:
            care = self.number(1)
        with nogil:
            f = self.substitute_below(f, plan, care, depth)
        return f

    def load(self, const double[:] leaves, const int32_t[:] levels, const int32_t[:] children):
        cdef int32_t[::1] nodes = np.empty(len(leaves) + len(levels), np.int32)
        cdef int64_t i, j, edge = 0
        self.top = 0
        with nogil:
            for i in range(leaves.shape[0]):
                nodes[i] = self.number(leaves[i])
            for i in range(levels.shape[0]):
                for j in range(self.arity[levels[i]]):
                    self.push(nodes[children[edge]])
                    edge += 1
                nodes[leaves.shape[0] + i] = self.pop_select(levels[i], 0)
        return nodes[nodes.shape[0] - 1]

    def export(self, int32_t f):
        self.ask(0, 4 * self.used // SPACING)
        cdef int32_t[::1] numbers = np.zeros(self.used // SPACING + 1, np.int32)
        cdef int64_t i, leaf_count = 0, leaf = 0, test = 0, edge = 0
        cdef int32_t j, node
        self.top = 0
        with nogil:
            self.list_nodes(f, &numbers[0])
            for i in range(self.top):
                if self.words[self.stack[i]] >= TERMINAL:
                    leaf_count += 1
                else:
                    edge += self.arity[self.words[self.stack[i]]]
        self.ask(0, 8 * self.top + 4 * edge)
        arrays = (
            np.empty(leaf_count),
            np.empty(self.top - leaf_count, np.int32),
            np.empty(edge, np.int32),
        )
        cdef double[::1] leaves = arrays[0]
        cdef int32_t[::1] levels = arrays[1], children = arrays[2]
        edge = 0
        with nogil:
            for i in range(self.top):
                node = self.stack[i]
                if self.words[node] >= TERMINAL:
                    leaves[leaf] = self.value(node) if self.words[node] == NUMBER else node
                    numbers[node // SPACING] = leaf
                    leaf += 1
                else:
                    levels[test] = self.words[node]
                    numbers[node // SPACING] = leaf_count + test
                    test += 1
                    for j in range(self.arity[self.words[node]]):
                        children[edge] = numbers[self.field(node, j) // SPACING]
                        edge += 1
        return arrays

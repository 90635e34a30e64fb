# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""Topological value iteration (Dai et al., 2011). kernel.pyi says what is computed."""

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, copysign, fabs, isfinite
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

import numpy as np


class Unproved(Exception):
    pass


class EndlessGain(Exception):
    pass


include "graph.pxi"
include "qualitative.pxi"
include "system.pxi"
include "dissection.pxi"
include "elimination.pxi"
include "wavefront.pxi"
include "iteration.pxi"
include "cyclic.pxi"


cdef inline int solve_alone(Graph graph, int32_t node, double charge) except -1:
    """A node on no cycle takes one backup, and a self-loop in it a division."""
    cdef double discount = graph.discount_in(node), scale, bound
    cdef double value = -INFINITY, upper = -INFINITY, lower = -INFINITY
    cdef int32_t pair, entry, chosen = NO_PAIR, stopping = NO_PAIR
    cdef bint loops, leaves
    cdef Outlook outlook
    if node < graph.states and graph.ended[node]:
        value, graph.chosen[node] = graph.gains[graph.first_pairs[node]], NO_PAIR
        set_known(graph, node, value, value + graph.gain_error, value - graph.gain_error)
        return 0
    for pair in range(graph.first_pairs[node], graph.first_pairs[node + 1]):
        memset(&outlook, 0, sizeof(Outlook))
        outlook.outcomes = graph.first_entries[pair + 1] - graph.first_entries[pair]
        loops, leaves, scale = False, False, 1
        for entry in range(graph.first_entries[pair], graph.first_entries[pair + 1]):
            if graph.targets[entry] == node:
                loops = True
            else:
                graph.add_outcome(&outlook, entry)
                leaves = True
        if discount == 1 and not leaves:
            if graph.gains[pair] > 0:
                raise EndlessGain(pair)
            stopping = pair if graph.gains[pair] == 0 and stopping == NO_PAIR else stopping
            continue
        if outlook.sums[VALUE] == -INFINITY:
            continue
        if loops:
            scale = 1 / (1 - discount + discount * outlook.leak)
        graph.add_gain(&outlook, pair, discount, scale)
        if not (fabs(outlook.sums[VALUE]) < DBL_MAX / 4 and scale * SMALLEST_LEAK < 1):
            raise Unproved
        value, upper = max(value, outlook.sums[VALUE]), max(upper, outlook.sums[UPPER])
        bound = outlook.sums[LOWER] - charge * min(scale, <double>MOST_STEPS_CHARGED)
        if chosen == NO_PAIR or bound > lower + charge / 16:
            lower, chosen = bound, pair
    if stopping != NO_PAIR:
        if upper < graph.endless_worth:  # A free loop wins no tie with a way out.
            upper, lower, chosen = graph.endless_worth, graph.endless_worth, stopping
        value = max(value, graph.endless_worth)
    set_known(graph, node, value, upper, lower)
    graph.chosen[node] = graph.first_pairs[node] if chosen == NO_PAIR else chosen
    return 0


cdef inline bint only_loops(Graph graph, int32_t node, int32_t pair) noexcept:
    cdef int32_t target
    for target in graph.targets[graph.first_entries[pair]:graph.first_entries[pair + 1]]:
        if target != node:
            return False
    return True


@cython.final
cdef class Solve:
    cdef Graph graph
    cdef CyclicSolver cyclic
    cdef object order
    cdef int64_t cyclic_nodes

    def __cinit__(self, pairs, double discount, accelerator, int64_t most_sweeps, watch, reserve):
        self.graph = Graph(pairs, discount, watch, reserve)
        self.cyclic = CyclicSolver(self.graph, accelerator, most_sweeps)

    def find_order(self):
        cdef Graph graph = self.graph
        self.order = np.empty(graph.nodes, np.int32)
        cdef int32_t* order = <int32_t*>address(self.order)
        cdef int32_t first = 0, end
        graph.find_components(NULL, graph.nodes, 0, graph.component, order)
        graph.frames, graph.waiting = Buffer(), Buffer()
        while first < graph.nodes:
            end = self.end_of_component(order, first)
            self.cyclic_nodes += end - first if end - first > 1 else 0
            first = end

    cdef inline int32_t end_of_component(self, const int32_t* order, int32_t first) noexcept:
        cdef int32_t end = first + 1, mark = self.graph.component[order[first]]
        while end < self.graph.nodes and self.graph.component[order[end]] == mark:
            end += 1
        return end

    def end_components(self):
        cdef Graph graph = self.graph
        cdef Component component = self.cyclic.component
        cdef const int32_t* order = <int32_t*>address(self.order)
        numbers, inner = np.full(graph.nodes, -1, np.int32), np.zeros(len(graph.pairs.gains), bool)
        cdef int32_t* number = <int32_t*>address(numbers)
        cdef uint8_t* is_inner = <uint8_t*>address(inner)
        cdef int32_t end, node, pair, mark, first, count = 0
        if self.cyclic_nodes:  # Opening a component reads what is known of its exits.
            memset(graph.known, 0, 3 * sizeof(double) * graph.nodes)
        while graph.solved < graph.nodes:
            end, node = self.end_of_component(order, graph.solved), order[graph.solved]
            if end - graph.solved == 1:
                for pair in range(graph.first_pairs[node], graph.first_pairs[node + 1]):
                    if only_loops(graph, node, pair):
                        is_inner[pair], number[node] = True, count
                count += number[node] == count
                graph.spend(graph.entries_of(node))
            else:
                component.open(order + graph.solved, end - graph.solved)
                component.keep_end_components(MARKED, False)
                first = count
                for node in component.looping[:component.looping_count]:
                    if mark := component.end_component[node]:
                        number[node] = first + (LAST_MARK - mark)
                        count = max(count, number[node] + 1)
                for node in component.looping[:component.looping_count]:
                    if number[node] < 0:  # It has only pairs that stay put.
                        number[node], count = count, count + 1
                    for pair in range(graph.first_pairs[node], graph.first_pairs[node + 1]):
                        is_inner[pair] = (graph.flags[pair] & MARKED) != 0
            graph.solved = end
        return numbers, inner

    def run(self, double tolerance, settings):
        cdef Graph graph = self.graph
        cdef CyclicSolver cyclic = self.cyclic
        cdef const int32_t* order = <int32_t*>address(self.order)
        cdef double share, for_all = settings.direct_work, each = settings.direct_work_for_an_entry
        cdef int32_t end, node
        cdef int64_t entries
        cyclic.charge = max(tolerance / (4.0 * max(graph.nodes, 1024)), SMALLEST_BONUS)
        cyclic.fewest_for_one_value, graph.solved = settings.fewest_for_one_value, 0
        while graph.solved < graph.nodes:
            end, node = self.end_of_component(order, graph.solved), order[graph.solved]
            if end - graph.solved == 1:
                solve_alone(graph, node, cyclic.charge if node < graph.states else 0)
                graph.spend(2 * graph.entries_of(node))
            else:
                share, entries = <double>(end - graph.solved) / self.cyclic_nodes, 0
                for node in order[graph.solved:end]:
                    entries += graph.entries_of(node)
                cyclic.room = tolerance if graph.discount < 1 else tolerance * share / 2
                cyclic.direct_work = for_all * share + each * entries
                cyclic.solve(order + graph.solved, end - graph.solved)
            graph.solved = end

    @property
    def sweeps(self):
        return self.graph.sweeps

    @property
    def was_stopped(self):
        return self.cyclic.was_stopped

    @property
    def is_at_floor(self):
        return self.cyclic.is_at_floor

    def lower_bounds(self):
        return self.graph.arrays[0][:self.graph.states, LOWER].copy()

    def result(self, int32_t no_action):
        cdef Graph graph = self.graph
        values, policy = np.empty(graph.states), np.empty(graph.states, np.int32)
        cdef double* value = <double*>address(values)
        cdef int32_t* action = <int32_t*>address(policy)
        cdef const int32_t* actions = <int32_t*>address(graph.pairs.actions)
        cdef const double* known = graph.known
        cdef double error = 0, loss = 0
        cdef int32_t state
        for state in range(graph.states):
            value[state] = known[VALUE] + 0.0
            action[state] = no_action if graph.ended[state] else actions[graph.chosen[state]]
            if known[VALUE] > -INFINITY:
                error = max(error, known[UPPER] - known[VALUE], known[VALUE] - known[LOWER])
                loss = max(loss, known[UPPER] - known[LOWER])
                if not known[LOWER] <= known[UPPER]:  # One is NaN, from infinite bounds.
                    error = loss = INFINITY
            known += 3
        return values, policy, error * (1 + DBL_EPSILON), loss * (1 + DBL_EPSILON)

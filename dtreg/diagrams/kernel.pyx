# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The node store and its recursions. kernel.pyi says what each method computes.

A node is an offset into one array of words: a header, then its fields. A test's header is its
level and its fields are its children. Every other header is TERMINAL + its number of fields.
Nodes are unique, so equal functions are equal offsets.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, fmax
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

import numpy as np

cdef enum:
    TERMINAL = 1 << 30
    NUMBER = TERMINAL + 3  # a double and a tag
    BLEND = TERMINAL + 6  # two weights, the distribution of the earlier values, the last value
    STEPS_BETWEEN_POLLS = 1 << 14
    FIRST_CAPACITY = 1 << 12
    LARGEST_CACHE = 1 << 23
    MOST_WORDS = 2_000_000_000

# The operation in a cache key is one of these, or a node (a CPT or a blend), which is positive.
cdef enum:
    ADD = -1
    SUBTRACT = -2
    MULTIPLY = -3
    MAXIMUM = -4
    RESTRICT = -5
    FORGET = -6
    SUBSTITUTE = -7
    IMPROVE = -8  # less the tag

cdef struct Slot:
    uint32_t hash
    int32_t node  # 0 where the slot is free

cdef struct Memo:
    int32_t operation, f, g, result


cdef inline uint64_t stir(uint64_t hash, int32_t word) noexcept nogil:
    hash = (hash ^ <uint32_t>word) * 0x9E3779B97F4A7C15ULL
    return hash ^ (hash >> 32)


cdef inline double read_double(int32_t* words) noexcept nogil:
    cdef double value
    memcpy(&value, words, 8)
    return value


@cython.final
cdef class Store:
    cdef int32_t* words
    cdef int32_t* stack  # children under construction; it moves, so only indices are held
    cdef Slot* slots
    cdef Memo* cache
    cdef int64_t used, capacity, top, stack_capacity, slot_count, cache_count, kept
    cdef readonly int64_t nodes, steps
    cdef int32_t[::1] arity, identity, cpts, suffixes
    cdef double absolute, relative
    cdef object poll

    def __cinit__(self, arities, poll):
        self.poll = poll
        self.arity = np.array(arities, np.int32)
        self.identity = np.zeros(len(arities), np.int32)
        self.used = self.kept = 1
        self.capacity = self.stack_capacity = FIRST_CAPACITY
        self.words = <int32_t*>self.allocate(NULL, 4 * self.capacity)
        self.stack = <int32_t*>self.allocate(NULL, 4 * self.stack_capacity)
        self.grow_tables(FIRST_CAPACITY)
        cdef int32_t level, value
        for level in range(len(arities)):
            for value in range(self.arity[level]):
                self.push(self.number(value, 0))
            self.identity[level] = self.pop_node(level, 0)

    def __dealloc__(self):
        free(self.words)
        free(self.stack)
        free(self.slots)
        free(self.cache)

    # Memory

    cdef int ask(self, int64_t steps, int64_t size) except -1 with gil:
        PyErr_CheckSignals()
        self.poll(steps, size)
        return 0

    cdef void* allocate(self, void* old, int64_t size) except NULL with gil:
        """A larger copy of `old`, or zeros. On failure `old` is untouched."""
        if size > 4 * <int64_t>MOST_WORDS:
            raise MemoryError("the diagram has more nodes than can be numbered")
        self.ask(0, size // 2 if old else size)
        cdef void* block = realloc(old, size) if old else calloc(size, 1)
        if not block:
            raise MemoryError
        return block

    cdef int grow_tables(self, int64_t count) except -1 nogil:
        cdef Slot* old = self.slots
        cdef int64_t index, old_count = self.slot_count
        self.slots = <Slot*>self.allocate(NULL, count * sizeof(Slot))
        self.slot_count = count
        for index in range(old_count):
            if old[index].node:
                self.place(old[index].hash, old[index].node)
        free(old)
        cdef Memo* forgotten = self.cache
        if count // 2 <= LARGEST_CACHE:
            self.cache = <Memo*>self.allocate(NULL, count // 2 * sizeof(Memo))
            old_count, self.cache_count = self.cache_count, count // 2
            for index in range(old_count):
                self.memo(forgotten[index].operation, forgotten[index].f, forgotten[index].g)[0] = (
                    forgotten[index]
                )
            free(forgotten)
        return 0

    # Nodes

    cdef inline void place(self, uint32_t hash, int32_t node) noexcept nogil:
        cdef int64_t index = hash & (self.slot_count - 1)
        while self.slots[index].node:
            index = (index + 1) & (self.slot_count - 1)
        self.slots[index] = Slot(hash, node)

    cdef inline int32_t intern(self, int32_t header, int32_t* fields, int32_t n) except -1 nogil:
        cdef uint64_t hash = stir(0, header)
        cdef int32_t i, node
        for i in range(n):
            hash = stir(hash, fields[i])
        cdef int64_t index = hash & (self.slot_count - 1)
        while self.slots[index].node:
            node = self.slots[index].node
            if self.slots[index].hash == <uint32_t>hash and self.words[node] == header:
                for i in range(n):
                    if self.words[node + 1 + i] != fields[i]:
                        break
                else:
                    return node
            index = (index + 1) & (self.slot_count - 1)
        while self.used + n + 1 > self.capacity:
            self.words = <int32_t*>self.allocate(self.words, 6 * self.capacity)
            self.capacity += self.capacity // 2
        node = <int32_t>self.used
        self.words[node] = header
        for i in range(n):
            self.words[node + 1 + i] = fields[i]
        self.used += n + 1
        self.nodes += 1
        self.slots[index] = Slot(<uint32_t>hash, node)
        if 2 * self.nodes > self.slot_count:
            self.grow_tables(2 * self.slot_count)
        return node

    cdef inline int32_t number(self, double value, int32_t tag) except -1 nogil:
        cdef int32_t[3] fields
        value += 0.0  # so that -0.0 and 0.0 are one node
        memcpy(fields, &value, 8)
        fields[2] = tag
        return self.intern(NUMBER, fields, 3)

    cdef inline double value(self, int32_t node) noexcept nogil:
        return read_double(self.words + node + 1)

    cdef inline bint equals(self, int32_t node, double value) noexcept nogil:
        return self.words[node] == NUMBER and self.value(node) == value

    cdef inline int32_t child(self, int32_t node, int32_t level, int32_t index) noexcept nogil:
        return self.words[node + 1 + index] if self.words[node] == level else node

    cdef inline int push(self, int32_t node) except -1 nogil:
        if self.top == self.stack_capacity:
            self.stack = <int32_t*>self.allocate(self.stack, 8 * self.stack_capacity)
            self.stack_capacity *= 2
        self.stack[self.top] = node
        self.top += 1
        return 0

    cdef inline int32_t pop_node(self, int32_t level, int64_t base) except -1 nogil:
        """The reduced test of `level` whose children were pushed from `base` on."""
        cdef int32_t i, n = <int32_t>(self.top - base)
        self.top = base
        for i in range(1, n):
            if self.stack[base + i] != self.stack[base]:
                return self.intern(level, self.stack + base, n)
        return self.stack[base]

    # The cache of results, where a newcomer overwrites whatever is in its place

    cdef inline Memo* memo(self, int32_t operation, int32_t f, int32_t g) noexcept nogil:
        return self.cache + (stir(stir(stir(0, operation), f), g) & (self.cache_count - 1))

    cdef inline int32_t recall(self, int32_t operation, int32_t f, int32_t g) noexcept nogil:
        cdef Memo* memo = self.memo(operation, f, g)
        return memo.result if memo.operation == operation and memo.f == f and memo.g == g else 0

    cdef inline int32_t remember(
        self, int32_t operation, int32_t f, int32_t g, int32_t result
    ) except -1 nogil:
        self.memo(operation, f, g)[0] = Memo(operation, f, g, result)
        self.steps += 1
        if self.steps % STEPS_BETWEEN_POLLS == 0:
            self.ask(STEPS_BETWEEN_POLLS, 0)
        return result

    # Recursions

    cdef inline int32_t combine_numbers(self, int32_t op, int32_t f, int32_t g) except -1 nogil:
        cdef double a = self.value(f), b = self.value(g)
        cdef int32_t* blend
        if op > 0:
            blend = self.words + op + 1
            return self.number(read_double(blend) * a + read_double(blend + 2) * b, 0)
        if op <= IMPROVE:
            if b <= a:
                return f
            if b <= a + fmax(self.absolute, self.relative * fabs(a)):
                return self.number(b, self.words[f + 3])
            return g if op == IMPROVE else self.number(b, IMPROVE - op)
        if op == MAXIMUM:
            return f if a >= b else g
        return self.number(a + b if op == ADD else a - b if op == SUBTRACT else a * b, 0)

    cdef int32_t combine(self, int32_t op, int32_t f, int32_t g) except -1 nogil:
        if op > 0 or op == MAXIMUM or op <= IMPROVE:
            if f == g:
                return f
        elif op == MULTIPLY:
            if self.equals(f, 0) or self.equals(g, 1):
                return f
            if self.equals(g, 0) or self.equals(f, 1):
                return g
        elif op >= SUBTRACT and self.equals(g, 0):
            return f
        cdef int32_t level = min(self.words[f], self.words[g])
        if level >= TERMINAL:
            return self.combine_numbers(op, f, g)
        cdef int32_t i, result = self.recall(op, f, g)
        if result:
            return result
        cdef int64_t base = self.top
        for i in range(self.arity[level]):
            self.push(self.combine(op, self.child(f, level, i), self.child(g, level, i)))
        return self.remember(op, f, g, self.pop_node(level, base))

    cdef int32_t average(self, int32_t distribution, int64_t base) except -1 nogil:
        """The expectation of the functions on the stack from `base` on."""
        if self.words[distribution] == NUMBER:
            return self.stack[base + <int64_t>self.value(distribution)]
        cdef int32_t earlier = self.average(self.words[distribution + 5], base)
        return self.combine(distribution, earlier, self.stack[base + self.words[distribution + 6]])

    cdef int32_t pop_mix(self, int32_t cpt, int64_t base) except -1 nogil:
        """The functions pushed from `base` on, weighted in each state by `cpt`."""
        cdef int32_t i, j, f, g, result, n = <int32_t>(self.top - base), level = self.words[cpt]
        cdef int64_t frame
        if level >= TERMINAL:
            result = self.average(cpt, base)
            self.top = base
            return result
        cdef bint same = True
        for i in range(n):
            level = min(level, self.words[self.stack[base + i]])
            same &= self.stack[base + i] == self.stack[base]
        if same:
            self.top = base
            return self.stack[base]
        if n == 2:
            f, g = self.stack[base], self.stack[base + 1]
        else:
            f, g = self.intern(TERMINAL + n, self.stack + base, n), 0
        result = self.recall(cpt, f, g)
        if not result:
            for i in range(self.arity[level]):
                frame = self.top
                result = self.child(cpt, level, i)
                if self.words[result] == NUMBER:
                    self.push(self.child(self.average(result, base), level, i))
                    continue
                for j in range(n):
                    self.push(self.child(self.stack[base + j], level, i))
                self.push(self.pop_mix(result, frame))
            result = self.remember(cpt, f, g, self.pop_node(level, base + n))
        self.top = base
        return result

    cdef inline int32_t pop_select(self, int32_t level, int64_t base) except -1 nogil:
        """As `pop_node`, for children that may test `level` or levels above it."""
        cdef int64_t index
        for index in range(base, self.top):
            if self.words[self.stack[index]] <= level:
                return self.pop_mix(self.identity[level], base)
        return self.pop_node(level, base)

    cdef int32_t substitute_below(self, int32_t f) except -1 nogil:
        cdef int32_t level = self.words[f]
        if level >= TERMINAL or not self.suffixes[level]:
            return f
        cdef int32_t i, cpt = self.cpts[level]
        if cpt and self.words[cpt] == NUMBER:
            return self.substitute_below(self.words[f + 1 + <int32_t>self.value(cpt)])
        cdef int32_t result = self.recall(SUBSTITUTE, f, self.suffixes[level])
        if result:
            return result
        cdef int64_t base = self.top
        for i in range(self.arity[level]):
            self.push(self.substitute_below(self.words[f + 1 + i]))
        result = self.pop_mix(cpt, base) if cpt else self.pop_select(level, base)
        return self.remember(SUBSTITUTE, f, self.suffixes[level], result)

    cdef int32_t forget_below(self, int32_t f, int32_t gone) except -1 nogil:
        cdef int32_t i, result, level = self.words[f]
        if level > gone:
            return f
        if level == gone:
            result = self.words[f + 1]
            for i in range(1, self.arity[level]):
                result = self.combine(MAXIMUM, result, self.words[f + 1 + i])
            return result
        result = self.recall(FORGET, f, gone)
        if result:
            return result
        cdef int64_t base = self.top
        for i in range(self.arity[level]):
            self.push(self.forget_below(self.words[f + 1 + i], gone))
        return self.remember(FORGET, f, gone, self.pop_node(level, base))

    cdef int32_t restrict_below(self, int32_t f, int32_t care) except -1 nogil:
        cdef int32_t level = self.words[f]
        if level >= TERMINAL or self.words[care] >= TERMINAL:
            return f
        cdef int32_t i, result = self.recall(RESTRICT, f, care)
        if result:
            return result
        if self.words[care] < level:
            result = self.restrict_below(f, self.forget_below(care, self.words[care]))
            return self.remember(RESTRICT, f, care, result)
        cdef int64_t index, base = self.top
        for i in range(self.arity[level]):
            if self.equals(self.child(care, level, i), 0):
                self.push(0)
            else:
                result = self.restrict_below(self.words[f + 1 + i], self.child(care, level, i))
                self.push(result)
        for index in range(base, self.top):
            if not self.stack[index]:
                self.stack[index] = result
        return self.remember(RESTRICT, f, care, self.pop_node(level, base))

    cdef int list_nodes(self, int32_t f, int32_t[::1] seen) except -1 nogil:
        """Push what `f` reaches, children first."""
        cdef int32_t i
        if not seen[f]:
            seen[f] = 1
            if self.words[f] < TERMINAL:
                for i in range(self.arity[self.words[f]]):
                    self.list_nodes(self.words[f + 1 + i], seen)
            self.push(f)
        return 0

    # What Python calls

    cdef int32_t run(self, int32_t op, int32_t f, int32_t g) except -1:
        cdef int32_t result
        self.top = 0
        with nogil:
            result = self.combine(op, f, g)
        return result

    cdef int push_all(self, nodes) except -1:
        self.top = 0
        for node in nodes:
            self.push(node)
        return 0

    def constant(self, double value):
        return self.number(value, 0)

    def blend(self, int32_t earlier, double earlier_weight, int32_t value, double weight):
        cdef int32_t[6] fields
        memcpy(fields, &earlier_weight, 8)
        memcpy(fields + 2, &weight, 8)
        fields[4], fields[5] = earlier, value
        return self.intern(BLEND, fields, 6)

    def select(self, int32_t level, children):
        self.push_all(children)
        return self.pop_select(level, 0)

    def mix(self, int32_t cpt, functions):
        self.push_all(functions)
        return self.pop_mix(cpt, 0)

    def add(self, int32_t f, int32_t g):
        return self.run(ADD, f, g)

    def subtract(self, int32_t f, int32_t g):
        return self.run(SUBTRACT, f, g)

    def multiply(self, int32_t f, int32_t g):
        return self.run(MULTIPLY, f, g)

    def maximum(self, int32_t f, int32_t g):
        return self.run(MAXIMUM, f, g)

    def improve(self, int32_t best, int32_t rival, int32_t tag, double absolute, double relative):
        if absolute != self.absolute or relative != self.relative:
            memset(self.cache, 0, self.cache_count * sizeof(Memo))
            self.absolute, self.relative = absolute, relative
        return self.run(IMPROVE - tag, best, rival)

    def forget(self, int32_t f, int32_t level):
        self.top = 0
        return self.forget_below(f, level)

    def restrict(self, int32_t f, int32_t care):
        self.top = 0
        return self.restrict_below(f, care)

    def substitute(self, int32_t f, int32_t[::1] cpts):
        cdef int32_t level
        cdef int32_t[3] suffix = [0, 0, 0]
        self.top = 0
        self.cpts, self.suffixes = cpts, np.zeros(len(cpts), np.int32)
        with nogil:
            # A result is remembered under the CPTs at and below its level, which actions share.
            for level in range(cpts.shape[0] - 1, -1, -1):
                if cpts[level]:
                    suffix[1], suffix[2] = level, cpts[level]
                    suffix[0] = self.intern(TERMINAL + 3, suffix, 3)
                self.suffixes[level] = suffix[0]
            f = self.substitute_below(f)
        return f

    def load(
        self,
        const double[:] leaves,
        const int32_t[:] tags,
        const int32_t[:] levels,
        const int32_t[:] children,
    ):
        cdef int32_t[::1] nodes = np.empty(len(leaves) + len(levels), np.int32)
        cdef int64_t i, j, edge = 0
        self.top = 0
        with nogil:
            for i in range(leaves.shape[0]):
                nodes[i] = self.number(leaves[i], tags[i])
            for i in range(levels.shape[0]):
                for j in range(self.arity[levels[i]]):
                    self.push(nodes[children[edge]])
                    edge += 1
                nodes[leaves.shape[0] + i] = self.pop_select(levels[i], 0)
        return nodes[nodes.shape[0] - 1]

    def export(self, int32_t f):
        self.ask(0, 4 * self.used)
        cdef int32_t[::1] numbers = np.zeros(self.used, np.int32)
        cdef int64_t i, leaf_count = 0, leaf = 0, test = 0, edge = 0
        cdef int32_t j, node
        self.top = 0
        with nogil:
            self.list_nodes(f, numbers)
            for i in range(self.top):
                if self.words[self.stack[i]] >= TERMINAL:
                    leaf_count += 1
                else:
                    edge += self.arity[self.words[self.stack[i]]]
        self.ask(0, 8 * self.top + 4 * edge)
        arrays = (
            np.empty(leaf_count),
            np.empty(leaf_count, np.int32),
            np.empty(self.top - leaf_count, np.int32),
            np.empty(edge, np.int32),
        )
        cdef double[::1] leaves = arrays[0]
        cdef int32_t[::1] tags = arrays[1], levels = arrays[2], children = arrays[3]
        edge = 0
        with nogil:
            for i in range(self.top):
                node = self.stack[i]
                if self.words[node] >= TERMINAL:
                    leaves[leaf], tags[leaf] = self.value(node), self.words[node + 3]
                    numbers[node] = leaf
                    leaf += 1
                else:
                    levels[test] = self.words[node]
                    numbers[node] = leaf_count + test
                    test += 1
                    for j in range(self.arity[self.words[node]]):
                        children[edge] = numbers[self.words[node + 1 + j]]
                        edge += 1
        return arrays

    def keep(self):
        self.kept = self.used

    def reset(self):
        cdef int64_t node = 1
        cdef int32_t i, n
        cdef uint64_t hash
        with nogil:
            memset(self.slots, 0, self.slot_count * sizeof(Slot))
            memset(self.cache, 0, self.cache_count * sizeof(Memo))
            self.used, self.nodes = self.kept, 0
            while node < self.kept:
                n = self.words[node]
                n = n - TERMINAL if n >= TERMINAL else self.arity[n]
                hash = 0
                for i in range(n + 1):
                    hash = stir(hash, self.words[node + i])
                self.place(<uint32_t>hash, node)
                self.nodes += 1
                node += n + 1

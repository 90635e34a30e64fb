# The recursions that set functions side by side, within a set of states.


cdef class Comparison(Expectation):
    cdef double low, high
    cdef int32_t never, always
    cdef int32_t walks  # numbered, so that one does not skip what an earlier one has seen

    @cython.final
    cdef int differ(self, int32_t f, int32_t g, int32_t care) except -1 nogil:
        """Widen `low` and `high` to hold `f - g`. A NaN stays."""
        cdef int32_t i, cared, level = min(self.words[f], self.words[g])
        cdef double difference
        if level == NUMBER:
            difference = self.value(f) - self.value(g)
            if difference < self.low or difference != difference:
                self.low = difference
            if difference > self.high or difference != difference:
                self.high = difference
            return 0
        while self.words[care] < level:
            care = self.forget_below(care, self.words[care])
        cdef int32_t[3] fields = [care, self.walks, 0]
        cdef int32_t walk = self.intern(RECORD + 4 * 3, fields, 3)
        if self.recall(walk, f, g):
            return 0
        for i in range(self.arity[level]):
            cared = self.child(care, level, i)
            if not self.equals(cared, 0):
                self.differ(self.child(f, level, i), self.child(g, level, i), cared)
        self.remember(walk, f, g, walk)
        return 0

    @cython.final
    cdef int32_t pop_regions(self, int32_t care, int64_t base) except -1 nogil:
        """A diagram whose leaves are tuples of the leaves of what was pushed from `base` on."""
        cdef int32_t i, j, cared, level = NUMBER, functions = self.pop(TUPLE, base)
        cdef int32_t n = self.field_count(functions)
        for j in range(n):
            level = min(level, self.words[self.field(functions, j)])
        if level == NUMBER:
            return functions
        while self.words[care] < level:
            care = self.forget_below(care, self.words[care])
        cdef int32_t result = self.recall(REGIONS, functions, care)
        if result:
            return result
        for i in range(self.arity[level]):
            cared = self.child(care, level, i)
            if self.equals(cared, 0):
                self.push(0)
                continue
            for j in range(n):
                self.push(self.child(self.field(functions, j), level, i))
            self.push(self.pop_regions(cared, base + i))
        self.fill_gaps(base)
        return self.remember(REGIONS, functions, care, self.pop_node(level, base))

    cdef inline int32_t rivalry(self, int32_t margins, int32_t cost, int32_t care) except -1 nogil:
        cdef int32_t[3] fields = [margins, cost, care]
        return self.intern(TUPLE + 4 * 3, fields, 3)

    cdef inline int32_t winner_of(self, int32_t verdict) noexcept nogil:
        if verdict > 0 and self.words[verdict] > NUMBER:
            return self.field(verdict, 0)
        return verdict if verdict > 0 else -verdict

    cdef inline int32_t wins_of(self, int32_t verdict) noexcept nogil:
        if verdict > 0 and self.words[verdict] > NUMBER:
            return self.field(verdict, 1)
        return self.never if verdict > 0 else self.always

    @cython.final
    cdef int32_t challenge(self, int32_t rivalry, int32_t f, int32_t g) except 0 nogil:
        """A verdict: a tuple of the maximum of `f` and `g` less the cost, and where that wins.

        If it wins nowhere the verdict is just the maximum, and if everywhere, minus the maximum.
        """
        cdef int32_t margins = self.field(rivalry, 0)
        cdef int32_t cost = self.field(rivalry, 1), care = self.field(rivalry, 2)
        cdef int32_t level = min(self.words[f], self.words[g], self.words[cost])
        cdef double a, b
        if level == NUMBER:
            a, b = self.value(f), self.value(g) - self.value(cost)
            if b <= a or self.value(cost) == INFINITY:
                return f
            g = g if self.value(cost) == 0 else self.number(b)
            a += fmax(self.value(margins), self.second_value(margins) * fabs(a))
            return g if b <= a else -g
        if self.words[cost] == NUMBER:
            if self.value(cost) == INFINITY or self.equals(g, -INFINITY):
                return f
            if f == g and self.value(cost) >= 0:
                return f
            if self.value(cost) == 0 and self.equals(f, -INFINITY):
                return -g
        if self.words[care] < level:
            care = self.forget_below(care, self.words[care])
            return self.challenge(self.rivalry(margins, cost, care), f, g)
        cdef int32_t i, cared, verdict = self.recall(rivalry, f, g)
        if verdict:
            return verdict
        cdef int32_t below = rivalry
        cdef int64_t base = self.top
        for i in range(self.arity[level]):
            cared = self.child(care, level, i)
            if self.equals(cared, 0):
                self.push(0)
                continue
            if self.words[cost] == level or self.words[care] == level:
                below = self.rivalry(margins, self.child(cost, level, i), cared)
            self.push(self.challenge(below, self.child(f, level, i), self.child(g, level, i)))
        self.fill_gaps(base)
        verdict = self.pop_verdict(level, base, f, g)
        self.remember(rivalry, f, g, verdict)
        return verdict

    cdef inline int32_t pop_verdict(
        self, int32_t level, int64_t base, int32_t f, int32_t g
    ) except 0 nogil:
        cdef int32_t[2] fields
        cdef int64_t index, end = self.top
        for index in range(base, end):
            self.push(self.winner_of(self.stack[index]))
        fields[0] = self.pop_like(level, end, f, g)
        for index in range(base, end):
            self.stack[index] = self.wins_of(self.stack[index])
        fields[1] = self.pop_node(level, base)
        if fields[1] == self.never or fields[1] == self.always:
            return fields[0] if fields[1] == self.never else -fields[0]
        return self.intern(TUPLE + 4 * 2, fields, 2)

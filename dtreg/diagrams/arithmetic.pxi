# The recursions that combine functions state by state.

# The operation in a remembered result is one of these, or a node that holds its parameters.
cdef enum:
    ADD = -1
    SUBTRACT = -2
    MULTIPLY = -3
    MAXIMUM = -4
    BLEND = -5  # its parameters are a pair of weights
    RESTRICT = -6
    OUTCOMES = -7
    BRANCHES = -8
    REGIONS = -9
    FORGET = -10  # less the level


cdef class Arithmetic(Nodes):
    cdef inline int32_t combine_numbers(
        self, int32_t kind, int32_t op, int32_t f, int32_t g
    ) except -1 nogil:
        cdef double a = self.value(f), b = self.value(g)
        if kind == BLEND:
            return self.number(self.value(op) * a + self.second_value(op) * b)
        if kind == MAXIMUM:
            return f if a >= b else g
        return self.number(a + b if kind == ADD else a - b if kind == SUBTRACT else a * b)

    @cython.final
    cdef int32_t combine(self, int32_t kind, int32_t op, int32_t f, int32_t g) except -1 nogil:
        if kind <= MAXIMUM:
            if f == g:
                return f
        elif kind == MULTIPLY:
            if self.equals(f, 0) or self.equals(g, 1):
                return f
            if self.equals(g, 0) or self.equals(f, 1):
                return g
        elif self.equals(g, 0):
            return f
        elif kind == ADD and self.equals(f, 0):
            return g
        elif kind == SUBTRACT and self.equals(g, INFINITY):
            return self.number(-INFINITY)
        cdef int32_t level = min(self.words[f], self.words[g])
        if level >= TERMINAL:
            return self.combine_numbers(kind, op, f, g)
        cdef int32_t i, result = self.recall(op, f, g)
        if result:
            return result
        cdef int64_t base = self.top
        for i in range(self.arity[level]):
            self.push(self.combine(kind, op, self.child(f, level, i), self.child(g, level, i)))
        return self.remember(op, f, g, self.pop_like(level, base, f, g))

    @cython.final
    cdef int32_t forget_below(self, int32_t f, int32_t gone) except -1 nogil:
        cdef int32_t i, result, level = self.words[f]
        if level > gone:
            return f
        result = self.recall(FORGET - gone, f, 0)
        if result:
            return result
        cdef int64_t base = self.top
        if level == gone:
            result = self.field(f, 0)
            for i in range(1, self.arity[level]):
                result = self.combine(MAXIMUM, MAXIMUM, result, self.field(f, i))
        else:
            for i in range(self.arity[level]):
                self.push(self.forget_below(self.field(f, i), gone))
            result = self.pop_node(level, base)
        return self.remember(FORGET - gone, f, 0, result)

    @cython.final
    cdef int32_t meet_below(self, int32_t f, int32_t g, int32_t gone) except -1 nogil:
        """`gone` is a list of levels from the top: a record of the first and the rest, or 0."""
        if self.equals(f, 0) or self.equals(g, 0):
            return f if self.equals(f, 0) else g
        cdef int32_t i, part, level = min(self.words[f], self.words[g])
        while gone and self.field(gone, 0) < level:
            gone = self.field(gone, 1)
        if not gone:
            return self.combine(MULTIPLY, MULTIPLY, f, g)
        cdef int32_t result = self.recall(gone, f, g)
        if result:
            return result
        cdef int64_t base = self.top
        for i in range(self.arity[level]):
            part = self.meet_below(self.child(f, level, i), self.child(g, level, i), gone)
            if self.field(gone, 0) != level:
                self.push(part)
            elif self.equals(part, 1):
                return self.remember(gone, f, g, part)
            elif not result or self.equals(result, 0):
                result = part
            elif not self.equals(part, 0):
                result = self.combine(MAXIMUM, MAXIMUM, result, part)
        return self.remember(gone, f, g, result or self.pop_like(level, base, f, g))

    cdef inline void fill_gaps(self, int64_t base) noexcept nogil:
        """A child that was pushed as 0, because nobody cares, becomes a copy of the last other."""
        cdef int64_t index, last = self.top - 1
        while not self.stack[last]:
            last -= 1
        for index in range(base, self.top):
            if not self.stack[index]:
                self.stack[index] = self.stack[last]

    @cython.final
    cdef int32_t restrict_below(self, int32_t f, int32_t care) except -1 nogil:
        cdef int32_t level = self.words[f]
        if level >= TERMINAL:
            return f
        while self.words[care] < level:
            care = self.forget_below(care, self.words[care])
        if self.words[care] >= TERMINAL:
            return f
        cdef int32_t i, cared, result = self.recall(RESTRICT, f, care)
        if result:
            return result
        cdef int64_t base = self.top
        for i in range(self.arity[level]):
            cared = self.child(care, level, i)
            self.push(0 if self.equals(cared, 0) else self.restrict_below(self.field(f, i), cared))
        self.fill_gaps(base)
        return self.remember(RESTRICT, f, care, self.pop_like(level, base, f, f))

# The recursions that weigh functions by CPTs. Their cost goes with the outcomes that can occur.
#
# A distribution is a tuple: the record of its outcomes, then the weights of a chain of two-way
# averages. A plan is a list of the CPTs to substitute, from the top; 0 is the empty one.

cdef enum:  # the fields of a plan
    TARGET = 0
    CPT = 1
    REST = 2
    FIRST_TESTED = 3  # the highest level that any of its CPTs tests


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return (<int32_t*>a)[0] - (<int32_t*>b)[0]


cdef class Expectation(Arithmetic):
    @cython.final
    cdef int32_t outcomes(self, int32_t cpt) except -1 nogil:
        """The record of the values that `cpt` can give, in ascending order."""
        cdef int32_t i, j, found, level = self.words[cpt]
        if level > NUMBER:
            return self.field(cpt, 0)
        cdef int32_t result = self.recall(OUTCOMES, cpt, 0)
        if result:
            return result
        cdef int64_t index, end, base = self.top
        if level == NUMBER:
            self.push(<int32_t>self.value(cpt))
            return self.remember(OUTCOMES, cpt, 0, self.pop(RECORD, base))
        for i in range(self.arity[level]):
            found = self.outcomes(self.field(cpt, i))
            if found != result:
                result = found
                for j in range(self.field_count(found)):
                    self.push(self.field(found, j))
        qsort(self.stack + base, self.top - base, 4, ascending)
        end, self.top = self.top, base + 1
        for index in range(base + 1, end):
            if self.stack[index] != self.stack[self.top - 1]:
                self.push(self.stack[index])
        return self.remember(OUTCOMES, cpt, 0, self.pop(RECORD, base))

    cdef inline int32_t place_of(self, int32_t outcome, int32_t outcomes) noexcept nogil:
        cdef int32_t middle, low = 0, high = self.field_count(outcomes) - 1
        if self.field(outcomes, high) == high:
            return outcome
        while low < high:
            middle = (low + high) // 2
            if self.field(outcomes, middle) < outcome:
                low = middle + 1
            else:
                high = middle
        return low

    @cython.final
    cdef int32_t average(self, int32_t distribution, int64_t base) except -1 nogil:
        cdef int32_t i, weights, mean = self.stack[base], n = self.field_count(distribution)
        cdef double number = 0
        for i in range(n):
            if self.words[self.stack[base + i]] != NUMBER:
                break
            # Among numbers the partial means need no nodes.
            weights = self.field(distribution, i)
            if i == 0 or number == self.value(self.stack[base + i]):
                number = self.value(self.stack[base + i])
            else:
                number *= self.value(weights)
                number += self.second_value(weights) * self.value(self.stack[base + i])
        else:
            self.count_steps(n // FIELDS_IN_A_STEP)
            return self.number(number)
        for i in range(1, n):
            mean = self.combine(BLEND, self.field(distribution, i), mean, self.stack[base + i])
        return mean

    @cython.final
    cdef int32_t mix_two(self, int32_t cpt, int32_t first, int32_t f, int32_t g) except -1 nogil:
        """`f` for the outcome `first`, and `g` for the only other one."""
        cdef int32_t i, result, level = self.words[cpt]
        if f == g:
            return f
        if level == NUMBER:
            return f if self.value(cpt) == first else g
        if level > NUMBER:
            return self.combine(BLEND, self.field(cpt, 1), f, g)
        result = self.recall(cpt, f, g)
        if result:
            return result
        level = min(level, self.words[f], self.words[g])
        cdef int64_t base = self.top
        for i in range(self.arity[level]):
            result = self.child(cpt, level, i)
            self.push(self.mix_two(result, first, self.child(f, level, i), self.child(g, level, i)))
        return self.remember(cpt, f, g, self.pop_node(level, base))

    @cython.final
    cdef int32_t pop_mix(self, int32_t cpt, int32_t outcomes, int64_t base) except -1 nogil:
        """The functions pushed from `base` on, one for each of the CPT's `outcomes`, weighted."""
        cdef int32_t i, j, branch, fewer, functions, result = self.stack[base]
        cdef int32_t n = <int32_t>(self.top - base), level = self.words[cpt]
        cdef bint same = True
        for i in range(n):
            level = min(level, self.words[self.stack[base + i]])
            same &= self.stack[base + i] == result
        if same:
            pass
        elif n == 2:
            result = self.mix_two(cpt, self.field(outcomes, 0), result, self.stack[base + 1])
        elif self.words[cpt] > NUMBER:
            result = self.average(cpt, base)
        else:
            functions = self.intern(TUPLE + 4 * n, self.stack + base, n)
            result = self.recall(cpt, functions, 0)
            if not result:
                for i in range(self.arity[level]):
                    branch = self.child(cpt, level, i)
                    fewer = self.outcomes(branch)
                    for j in range(self.field_count(fewer)):
                        result = self.stack[base + self.place_of(self.field(fewer, j), outcomes)]
                        self.push(self.child(result, level, i))
                    self.push(self.pop_mix(branch, fewer, self.top - self.field_count(fewer)))
                result = self.remember(cpt, functions, 0, self.pop_node(level, base + n))
        self.top = base
        return result

    cdef inline int32_t pop_select(self, int32_t level, int64_t base) except -1 nogil:
        """As `pop_node`, for children that may test `level` or levels above it."""
        cdef int64_t index
        cdef int32_t copy
        for index in range(base, self.top):
            if self.words[self.stack[index]] <= level:
                copy = self.identity(level)
                return self.pop_mix(copy, self.outcomes(copy), base)
        return self.pop_node(level, base)

    @cython.final
    cdef int32_t prefixed(self, int32_t level, int32_t cpt, int32_t rest) except -1 nogil:
        """The plan `rest` with one more CPT on top, unless that changes nothing."""
        if self.words[cpt] == level and cpt == self.identity(level):
            return rest
        cdef int32_t first = self.field(rest, FIRST_TESTED) if rest else NUMBER
        cdef int32_t[4] fields = [level, cpt, rest, min(first, self.words[cpt])]
        return self.intern(RECORD + 4 * 4, fields, 4)

    @cython.final
    cdef int32_t branches(self, int32_t plan) except -1 nogil:
        """The record of what `plan` becomes under each value of the first level that it tests."""
        cdef int32_t result = self.recall(BRANCHES, plan, 0)
        if result:
            return result
        cdef int32_t i, cpt, level = self.field(plan, FIRST_TESTED), rest = self.field(plan, REST)
        cdef bint rest_tests_it = rest and self.field(rest, FIRST_TESTED) == level
        cdef int32_t rests = self.branches(rest) if rest_tests_it else 0
        cdef int64_t base = self.top
        for i in range(self.arity[level]):
            cpt = self.child(self.field(plan, CPT), level, i)
            result = self.field(rests, i) if rests else rest
            self.push(self.prefixed(self.field(plan, TARGET), cpt, result))
        return self.remember(BRANCHES, plan, 0, self.pop(RECORD, base))

    @cython.final
    cdef int32_t substitute_below(
        self, int32_t f, int32_t plan, int32_t care, int32_t depth
    ) except -1 nogil:
        cdef int32_t cpt, level
        while True:  # past the outcomes that are certain
            level = self.words[f]
            if level >= TERMINAL:
                return f
            while plan and self.field(plan, TARGET) < level:
                plan = self.field(plan, REST)
            if not plan:
                return f
            cpt = self.field(plan, CPT) if self.field(plan, TARGET) == level else 0
            if not cpt or self.words[cpt] != NUMBER:
                break
            f = self.field(f, <int32_t>self.value(cpt))
        cdef int32_t tested = self.field(plan, FIRST_TESTED)
        cdef bint by_cases = tested <= min(level, depth)
        cdef int32_t split = tested if by_cases else level
        # Where `f` tests the state after the action, its branches say nothing about `care`.
        while self.words[care] < split + (cpt != 0 and not by_cases):
            care = self.forget_below(care, self.words[care])
        cdef int32_t i, cared, branch, result = self.recall(plan, f, care)
        if result:
            return result
        cdef int64_t base = self.top
        cdef int32_t outcomes, plans = self.branches(plan) if by_cases else 0
        if by_cases or not cpt:
            for i in range(self.arity[split]):
                cared, branch = self.child(care, split, i), self.field(plans, i) if plans else plan
                if self.equals(cared, 0):
                    self.push(0)
                else:
                    result = f if cpt else self.child(f, split, i)
                    self.push(self.substitute_below(result, branch, cared, depth))
            self.fill_gaps(base)
            result = self.pop_select(split, base)
        else:
            outcomes = self.outcomes(cpt)
            for i in range(self.field_count(outcomes)):
                branch = self.field(f, self.field(outcomes, i))
                self.push(self.substitute_below(branch, plan, care, depth))
            result = self.pop_mix(cpt, outcomes, base)
        return self.remember(plan, f, care, result)

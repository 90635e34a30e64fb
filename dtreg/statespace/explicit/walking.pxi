# Following trees in one state, and drawing post-action variables only when a test needs them.

cdef enum:  # as in forest.py and program.py
    LEAF = -1
    SUM = -2
    PRODUCT = -3
    KEEP = -1

cdef struct Field:
    int32_t word, shift
    uint32_t mask
    int32_t size, first_draw


cdef void* address(array) except? NULL:
    assert array.flags.c_contiguous
    return <void*><size_t>array.ctypes.data


cdef inline int32_t read_field(const uint32_t* key, const Field* field) noexcept nogil:
    return (key[field.word] >> field.shift) & field.mask


cdef inline void write_field(uint32_t* key, const Field* field, uint32_t code) noexcept nogil:
    key[field.word] = key[field.word] & ~(field.mask << field.shift) | code << field.shift


@cython.final
cdef class Walker:
    """`cells` holds each variable's value, and then each one's next value, or -1 until drawn.

    A walk that needs a variable with several outcomes gives up, and names it in `blocked`.
    """

    cdef const int32_t* tested
    cdef const int32_t* first
    cdef const int32_t* children
    cdef const double* numbers
    cdef const Field* fields
    cdef int32_t* cells
    cdef int32_t* cpts
    cdef int32_t* trail
    cdef double* totals
    cdef int64_t* totalled
    cdef int64_t attempt, tests
    cdef int32_t variables, trail_length, blocked, blocked_draw
    cdef list arrays

    def __cinit__(self, forest, fields):
        self.variables, self.blocked, self.arrays = len(fields), -1, []
        self.tested = <int32_t*>self.held(forest.tested)
        self.first = <int32_t*>self.held(forest.first)
        self.children = <int32_t*>self.held(forest.children)
        self.numbers = <double*>self.held(forest.numbers)
        self.fields = <Field*>self.held(fields)
        self.cells = <int32_t*>self.held(np.full(2 * len(fields), -1, np.int32))
        self.cpts = <int32_t*>self.held(np.zeros(len(fields), np.int32))
        self.trail = <int32_t*>self.held(np.zeros(len(fields), np.int32))
        self.totals = <double*>self.held(np.zeros(len(forest.tested)))
        self.totalled = <int64_t*>self.held(np.zeros(len(forest.tested), np.int64))

    cdef void* held(self, array) except? NULL:
        self.arrays.append(array)
        return address(array)

    cdef inline void enter(self, const uint32_t* key, int32_t count) noexcept nogil:
        cdef int32_t variable
        for variable in range(count):
            self.cells[variable] = read_field(key, self.fields + variable)

    cdef inline void assign(self, int32_t variable, int32_t value) noexcept nogil:
        self.cells[self.variables + variable] = value
        self.trail[self.trail_length] = variable
        self.trail_length += 1

    cdef inline void undo(self, int32_t length) noexcept nogil:
        while self.trail_length > length:
            self.trail_length -= 1
            self.cells[self.variables + self.trail[self.trail_length]] = -1

    cdef inline int32_t walk(self, int32_t node) noexcept nogil:
        """The first node on the way that is no test, or -1 if blocked."""
        cdef int32_t value, tests = 0, column = self.tested[node]
        while column >= 0:
            value = self.cells[column]
            if value < 0:
                value = self.settle(column - self.variables)
                if value < 0:
                    return -1
            node = self.children[self.first[node] + value]
            column = self.tested[node]
            tests += 1
        self.tests += tests + 1
        return node

    cdef int32_t settle(self, int32_t variable) noexcept nogil:
        """The next value of `variable`, if it has only one."""
        cdef int32_t leaf = self.walk(self.cpts[variable])
        if leaf < 0:
            return -1
        cdef int32_t beyond = self.first[leaf] - self.fields[variable].size
        if beyond >= 0:
            self.blocked, self.blocked_draw = variable, self.fields[variable].first_draw + beyond
            return -1
        self.assign(variable, self.first[leaf])
        return self.first[leaf]

    cdef inline double number(self, int32_t root) noexcept nogil:
        """Meaningless if `blocked` is set afterwards."""
        self.attempt += 1
        self.blocked = -1
        return self.total(root)

    cdef double total(self, int32_t node) noexcept nogil:
        node = self.walk(node)
        if node < 0:
            return 0
        if self.tested[node] == LEAF:
            return self.numbers[node]
        if self.totalled[node] == self.attempt:
            return self.totals[node]
        cdef bint adding = self.tested[node] == SUM
        cdef double part, result = 0 if adding else 1
        cdef int32_t edge
        for edge in range(self.first[node], self.first[node] + <int32_t>self.numbers[node]):
            part = self.total(self.children[edge])
            result = result + part if adding else result * part
            if self.blocked >= 0 or (not adding and part == 0):
                break
        self.totals[node], self.totalled[node] = result, self.attempt
        return result

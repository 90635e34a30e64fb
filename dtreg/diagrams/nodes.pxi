# Unique nodes and remembered results.
#
# A node is an offset into one array of words. Hash tables are slow once they outgrow the
# processor's cache, while a recursion mostly touches nodes that it has just made. So a node has
# room for the first parent and the first result in which it is the youngest part, and only later
# ones go to the tables.

cdef enum:  # the words of a node; the first is its header
    PARENT = 1
    MEMO = 2  # the operation, the difference of its operands, and the result
    FIELDS = 5

# A test's header is its level, and its fields are its children. Any other header is at least
# TERMINAL: its kind, plus four times its number of fields.
cdef enum:
    TERMINAL = 1 << 30
    NUMBER = TERMINAL + 8  # a double
    PAIR = TERMINAL + 16  # two doubles
    TUPLE = TERMINAL + 1  # nodes
    RECORD = TERMINAL + 2  # any integers


cdef inline double read_double(int32_t* words) noexcept nogil:
    cdef double value
    memcpy(&value, words, 8)
    return value


cdef class Nodes(Memory):
    cdef int64_t kept
    cdef readonly int64_t nodes
    cdef int32_t[::1] arity, identities
    cdef int32_t last_wide_level

    def __cinit__(self, arities, poll):
        self.arity = np.array(arities, np.int32)
        self.identities = np.zeros(len(arities), np.int32)
        self.last_wide_level = max([-1] + [at for at, n in enumerate(arities) if n > WIDE])
        self.used = self.kept = 1

    def keep(self):
        self.kept = self.used

    def reset(self):
        cdef int32_t n, header, node = 1
        self.identities[:] = 0
        with nogil:
            memset(self.slots, 0, self.slot_count * sizeof(Slot))
            memset(self.cache, 0, self.cache_count * sizeof(Memo))
            self.used = 1
            self.nodes = self.slots_taken = self.cache_writes = 0
            while self.used < self.kept:  # each node is made again where it is
                node, header = self.used, self.words[self.used]
                n = self.arity[header] if header < TERMINAL else self.field_count(node)
                self.intern(header, self.words + node + FIELDS, n)

    cdef inline bint matches(
        self, int32_t node, int32_t header, int32_t* fields, int32_t n
    ) noexcept nogil:
        cdef int32_t i
        if self.words[node] != header:
            return False
        for i in range(n):
            if self.words[node + FIELDS + i] != fields[i]:
                return False
        return True

    cdef inline int32_t append(self, int32_t header, int32_t* fields, int32_t n) except -1 nogil:
        while self.used + FIELDS + n > self.capacity:
            self.words = <int32_t*>self.allocate(self.words, 6 * self.capacity)
            self.capacity += self.capacity // 2
        cdef int32_t i, node = <int32_t>self.used
        cdef int32_t* words = self.words + node
        words[0] = header
        words[PARENT] = words[MEMO] = 0
        for i in range(n):
            words[FIELDS + i] = fields[i]
        self.used += FIELDS + n
        self.nodes += 1
        return node

    cdef inline int32_t intern(self, int32_t header, int32_t* fields, int32_t n) except -1 nogil:
        cdef int32_t i, node, youngest = 0
        if header < TERMINAL or header & 1:
            for i in range(n):
                youngest = max(youngest, fields[i])
            node = self.words[youngest + PARENT]
            if not node:
                node = self.append(header, fields, n)
                self.words[youngest + PARENT] = node
                return node
            if self.matches(node, header, fields, n):
                return node
        cdef uint64_t hash = stir(0, header)
        for i in range(n):
            hash = stir(hash, fields[i])
        cdef int64_t index = hash & (self.slot_count - 1)
        while self.slots[index].node:
            node = self.slots[index].node
            if self.slots[index].hash == <uint32_t>hash and self.matches(node, header, fields, n):
                return node
            index = (index + 1) & (self.slot_count - 1)
        if 2 * self.slots_taken >= self.slot_count:
            self.grow_slots(2 * self.slot_count)
            return self.intern(header, fields, n)
        node = self.append(header, fields, n)
        self.slots[index] = Slot(<uint32_t>hash, node)
        self.slots_taken += 1
        return node

    cdef inline int32_t number(self, double value) except -1 nogil:
        cdef int32_t[2] fields
        value += 0.0  # so that -0.0 and 0.0 are one node
        memcpy(fields, &value, 8)
        return self.intern(NUMBER, fields, 2)

    cdef inline int32_t pair(self, double first, double second) except -1 nogil:
        cdef int32_t[4] fields
        memcpy(fields, &first, 8)
        memcpy(fields + 2, &second, 8)
        return self.intern(PAIR, fields, 4)

    cdef inline int32_t field(self, int32_t node, int32_t index) noexcept nogil:
        return self.words[node + FIELDS + index]

    cdef inline int32_t field_count(self, int32_t node) noexcept nogil:
        return (self.words[node] - TERMINAL) >> 2

    cdef inline double value(self, int32_t node) noexcept nogil:
        return read_double(self.words + node + FIELDS)

    cdef inline double second_value(self, int32_t node) noexcept nogil:
        return read_double(self.words + node + FIELDS + 2)

    cdef inline bint equals(self, int32_t node, double value) noexcept nogil:
        return self.words[node] == NUMBER and self.value(node) == value

    cdef inline int32_t child(self, int32_t node, int32_t level, int32_t index) noexcept nogil:
        return self.field(node, index) if self.words[node] == level else node

    cdef inline int32_t pop(self, int32_t kind, int64_t base) except -1 nogil:
        """The record or tuple of what was pushed from `base` on."""
        cdef int32_t n = <int32_t>(self.top - base)
        self.top = base
        return self.intern(kind + 4 * n, self.stack + base, n)

    cdef inline int32_t pop_node(self, int32_t level, int64_t base) except -1 nogil:
        """The reduced test of `level` whose children were pushed from `base` on."""
        cdef int32_t i, n = <int32_t>(self.top - base)
        self.top = base
        self.steps += n // FIELDS_IN_A_STEP
        for i in range(1, n):
            if self.stack[base + i] != self.stack[base]:
                return self.intern(level, self.stack + base, n)
        return self.stack[base]

    cdef inline int32_t pop_like(
        self, int32_t level, int64_t base, int32_t f, int32_t g
    ) except -1 nogil:
        """As `pop_node`, and without a search if the result is `f` or `g`."""
        cdef int32_t n = <int32_t>(self.top - base)
        if not self.matches(f, level, self.stack + base, n):
            if not self.matches(g, level, self.stack + base, n):
                return self.pop_node(level, base)
            f = g
        self.top = base
        return f

    @cython.final
    cdef int32_t identity(self, int32_t level) except -1 nogil:
        """The CPT that copies `level`."""
        cdef int64_t base = self.top
        cdef int32_t value
        if not self.identities[level]:
            for value in range(self.arity[level]):
                self.push(self.number(value))
            self.identities[level] = self.pop_node(level, base)
        return self.identities[level]

    # Results. In the cache, a newcomer overwrites whatever is in its place.

    cdef inline int32_t recall(self, int32_t operation, int32_t f, int32_t g) noexcept nogil:
        cdef int32_t* own = self.words + max(f, g) + MEMO
        if not own[0]:
            return 0
        if own[0] == operation and own[1] == f - g:
            return own[2]
        cdef Memo* memo = self.memo(operation, f, g)
        return memo.result if memo.operation == operation and memo.f == f and memo.g == g else 0

    cdef inline int32_t remember(
        self, int32_t operation, int32_t f, int32_t g, int32_t result
    ) except? -1 nogil:  # a verdict may be -1
        cdef int32_t* own = self.words + max(f, g) + MEMO
        if not own[0]:
            own[0], own[1], own[2] = operation, f - g, result
        else:
            self.memo(operation, f, g)[0] = Memo(operation, f, g, result)
            self.cache_writes += 1
            if self.cache_writes > self.cache_count and self.cache_count < LARGEST_CACHE:
                self.grow_cache(2 * self.cache_count)
        self.count_steps(1)
        return result

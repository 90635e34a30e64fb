# The store's growing arrays, and the polls that let a caller limit its memory and work.

cdef extern from *:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    #endif
    static void prefer_huge_pages(void* block, size_t size) {
    #ifdef MADV_HUGEPAGE
        size_t before = (size_t)block % 4096;
        if (size >= 4 << 20) madvise((char*)block - before, size + before, MADV_HUGEPAGE);
    #endif
    }
    """
    void prefer_huge_pages(void* block, size_t size) nogil

cdef enum:
    STEPS_BETWEEN_POLLS = 1 << 14
    FIELDS_IN_A_STEP = 3  # so that work on wide variables is counted too
    WIDE = 32  # values
    FIRST_CAPACITY = 1 << 12
    LARGEST_CACHE = 1 << 23
    MOST_WORDS = 2_000_000_000

cdef struct Slot:
    uint32_t hash
    int32_t node  # 0 where the slot is free

cdef struct Memo:
    int32_t operation, f, g, result


cdef inline uint64_t stir(uint64_t hash, int32_t word) noexcept nogil:
    hash = (hash ^ <uint32_t>word) * 0x9E3779B97F4A7C15ULL
    return hash ^ (hash >> 32)


cdef class Memory:
    cdef int32_t* words
    cdef int32_t* stack  # fields under construction; it moves, so only indices are held
    cdef Slot* slots
    cdef Memo* cache
    cdef int64_t used, capacity, top, stack_capacity
    cdef int64_t slot_count, slots_taken, cache_count, cache_writes, polled
    cdef readonly int64_t steps
    cdef object poll

    def __cinit__(self, arities, poll):
        self.poll = poll
        self.capacity = self.stack_capacity = FIRST_CAPACITY
        self.words = <int32_t*>self.allocate(NULL, 4 * self.capacity)
        self.stack = <int32_t*>self.allocate(NULL, 4 * self.stack_capacity)
        self.grow_slots(FIRST_CAPACITY)
        self.grow_cache(FIRST_CAPACITY)

    def __dealloc__(self):
        free(self.words)
        free(self.stack)
        free(self.slots)
        free(self.cache)

    cdef inline int ask(self, int64_t steps, int64_t size) except -1 with gil:
        PyErr_CheckSignals()
        self.poll(steps, size)
        return 0

    cdef inline void* allocate(self, void* old, int64_t size) except NULL with gil:
        """A larger copy of `old`, or zeros. On failure `old` is untouched."""
        if size > 4 * <int64_t>MOST_WORDS:
            raise MemoryError("the diagram has more nodes than can be numbered")
        self.ask(0, size // 3 if old else size)
        cdef void* block = realloc(old, size) if old else calloc(size, 1)
        if not block:
            raise MemoryError
        prefer_huge_pages(block, size)
        return block

    @cython.final
    cdef int grow_slots(self, int64_t count) except -1 nogil:
        cdef Slot* old = self.slots
        cdef int64_t index, place
        self.slots = <Slot*>self.allocate(NULL, count * sizeof(Slot))
        for index in range(self.slot_count):
            if old[index].node:
                place = old[index].hash & (count - 1)
                while self.slots[place].node:
                    place = (place + 1) & (count - 1)
                self.slots[place] = old[index]
        self.slot_count = count
        free(old)
        return 0

    @cython.final
    cdef int grow_cache(self, int64_t count) except -1 nogil:
        cdef Memo* old = self.cache
        cdef int64_t index, old_count = self.cache_count
        self.cache = <Memo*>self.allocate(NULL, count * sizeof(Memo))
        self.cache_count = count
        for index in range(old_count):
            self.memo(old[index].operation, old[index].f, old[index].g)[0] = old[index]
        free(old)
        return 0

    cdef inline int push(self, int32_t node) except -1 nogil:
        if self.top == self.stack_capacity:
            self.stack = <int32_t*>self.allocate(self.stack, 6 * self.stack_capacity)
            self.stack_capacity += self.stack_capacity // 2
        self.stack[self.top] = node
        self.top += 1
        return 0

    cdef inline Memo* memo(self, int32_t operation, int32_t f, int32_t g) noexcept nogil:
        return self.cache + (stir(stir(stir(0, operation), f), g) & (self.cache_count - 1))

    cdef inline int count_steps(self, int64_t steps) except -1 nogil:
        self.steps += steps
        if self.steps - self.polled >= STEPS_BETWEEN_POLLS:
            steps, self.polled = self.steps - self.polled, self.steps
            self.ask(steps, 0)
        return 0

# Growing arrays, and a table of distinct rows, for the kernels in this folder.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

import numpy as np


cdef inline uint64_t hash_words(const void* words, int64_t count) noexcept nogil:
    cdef uint64_t hash = count
    cdef int64_t index
    for index in range(count):
        hash = (hash ^ (<const uint32_t*>words)[index]) * 0x9E3779B97F4A7C15ULL
        hash ^= hash >> 29
    return (hash * 0xD6E8FEB86659FD93ULL) >> 32


@cython.final
cdef class Pool:
    """A list of 32-bit words. `data` moves as it grows, so only offsets may be kept."""

    cdef int32_t* data
    cdef int64_t used, capacity
    cdef object array, reserve

    def __cinit__(self, reserve):
        self.array, self.reserve = np.zeros(0, np.int32), reserve
        self.grow(1024)

    cdef int grow(self, int64_t wanted) except -1 with gil:
        wanted += wanted // 4
        self.reserve(4 * (wanted - self.capacity))
        self.array.resize(wanted, refcheck=False)
        self.data, self.capacity = <int32_t*><size_t>self.array.ctypes.data, wanted
        return 0

    cdef inline int extend(self, const void* words, int64_t count) except -1 nogil:
        if self.used + count > self.capacity:
            self.grow(self.used + count)
        memcpy(self.data + self.used, words, 4 * count)
        self.used += count
        return 0

    cdef inline int push(self, int32_t word) except -1 nogil:
        return self.extend(&word, 1)

    cdef object finished(self):
        """The words as an array. The pool must not be used afterwards."""
        self.array.resize(self.used, refcheck=False)
        self.data, self.capacity = NULL, 0
        return self.array


cdef struct Row:
    int64_t offset
    uint32_t hash
    int32_t number  # 0 where the slot is free


@cython.final
cdef class Rows:
    """Finds the rows that were added to `pool` through it. A row's first word fixes its length."""

    cdef Pool pool
    cdef Row* slots
    cdef int64_t count, capacity
    cdef object array

    def __cinit__(self, Pool pool):
        self.pool = pool
        self.grow(1024)

    cdef int grow(self, int64_t capacity) except -1 with gil:
        self.pool.reserve(capacity * sizeof(Row))
        array = np.zeros(capacity * sizeof(Row), np.uint8)
        cdef Row* slots = <Row*><size_t>array.ctypes.data
        cdef int64_t old, index
        for old in range(self.capacity):
            if self.slots[old].number:
                index = self.slots[old].hash & (capacity - 1)
                while slots[index].number:
                    index = (index + 1) & (capacity - 1)
                slots[index] = self.slots[old]
        self.array, self.slots, self.capacity = array, slots, capacity
        return 0

    cdef int32_t number_of(self, int32_t* row, int64_t length, int32_t fresh) except 0 nogil:
        """The number that an equal row was given. Without one, `row` is added as `fresh`."""
        if 3 * self.count > 2 * self.capacity:
            self.grow(2 * self.capacity)
        cdef uint32_t hash = <uint32_t>hash_words(row, length)
        cdef int64_t index = hash & (self.capacity - 1)
        cdef int32_t* known
        while self.slots[index].number:
            if self.slots[index].hash == hash:
                known = self.pool.data + self.slots[index].offset
                if known[0] == row[0] and memcmp(known, row, 4 * length) == 0:
                    return self.slots[index].number
            index = (index + 1) & (self.capacity - 1)
        self.pool.extend(row, length)
        self.slots[index] = Row(self.pool.used - length, hash, fresh)
        self.count += 1
        return fresh

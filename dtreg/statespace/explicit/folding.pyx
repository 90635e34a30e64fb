# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""Sorted keys, folded into a reduced diagram. folding.pyi says what is computed."""

from libc.string cimport memmove

include "pools.pxi"


@cython.final
cdef class Folder:
    cdef const uint32_t[:, ::1] keys
    cdef const int32_t[::1] leaves
    cdef const int32_t[:, ::1] fields  # word, shift, mask, size
    cdef Pool tests, stack
    cdef Rows rows
    cdef int32_t leaf_count, outside

    cdef inline int32_t value(self, int64_t state, int32_t level) noexcept nogil:
        return (self.keys[state, self.fields[level, 0]] >> self.fields[level, 1]) & (
            <uint32_t>self.fields[level, 2]
        )

    cdef int32_t fold(self, int64_t low, int64_t high, int32_t level) except -1 nogil:
        """The node for the states from `low` to `high`, which agree above `level`."""
        if self.outside < 0:
            if high - low == 1:
                return self.leaves[low]
            while self.value(low, level) == self.value(high - 1, level):
                level += 1
        elif level == self.fields.shape[0]:
            return self.leaves[low]
        cdef int32_t value, child = -1, size = self.fields[level, 3]
        cdef int64_t end, base = self.stack.used
        self.stack.push(level)
        for value in range(size):
            self.stack.push(self.outside)
        while low < high:
            value, end = self.value(low, level), low + 1
            while end < high and self.value(end, level) == value:
                end += 1
            child = self.fold(low, end, level + 1)
            self.stack.data[base + 1 + value], low = child, end
        cdef int32_t* row = self.stack.data + base
        cdef bint differ = False
        for value in range(1, size + 1):
            if row[value] < 0:
                row[value] = child
            differ |= row[value] != child
        self.stack.used = base
        if not differ:
            return child
        return self.rows.number_of(row, size + 1, <int32_t>(self.leaf_count + self.rows.count))


def fold(keys, leaves, int32_t leaf_count, fields, int32_t outside, reserve):
    cdef Folder folder = Folder()
    folder.keys, folder.leaves, folder.fields = keys, leaves, fields
    folder.leaf_count, folder.outside = leaf_count, outside
    folder.tests, folder.stack = Pool(reserve), Pool(reserve)
    folder.rows = Rows(folder.tests)
    with nogil:
        folder.fold(0, folder.keys.shape[0], 0)
    levels = np.empty(folder.rows.count, np.int32)
    cdef int32_t[::1] level = levels
    cdef int64_t test, size, read = 0
    cdef int32_t* words = folder.tests.data
    for test in range(level.shape[0]):
        level[test] = words[read]
        size = folder.fields[level[test], 3]
        memmove(words + read - test, words + read + 1, 4 * size)
        read += size + 1
    folder.tests.used -= level.shape[0]
    return levels, folder.tests.finished()

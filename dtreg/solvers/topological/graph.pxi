# The model's pairs as a graph, what is known of each node so far, and the graph's components.

cdef enum:
    VALUE = 0
    UPPER = 1
    LOWER = 2
    NO_PAIR = -1
    WORK_BETWEEN_POLLS = 1 << 21
    SAMPLES = 1000
    LAST_MARK = 0x7FFFFFFF

cdef struct Frame:
    int32_t node, number, pair, entry, end

cdef struct Outlook:
    # One pair's constant part for each side, and its chance of not staying where it is.
    double sums[3]
    double size, leak, away
    int32_t outcomes


cdef void* address(array) except? NULL:
    assert array.flags.c_contiguous
    return <void*><size_t>array.ctypes.data


@cython.final
cdef class Buffer:
    """Memory that is used again for each component, and grows to fit the largest."""

    cdef void* data
    cdef int64_t size
    cdef object array

    cdef void* fit(self, int64_t size, Graph graph, int64_t kept=0) except? NULL:
        if size > self.size or self.array is None:
            size = max(size, min(2 * self.size, 1 << 24), 64)
            graph.reserve(size)
            array = np.empty(size, np.uint8)
            if kept:
                memcpy(address(array), self.data, kept)
            self.array, self.data, self.size = array, address(array), size
        return self.data


@cython.final
cdef class Graph:
    """`known[3 * node + side]` is a solved node's value, or a bound on it."""

    cdef const int32_t* first_pairs
    cdef const int32_t* first_entries
    cdef const int32_t* targets
    cdef const double* chances
    cdef const double* gains
    cdef const uint8_t* ended
    cdef double* known
    cdef int32_t* chosen
    cdef int32_t* component
    cdef uint8_t* flags
    cdef int32_t nodes, states, solved
    cdef double discount, gain_error, share_of_error, endless_worth
    cdef int64_t work, next_poll, sweeps  # `sweeps` is the most that one component has taken.
    cdef bint is_hurried
    cdef object pairs, watch, reserve, arrays
    cdef Buffer frames, waiting

    def __cinit__(self, pairs, double discount, watch, reserve):
        self.pairs, self.discount, self.watch, self.reserve = pairs, discount, watch, reserve
        self.first_pairs = <int32_t*>address(pairs.first_pairs)
        self.first_entries = <int32_t*>address(pairs.first_entries)
        self.targets = <int32_t*>address(pairs.targets)
        self.chances, self.gains = <double*>address(pairs.chances), <double*>address(pairs.gains)
        self.ended = <uint8_t*>address(pairs.ended)
        self.nodes, self.states = len(pairs.first_pairs) - 1, len(pairs.ended)
        self.gain_error, self.share_of_error = pairs.gain_error, pairs.share_of_error
        self.endless_worth = pairs.endless_worth
        reserve(64 * <int64_t>self.nodes + len(pairs.gains))
        known, chosen = np.empty((self.nodes, 3)), np.empty(self.nodes, np.int32)
        component, flags = np.zeros(self.nodes, np.int32), np.zeros(len(pairs.gains), np.uint8)
        self.arrays = known, chosen, component, flags
        self.known, self.chosen = <double*>address(known), <int32_t*>address(chosen)
        self.component, self.flags = <int32_t*>address(component), <uint8_t*>address(flags)
        self.frames, self.waiting = Buffer(), Buffer()

    cdef inline int spend(self, int64_t work) except -1:
        self.work += work
        if self.work > self.next_poll and not self.is_hurried:
            self.next_poll = self.work + WORK_BETWEEN_POLLS
            self.consult()
        return 0

    cdef int consult(self) except -1:
        """Ctrl-C surfaces as soon as Python code begins, so only the caller can catch it."""
        try:
            self.watch.poll(self.solved, self.sweeps)
        except BaseException as error:
            self.hurry_or_raise(error)
        return 0

    cdef int hurry_or_raise(self, error) except -1:
        if not self.watch.is_reason_to_hurry(error, self.sweeps):
            raise error
        self.is_hurried = True
        return 0

    cdef inline int32_t entries_of(self, int32_t node) noexcept:
        cdef const int32_t* first = self.first_pairs + node
        return self.first_entries[first[1]] - self.first_entries[first[0]]

    cdef inline double discount_in(self, int32_t node) noexcept:
        """A chance node lies within a step, so nothing is discounted there."""
        return self.discount if node < self.states else 1

    cdef inline void add_outcome(self, Outlook* outlook, int32_t entry) noexcept:
        """Count an outcome whose target is solved."""
        cdef const double* known = self.known + 3 * <int64_t>self.targets[entry]
        cdef double chance = self.chances[entry]
        outlook.sums[VALUE] += chance * known[VALUE]
        outlook.sums[UPPER] += chance * known[UPPER]
        outlook.sums[LOWER] += chance * known[LOWER]
        outlook.size += chance * fabs(known[VALUE])
        outlook.leak += chance

    cdef inline double relative_rounding(self, int32_t outcomes) noexcept:
        """Covers the products, their sum, a division, and chances that do not quite sum to 1."""
        return self.share_of_error + DBL_EPSILON * (2 * outcomes + 2 if outcomes > 1 else 2)

    cdef inline void add_gain(
        self, Outlook* outlook, int32_t pair, double discount, double scale
    ) noexcept:
        """Complete the sums, multiply them by `scale`, and widen the bounds by their rounding."""
        cdef double gain = self.gains[pair], size = outlook.size + fabs(gain)
        cdef double share = self.relative_rounding(outlook.outcomes)
        if outlook.outcomes == 1 and gain == 0 and outlook.leak == 1:
            share = self.share_of_error  # The value is only copied.
        cdef double upper = gain + discount * outlook.sums[UPPER]
        cdef double lower = gain + discount * outlook.sums[LOWER]
        cdef double value = gain + discount * outlook.sums[VALUE]
        upper += share * (size + (upper - value)) + self.gain_error if upper < INFINITY else 0
        lower -= share * (size + (value - lower)) + self.gain_error if lower > -INFINITY else 0
        outlook.sums[VALUE], outlook.sums[UPPER] = scale * value, scale * upper
        outlook.sums[LOWER] = scale * lower

    cdef int32_t find_components(
        self, const int32_t* members, int32_t count, uint8_t flag, int32_t* marks, int32_t* order
    ) except -1:
        """The algorithm of Tarjan (1972), with one word for each node as in Pearce (2016).

        It follows the pairs that have `flag`, or all if that is 0. NULL for `members` means every
        node. Their `marks` must be 0, and become `LAST_MARK - k` in the k-th component to be
        finished. `order` gets the nodes in that order, in which no pair leads to a later component.
        Within one, they are in reverse postorder.
        """
        cdef Frame* frames = <Frame*>self.frames.fit(count * sizeof(Frame), self)
        cdef int32_t* waiting = <int32_t*>self.waiting.fit(4 * <int64_t>count, self)
        cdef Frame* frame
        cdef int32_t index, node, low, entry, depth = 0, visited = 0, held = 0, found = 0, done = 0
        cdef bint backwards = not members and self.mostly_leads_onwards()
        for index in range(count):
            node = members[index] if members else count - 1 - index if backwards else index
            if marks[node]:
                continue
            while True:
                if node >= 0:
                    visited += 1
                    frames[depth] = Frame(node, visited, self.first_pairs[node], 0, 0)
                    marks[node], depth = visited, depth + 1
                    self.spend(self.entries_of(node) + 4)
                frame, node = frames + depth - 1, -1
                low, entry = marks[frame.node], frame.entry
                while node < 0:
                    while entry < frame.end and marks[self.targets[entry]]:
                        low = min(low, marks[self.targets[entry]])
                        entry += 1
                    if entry < frame.end:
                        node = self.targets[entry]
                    elif not self.open_pairs(frame, flag):
                        break
                    else:
                        entry = frame.entry
                marks[frame.node], frame.entry = low, entry
                if node >= 0:
                    continue
                waiting[held], held, depth = frame.node, held + 1, depth - 1
                if low == frame.number:
                    while held and marks[waiting[held - 1]] >= low:
                        held -= 1
                        marks[waiting[held]], order[done] = LAST_MARK - found, waiting[held]
                        done += 1
                    found += 1
                if not depth:
                    break
        return found

    cdef bint mostly_leads_onwards(self) noexcept:
        """If so, searches that begin at the last node stay shallow, and read memory in order."""
        cdef int32_t node = 0, target, balance = 0
        while node < self.nodes - self.nodes // SAMPLES - 1:
            target = self.targets[self.first_entries[self.first_pairs[node + 1]] - 1]
            balance += (target > node) - (target < node)
            node += 1 + self.nodes // SAMPLES
        return balance > 0

    cdef inline bint open_pairs(self, Frame* frame, uint8_t flag) noexcept:
        """Move on to the node's next run of entries, if it has one."""
        cdef int32_t last = self.first_pairs[frame.node + 1]
        while flag and frame.pair < last and not self.flags[frame.pair] & flag:
            frame.pair += 1
        if frame.pair == last:
            return False
        frame.entry = self.first_entries[frame.pair]
        frame.pair = frame.pair + 1 if flag else last
        frame.end = self.first_entries[frame.pair]
        return True

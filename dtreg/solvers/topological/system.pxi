# The Bellman equations of one component, stored in the order of the sweeps.

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address)
    #endif
    """
    void prefetch(const void* address) nogil

cdef enum:
    # A slow self-loop is charged for at most so many steps, lest the charge outgrow the tolerance.
    MOST_STEPS_CHARGED = 1024
    UNKNOWNS_BETWEEN_POLLS = 1 << 16
    ENTRIES_AHEAD = 48  # A sweep asks for an unknown so early that the memory has time to answer.

cdef double SMALLEST_LEAK = 1e-290  # Below this, a chance has lost digits to underflow.

cdef struct Change:
    # The range of what a sweep added to the unknowns, the sum of its sizes, and their own size.
    double low, high, total, scale
    bint is_new_policy


@cython.final
cdef class System:
    """x[u] = the maximum, over the rows of unknown u, of constant + the sum of weight * x[column].

    An unknown stands for one node, or for several that are given one value. A row is a pair, with
    what it earns from solved nodes in its constant, and its self-loop divided out. It has a
    constant for each side, and `leaks` is what its weights lack of 1. Nodes that can loop for free
    have a last row for stopping, which is no pair.
    """

    cdef Graph graph
    cdef int32_t count, rows, entries
    cdef int32_t* nodes
    cdef int32_t* first_nodes
    cdef int32_t* first_rows
    cdef int32_t* policy
    cdef int32_t* first_entries
    cdef int32_t* pairs
    cdef int32_t* columns
    cdef double* constants[3]
    cdef double* x[3]
    cdef double* leaks
    cdef double* weights
    cdef double rounding, charge
    cdef Buffer by_node, by_row, by_entry, values

    def __cinit__(self, Graph graph):
        self.graph, self.by_node, self.by_row = graph, Buffer(), Buffer()
        self.by_entry, self.values = Buffer(), Buffer()

    cdef bint build(self, Component component, int32_t count, double charge) except -1:
        """For the living nodes, each of which names its `unknown`. False if a row fails."""
        self.allocate(component, count)
        if not self.fill(component, charge):
            return False
        memcpy(self.policy, self.first_rows, 4 * <int64_t>count)
        return True

    cdef bint fill(self, Component component, double charge) except -1:
        """Write the rows. In a lower constant, `charge` is for the steps of its self-loop."""
        cdef Graph graph = self.graph
        cdef int32_t unknown, node, pair, count = self.count
        cdef double stopping = graph.endless_worth
        cdef bint may_stop
        self.charge = charge
        self.rows, self.entries, self.rounding, self.first_entries[0] = 0, 0, 0, 0
        for unknown in range(count):
            self.first_rows[unknown], may_stop = self.rows, False
            for node in self.nodes[self.first_nodes[unknown]:self.first_nodes[unknown + 1]]:
                graph.spend(4 * graph.entries_of(node))
                for pair in range(graph.first_pairs[node], graph.first_pairs[node + 1]):
                    if graph.flags[pair] & INNER:
                        may_stop = True
                    elif graph.flags[pair] & USABLE:
                        if not self.add_row(component, node, pair, charge):
                            return False
            if may_stop:
                self.end_row(NO_PAIR, stopping, stopping, stopping, 1)
        self.first_rows[count] = self.rows
        memset(self.columns + self.entries, 0, 4 * ENTRIES_AHEAD)
        return True

    cdef int allocate(self, Component component, int32_t count) except -1:
        """Also sorts the nodes by their unknown."""
        cdef Graph graph = self.graph
        cdef int64_t rows = count, entries = 0, size = count + 2
        cdef int32_t node, unknown, side
        self.count = count
        self.first_nodes = <int32_t*>self.by_node.fit(4 * (3 * size + component.alive), graph)
        self.first_rows, self.policy = self.first_nodes + size, self.first_nodes + 2 * size
        self.nodes = self.policy + size
        memset(self.first_nodes, 0, 4 * size)
        for node in component.queue[:component.alive]:
            self.first_nodes[component.about[node].unknown + 2] += 1
            rows += graph.first_pairs[node + 1] - graph.first_pairs[node]
            entries += graph.entries_of(node)
        for unknown in range(count):
            self.first_nodes[unknown + 2] += self.first_nodes[unknown + 1]
        for node in component.queue[:component.alive]:
            unknown = component.about[node].unknown
            self.nodes[self.first_nodes[unknown + 1]] = node
            self.first_nodes[unknown + 1] += 1
        self.leaks = <double*>self.by_row.fit(40 * rows + 4, graph)
        self.x[VALUE] = <double*>self.values.fit(24 * <int64_t>count, graph)
        for side in range(3):
            self.constants[side] = self.leaks + (1 + side) * rows
            self.x[side] = self.x[VALUE] + side * <int64_t>count
        self.pairs = <int32_t*>(self.leaks + 4 * rows)
        self.first_entries = self.pairs + rows
        self.weights = <double*>self.by_entry.fit(12 * entries + 4 * ENTRIES_AHEAD, graph)
        self.columns = <int32_t*>(self.weights + entries)
        return 0

    cdef inline bint add_row(
        self, Component component, int32_t node, int32_t pair, double charge
    ) noexcept:
        cdef Graph graph = self.graph
        cdef int32_t entry, column, first = self.entries, unknown = component.about[node].unknown
        cdef double discount = graph.discount_in(node), scale = 1
        cdef bint loops = False, leaves = False
        cdef Outlook outlook
        memset(&outlook, 0, sizeof(Outlook))
        outlook.outcomes = graph.first_entries[pair + 1] - graph.first_entries[pair]
        for entry in range(graph.first_entries[pair], graph.first_entries[pair + 1]):
            if not component.holds(graph.targets[entry]):
                graph.add_outcome(&outlook, entry)
                leaves = True
            elif (column := component.about[graph.targets[entry]].unknown) == unknown:
                loops = True
            else:
                self.columns[self.entries] = column
                self.weights[self.entries] = graph.chances[entry]
                self.entries += 1
                outlook.away += graph.chances[entry]
        if loops:
            if discount == 1 and not leaves and self.entries == first:
                return graph.gains[pair] <= 0  # It changes no value, so it is left out.
            scale = 1 / (1 - discount + discount * (outlook.away + outlook.leak))
        graph.add_gain(&outlook, pair, discount, scale)
        for entry in range(first, self.entries):
            self.weights[entry] *= discount * scale
        self.rounding = max(self.rounding, graph.relative_rounding(outlook.outcomes) + DBL_EPSILON)
        self.end_row(
            pair,
            outlook.sums[VALUE],
            outlook.sums[UPPER],
            outlook.sums[LOWER] - charge * (min(scale, <double>MOST_STEPS_CHARGED) - 1),
            scale * (1 - discount + discount * outlook.leak),
        )
        return scale * SMALLEST_LEAK < 1 and isfinite(outlook.sums[VALUE])

    cdef inline void end_row(
        self, int32_t pair, double value, double upper, double lower, double leak
    ) noexcept:
        cdef int32_t row = self.rows
        self.constants[VALUE][row], self.constants[UPPER][row] = value, upper
        self.constants[LOWER][row], self.leaks[row], self.pairs[row] = lower, leak, pair
        self.rows += 1
        self.first_entries[self.rows] = self.entries

    cdef inline double worth(self, int side, int32_t row) noexcept:
        cdef double total = self.constants[side][row]
        cdef int32_t entry
        for entry in range(self.first_entries[row], self.first_entries[row + 1]):
            total += self.weights[entry] * self.x[side][self.columns[entry]]
        return total

    cdef int estimate(self) except -1:
        """A first value and policy, from one pass that takes later unknowns to equal this one.

        A chosen row leads to an earlier unknown or out if any does, so as to end the episode.
        """
        cdef int32_t unknown, row, entry
        cdef double best, total, progress, most
        cdef double* x = self.x[VALUE]
        for unknown in range(self.count):
            best, most = -INFINITY, 0
            for row in range(self.first_rows[unknown], self.first_rows[unknown + 1]):
                total, progress = self.constants[VALUE][row], self.leaks[row]
                for entry in range(self.first_entries[row], self.first_entries[row + 1]):
                    if self.columns[entry] < unknown:
                        total += self.weights[entry] * x[self.columns[entry]]
                        progress += self.weights[entry]
                if progress and (total / progress > best or (
                    total / progress == best and progress > most
                )):
                    best, most, self.policy[unknown] = total / progress, progress, row
            x[unknown] = best if most else 0
        return self.graph.spend(self.entries + self.rows)

    cdef int sweep(self, int side, double bonus, double margin, Change* change) except -1:
        """One Gauss-Seidel sweep, with `bonus` added. A later row must win by `margin`."""
        cdef int32_t first = 0, end
        change[0] = Change(0, 0, 0, 0, False)
        while first < self.count:
            end = first + min(self.count - first, UNKNOWNS_BETWEEN_POLLS)
            self.sweep_part(side, bonus, margin, first, end, change)
            first = end
        change.scale += max(change.high, -change.low)
        return 0

    cdef int sweep_part(
        self, int side, double bonus, double margin, int32_t first, int32_t end, Change* change
    ) except -1:
        cdef const int32_t* first_rows = self.first_rows
        cdef const int32_t* first_entries = self.first_entries
        cdef const int32_t* columns = self.columns
        cdef const double* weights = self.weights
        cdef const double* constants = self.constants[side]
        cdef double* x = self.x[side]
        cdef double best, total, step
        cdef Change own = change[0]
        cdef int32_t unknown, row, entry, chosen
        for unknown in range(first, end):
            best, chosen = -INFINITY, first_rows[unknown]
            for row in range(first_rows[unknown], first_rows[unknown + 1]):
                total = constants[row]
                for entry in range(first_entries[row], first_entries[row + 1]):
                    prefetch(x + columns[entry + ENTRIES_AHEAD])
                    total += weights[entry] * x[columns[entry]]
                chosen = row if total > best + margin else chosen
                best = total if total > best + margin else best
            step, x[unknown] = best + bonus - x[unknown], best + bonus
            own.low, own.high = min(own.low, step), max(own.high, step)
            own.total, own.scale = own.total + fabs(step), max(own.scale, fabs(x[unknown]))
            own.is_new_policy |= chosen != self.policy[unknown]
            self.policy[unknown] = chosen
        change[0] = own
        return self.graph.spend(first_entries[first_rows[end]] - first_entries[first_rows[first]])

    cdef void name_unknowns(self, Component component, const int32_t* names) noexcept:
        """Give each node its unknown's entry in `names`, or if that is NULL, the unknown itself."""
        cdef int32_t unknown, node
        for unknown in range(self.count):
            for node in self.nodes[self.first_nodes[unknown]:self.first_nodes[unknown + 1]]:
                component.about[node].unknown = names[unknown] if names else unknown

    cdef object array(self, int side):
        """The unknowns of one side, as a view."""
        cdef int64_t first = side * <int64_t>self.count
        return self.values.array[8 * first : 8 * (first + self.count)].view(np.float64)

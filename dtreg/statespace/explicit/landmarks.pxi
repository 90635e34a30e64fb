# What a relaxation says of one state: a lower bound on its cost, and which variables still matter.
#
# The bound is LM-cut (Helmert and Domshlak, 2009), with chances. A cut is a set of events of which
# every way to the goal needs one. If action a brings about one of them with a chance of at most
# p(a), and is taken x(a) times on average, then the sum of p(a) x(a) is at least the chance of
# reaching the goal. So a cut is worth m, the least cost(a) / p(a), and takes m p(a) from each cost.
# These are operator-counting constraints, regrouped by action as in Trevizan et al. (2017).

cdef enum:
    ALWAYS = 0  # the first two facts, as in relaxation.py
    GOAL = 1
    PER_OPERATOR = 3  # rough nanoseconds

# What is left of a cost is dropped below this share, since each sliver would take a cut of its own.
# The bound shrinks by the second number, which is far more than its rounding.
cdef double USED_UP = 0.05, SHRINK = 1 - 2.0**-36

cdef struct Operator:
    # Its `supporter` is the dearest fact that it needs, and `base` that fact's cost.
    double base, cost
    int32_t unmet, supporter

cdef struct Queued:
    double cost
    int32_t fact


@cython.final
cdef class Landmarks:
    cdef Parts needs, adds, readers, achievers, guards, reads
    cdef const Field* fields
    cdef const int32_t* facts
    cdef const int32_t* owners
    cdef const int32_t* first_operators
    cdef const double* chances
    cdef const double* costs
    cdef Operator* operators
    cdef Operator* fresh
    cdef double* reached
    cdef double* left
    cdef double* shares
    cdef int32_t* zone
    cdef int32_t* cut
    cdef uint8_t* in_zone
    cdef uint8_t* is_kept
    cdef Pool queue
    cdef int32_t fact_count, operator_count, actions, variables, queued
    cdef int64_t work

    def __cinit__(self, Search search, relaxation, const double[::1] costs):
        cdef Walker walker = search.walker
        self.needs, self.adds = search.parts(relaxation.needs), search.parts(relaxation.adds)
        self.guards, self.reads = search.parts(relaxation.guards), search.parts(relaxation.reads)
        self.readers = search.parts(relaxation.readers)
        self.achievers = search.parts(relaxation.achievers)
        self.fields, self.variables = search.fields, search.state_variables
        self.fact_count, self.operator_count = len(relaxation.facts), len(relaxation.owners)
        self.actions, self.queue = len(costs), Pool(search.reserve)
        self.facts = <int32_t*>walker.held(relaxation.facts)
        self.owners = <int32_t*>walker.held(relaxation.owners)
        self.first_operators = <int32_t*>walker.held(relaxation.first_operators)
        self.chances = <double*>walker.held(relaxation.chances)
        self.costs = <double*>walker.held(np.array(costs))
        self.operators = <Operator*>walker.held(np.zeros(6 * self.operator_count))
        self.fresh = self.operators + self.operator_count
        self.reached = <double*>walker.held(np.zeros(self.fact_count))
        self.left = <double*>walker.held(np.zeros(self.actions))
        self.shares = <double*>walker.held(np.zeros(self.actions))
        self.zone = <int32_t*>walker.held(np.zeros(self.fact_count, np.int32))
        self.cut = <int32_t*>walker.held(np.zeros(self.actions + len(relaxation.adds.items), np.int32))
        self.in_zone = <uint8_t*>walker.held(np.zeros(self.fact_count, np.uint8))
        self.is_kept = <uint8_t*>walker.held(np.zeros(self.variables, np.uint8))
        cdef int32_t index, unmet
        for index in range(self.operator_count):
            unmet = self.needs.offsets[index + 1] - self.needs.offsets[index]
            self.fresh[index] = Operator(0, self.cost_of(index, self.costs), unmet, -1)

    cdef inline double cost_of(self, int32_t operator, const double* costs) noexcept nogil:
        return min(costs[self.owners[operator]] / self.chances[operator], 1e290)

    # A binary heap of facts

    cdef inline int offer(self, int32_t fact, double cost) except -1 nogil:
        if cost >= self.reached[fact]:
            return 0
        self.reached[fact] = cost
        if 4 * (self.queued + 1) > self.queue.capacity:
            self.queue.grow(8 * (self.queued + 1))
        cdef Queued* heap = <Queued*>self.queue.data
        cdef int32_t hole = self.queued
        while hole and heap[(hole - 1) // 2].cost > cost:
            heap[hole], hole = heap[(hole - 1) // 2], (hole - 1) // 2
        heap[hole], self.queued = Queued(cost, fact), self.queued + 1
        return 0

    cdef inline int32_t cheapest(self) noexcept nogil:
        """Take it from the heap, or return -1. An entry that has been undercut is skipped."""
        cdef Queued* heap = <Queued*>self.queue.data
        cdef Queued top, last
        cdef int32_t hole, child
        while self.queued:
            self.queued -= 1
            top, last, hole = heap[0], heap[self.queued], 0
            while (child := 2 * hole + 1) < self.queued:
                child += child + 1 < self.queued and heap[child + 1].cost < heap[child].cost
                if heap[child].cost >= last.cost:
                    break
                heap[hole], hole = heap[child], child
            heap[hole] = last
            self.work += 4 * PER_OPERATOR
            if top.cost == self.reached[top.fact]:
                return top.fact
        return -1

    cdef inline int apply(self, int32_t operator) except -1 nogil:
        cdef double cost = self.operators[operator].base + self.operators[operator].cost
        cdef int32_t fact
        for fact in self.adds.items[self.adds.offsets[operator]:self.adds.offsets[operator + 1]]:
            self.offer(fact, cost)
        self.work += 2 * PER_OPERATOR
        return 0

    cdef double explore(self, const uint32_t* key, const uint32_t* mask, bint adding) except -1 nogil:
        """Each fact's cost by h_max, or if `adding` by h_add (Bonet and Geffner, 2001).

        Returns the goal's. A variable that is in `mask` may have any value.
        """
        cdef int32_t fact, index, first, end
        cdef const Field* field
        cdef Operator* operator
        memcpy(self.operators, self.fresh, sizeof(Operator) * self.operator_count)
        for fact in range(self.fact_count):
            self.reached[fact] = INFINITY
        self.queued = 0
        self.offer(ALWAYS, 0)
        for fact in range(GOAL + 1, self.fact_count):
            field = self.fields + self.facts[2 * fact]
            if read_field(key, field) == self.facts[2 * fact + 1] or read_field(mask, field):
                self.offer(fact, 0)
        while (fact := self.cheapest()) >= 0:
            first, end = self.readers.offsets[fact], self.readers.offsets[fact + 1]
            self.work += (end - first) * PER_OPERATOR // 2
            for index in self.readers.items[first:end]:
                operator = self.operators + index
                operator.base = self.reached[fact] + (operator.base if adding else 0)
                operator.unmet -= 1
                if not operator.unmet:
                    operator.supporter = fact
                    self.apply(index)
        self.work += self.operator_count + PER_OPERATOR * self.fact_count
        return self.reached[GOAL]

    cdef bint forget(self, uint32_t* mask) noexcept nogil:
        """After `explore`, add to `mask` the variables that can no longer matter. True if any.

        An action that needs a fact out of reach will never be allowed, whatever else is true. Only
        that fact's variable is kept for it, and for any other action all that it tests.
        """
        cdef int32_t action, fact, variable
        cdef bint has_grown = False
        memset(self.is_kept, 0, self.variables)
        for action in range(self.actions):
            for fact in self.guards.items[self.guards.offsets[action]:self.guards.offsets[action + 1]]:
                if self.reached[fact] == INFINITY:
                    self.is_kept[self.facts[2 * fact]] = True
                    break
            else:
                for variable in self.reads.items[
                    self.reads.offsets[action]:self.reads.offsets[action + 1]
                ]:
                    self.is_kept[variable] = True
        for variable in range(self.variables):
            if not (self.is_kept[variable] or read_field(mask, self.fields + variable)):
                write_field(mask, self.fields + variable, self.fields[variable].mask)
                has_grown = True
        self.work += 2 * PER_OPERATOR * self.actions
        return has_grown

    cdef double lower_bound(self, double enough) except -1 nogil:
        """After `explore` without adding. It stops at `enough`."""
        cdef double total = 0, worth
        cdef int32_t action, count
        memcpy(self.left, self.costs, sizeof(double) * self.actions)
        while self.reached[GOAL] > 0 and total * SHRINK < enough:
            count, worth = self.find_cut(), INFINITY
            for action in self.cut[:count]:
                self.shares[action] = min(self.shares[action], 1)
                worth = min(worth, self.left[action] / self.shares[action])
            total += worth
            for action in self.cut[:count]:
                self.charge(action, worth * self.shares[action])
                self.shares[action] = 0
            self.explore_again()
        return total * SHRINK

    cdef int32_t find_cut(self) noexcept nogil:
        """List its actions in `cut`, with their chances in `shares`, and return their number.

        The goal zone holds the facts from which free operators lead to the goal, each from its
        supporter. The cut is the operators that lead into that zone from outside.
        """
        cdef int32_t head = 0, tail = 1, count = 0, crossing = 0, fact, index, first, end
        cdef int32_t* candidates = self.cut + self.actions
        cdef Operator* operator
        self.zone[0], self.in_zone[GOAL] = GOAL, True
        while head < tail:
            fact, head = self.zone[head], head + 1
            first, end = self.achievers.offsets[fact], self.achievers.offsets[fact + 1]
            self.work += (end - first) * PER_OPERATOR
            for index in self.achievers.items[first:end]:
                operator = self.operators + index
                if operator.unmet or self.in_zone[operator.supporter]:
                    continue
                if operator.cost:  # Until the zone is complete, `unmet` marks it as listed.
                    candidates[crossing], crossing, operator.unmet = index, crossing + 1, -1
                else:
                    self.zone[tail], self.in_zone[operator.supporter] = operator.supporter, True
                    tail += 1
        for index in candidates[:crossing]:
            self.operators[index].unmet = 0
            if not self.in_zone[self.operators[index].supporter]:
                if not self.shares[self.owners[index]]:
                    self.cut[count], count = self.owners[index], count + 1
                self.shares[self.owners[index]] += self.chances[index]
        for fact in self.zone[:tail]:
            self.in_zone[fact] = False
        return count

    cdef inline int charge(self, int32_t action, double amount) except -1 nogil:
        cdef double left = self.left[action] - amount
        cdef int32_t index
        self.left[action] = left if left > USED_UP * self.costs[action] else 0
        for index in range(self.first_operators[action], self.first_operators[action + 1]):
            self.operators[index].cost = self.cost_of(index, self.left)
            if not self.operators[index].unmet:
                self.apply(index)
        return 0

    cdef int explore_again(self) except -1 nogil:
        """Spread the lower costs of the facts in the heap."""
        cdef int32_t fact, index, other, first, end
        cdef Operator* operator
        while (fact := self.cheapest()) >= 0:
            first, end = self.readers.offsets[fact], self.readers.offsets[fact + 1]
            self.work += (end - first) * PER_OPERATOR // 2
            for index in self.readers.items[first:end]:
                operator = self.operators + index
                if operator.supporter != fact:
                    continue
                for other in self.needs.items[self.needs.offsets[index]:self.needs.offsets[index + 1]]:
                    if self.reached[other] > self.reached[operator.supporter]:
                        operator.supporter = other
                self.work += 2 * PER_OPERATOR
                if self.reached[operator.supporter] < operator.base:
                    operator.base = self.reached[operator.supporter]
                    self.apply(index)
        return 0

# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""Finding states and their choices. search.pyi says what each method computes.

A key gives each variable a code: its value, or past its values, the distribution that it is still
to be drawn from. One table maps keys to targets, so whatever leads to the same partly drawn state
shares one chance node, and all the work below it.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint8_t
from libc.string cimport memset

include "pools.pxi"
include "walking.pxi"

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
    # Rough nanoseconds. They make up `work`, which is the same in every run.
    PER_TEST = 3
    PER_PART = 2
    PER_LOOK_UP = 25
    PER_NEW_KEY = 130
    PER_CHOICE = 15
    WORK_BETWEEN_POLLS = 1 << 21
    MOST_TARGETS = 1_400_000_000
    FREE = 0  # in a slot, where a state is kept as its number + 1

cdef struct Choice:
    double cost
    int32_t target, action

cdef struct Parts:
    const int32_t* offsets
    const int32_t* items


@cython.final
cdef class Search:
    cdef Walker walker
    cdef Pool keys, edges, choices, starts, stack
    cdef Rows mixtures
    cdef const Field* fields
    cdef Parts guards, costs, outcome_costs, effects, dependents, draws
    cdef const double* probabilities
    cdef const int32_t* draw_order
    cdef const int32_t* usual_cpts
    cdef const int32_t* skips
    cdef uint32_t* slots
    cdef uint32_t* usual
    cdef uint32_t* plain
    cdef uint32_t* key
    cdef int32_t* codes
    cdef int64_t* known_in
    cdef double* known
    cdef int64_t slot_count, next_poll, visit, spent
    cdef int32_t width, state_variables, random_variables, actions
    cdef readonly int64_t states, expanded, chances, choice_count
    cdef object poll, reserve, table

    def __cinit__(self, program, poll, reserve, int32_t extra_words=0):
        cdef Walker walker = Walker(program.forest, program.fields)
        self.walker, self.fields, self.poll, self.reserve = walker, walker.fields, poll, reserve
        self.width, self.state_variables = program.width + extra_words, program.state_variables
        self.actions, self.random_variables = program.actions, len(program.draw_order)
        self.keys, self.edges, self.choices = Pool(reserve), Pool(reserve), Pool(reserve)
        self.starts, self.stack, self.mixtures = Pool(reserve), Pool(reserve), Rows(self.edges)
        self.guards, self.costs = self.parts(program.guards), self.parts(program.costs)
        self.outcome_costs = self.parts(program.outcome_costs)
        self.effects, self.dependents = self.parts(program.effects), self.parts(program.dependents)
        self.draws = self.parts(program.draws)
        self.probabilities = <double*>walker.held(program.probabilities)
        self.draw_order = <int32_t*>walker.held(program.draw_order)
        self.usual_cpts = <int32_t*>walker.held(program.usual_cpts)
        self.skips = <int32_t*>walker.held(program.skips)
        self.usual = <uint32_t*>walker.held(np.zeros(self.width, np.uint32))
        self.plain = <uint32_t*>walker.held(np.zeros(self.width, np.uint32))
        self.key = <uint32_t*>walker.held(np.zeros(self.width, np.uint32))
        self.codes = <int32_t*>walker.held(np.zeros(walker.variables, np.int32))
        self.known_in = <int64_t*>walker.held(np.zeros(len(program.forest.tested), np.int64))
        self.known = <double*>walker.held(np.zeros(len(program.forest.tested)))
        self.grow_table(1024)
        self.end_state()

    cdef Parts parts(self, lists) except *:
        return Parts(
            <int32_t*>self.walker.held(lists.offsets), <int32_t*>self.walker.held(lists.items)
        )

    cdef inline int spend(self, int64_t work) except -1 nogil:
        self.spent += work
        if self.spent + PER_TEST * self.walker.tests > self.next_poll:
            with gil:
                self.next_poll = self.work + WORK_BETWEEN_POLLS
                PyErr_CheckSignals()
                self.poll(self.work)
        return 0

    # From keys to targets

    cdef inline uint32_t* home(self, const uint32_t* key) noexcept nogil:
        return self.slots + (hash_words(key, self.width) * self.slot_count >> 32) * (self.width + 1)

    cdef inline uint32_t* slot_of(self, const uint32_t* key) noexcept nogil:
        """Where `key` is, or would go. A slot is a target and then a key."""
        cdef uint32_t* slot = self.home(key)
        cdef int32_t word
        while slot[0] != FREE:
            for word in range(self.width):
                if slot[1 + word] != key[word]:
                    break
            else:
                break
            slot += self.width + 1
            if slot == self.slots + self.slot_count * (self.width + 1):
                slot = self.slots
        return slot

    cdef int grow_table(self, int64_t count) except -1 with gil:
        if count > 2 * <int64_t>MOST_TARGETS:
            raise MemoryError("there are more states than can be numbered")
        self.reserve(4 * count * (self.width + 1))
        old_table, self.table = self.table, np.zeros(count * (self.width + 1), np.uint32)
        cdef uint32_t* old = self.slots
        cdef int64_t index, old_count = self.slot_count
        self.slots, self.slot_count = <uint32_t*>address(self.table), count
        with nogil:
            for index in range(old_count):
                if old[0] != FREE:
                    memcpy(self.slot_of(old + 1), old, 4 * (self.width + 1))
                old += self.width + 1
        del old_table
        return 0

    cdef int resolve(self, int32_t turn) except -1 nogil:
        """Push the target of `key`, in which the variables before `turn` are drawn."""
        self.spend(PER_LOOK_UP)
        cdef int32_t target = <int32_t>self.slot_of(self.key)[0]
        if target != FREE:
            return self.stack.push(target - (target > 0))
        if 10 * (self.states + self.chances) > 7 * self.slot_count:
            self.grow_table(self.slot_count + self.slot_count // (1 + (self.slot_count > 1 << 24)))
        cdef const Field* field
        while turn < self.random_variables:
            field = self.fields + self.draw_order[turn]
            if read_field(self.key, field) >= field.size:
                target = self.new_chance(field, turn)
                break
            turn += 1
        else:
            self.keys.extend(self.key, self.width)
            self.states += 1
            target = <int32_t>self.states
        cdef uint32_t* slot = self.slot_of(self.key)
        slot[0] = <uint32_t>target
        memcpy(slot + 1, self.key, 4 * self.width)
        self.spent += PER_NEW_KEY
        return self.stack.push(target - (target > 0))

    cdef int32_t new_chance(self, const Field* field, int32_t turn) except 0 nogil:
        cdef int32_t outcome, code = read_field(self.key, field)
        cdef int32_t draw = field.first_draw + code - field.size
        cdef int64_t base = self.stack.used
        for outcome in range(self.draws.offsets[draw], self.draws.offsets[draw + 1]):
            write_field(self.key, field, self.draws.items[outcome])
            prefetch(self.home(self.key))
        self.stack.push(draw)
        for outcome in range(self.draws.offsets[draw], self.draws.offsets[draw + 1]):
            write_field(self.key, field, self.draws.items[outcome])
            self.resolve(turn + 1)
        write_field(self.key, field, code)
        self.edges.extend(self.stack.data + base, self.stack.used - base)
        self.stack.used = base
        self.chances += 1
        return <int32_t>-self.chances

    # One state's choices

    cdef inline double in_state(self, int32_t root) noexcept nogil:
        """A number that the action cannot affect. Actions share most, so it is found once."""
        if self.known_in[root] != self.visit:
            self.known[root], self.known_in[root] = self.walker.number(root), self.visit
        return self.known[root]

    cdef inline int32_t code_of(self, int32_t variable, int32_t cpt) noexcept nogil:
        if cpt == KEEP:
            return self.walker.cells[variable]
        if self.known_in[cpt] != self.visit:
            self.known[cpt] = self.walker.first[self.walker.walk(cpt)]
            self.known_in[cpt] = self.visit
        return <int32_t>self.known[cpt]

    cdef double expected(self, int32_t root) except? -1 nogil:
        cdef double total = self.walker.number(root)
        cdef int32_t outcome, variable = self.walker.blocked, draw = self.walker.blocked_draw
        if variable < 0:
            return total
        cdef int32_t drawn = self.walker.trail_length
        total = 0
        for outcome in range(self.draws.offsets[draw], self.draws.offsets[draw + 1]):
            self.spend(PER_PART)
            self.walker.assign(variable, self.draws.items[outcome])
            total += self.probabilities[outcome] * self.expected(root)
            self.walker.undo(drawn)
        return total

    cdef int outcome(self, int32_t action, int32_t start) except -1 nogil:
        """Push the target of `action`. Its dependent effects before `start` have their `codes`."""
        cdef int32_t index, variable, leaf, end = self.dependents.offsets[action + 1]
        for index in range(start, end):
            variable = self.dependents.items[index]
            leaf = self.walker.walk(self.walker.cpts[variable])
            if leaf < 0:
                return self.mixture(action, index)
            self.codes[variable] = self.walker.first[leaf]
        memcpy(self.key, self.plain, 4 * self.width)
        for index in range(self.dependents.offsets[action], end):
            variable = self.dependents.items[index]
            write_field(self.key, self.fields + variable, self.codes[variable])
        for index in range(self.walker.trail_length):
            variable = self.walker.trail[index]
            if variable < self.state_variables:
                leaf = self.walker.cells[self.walker.variables + variable]
                write_field(self.key, self.fields + variable, leaf)
        return self.resolve(0)

    cdef int mixture(self, int32_t action, int32_t start) except -1 nogil:
        """Push a chance node for the in-slice parent that blocked the walk."""
        cdef int32_t outcome, variable = self.walker.blocked, draw = self.walker.blocked_draw
        cdef int32_t target, drawn = self.walker.trail_length
        cdef int64_t base = self.stack.used
        cdef bint differ = False
        self.stack.push(draw)
        for outcome in range(self.draws.offsets[draw], self.draws.offsets[draw + 1]):
            self.walker.assign(variable, self.draws.items[outcome])
            self.outcome(action, start)
            self.walker.undo(drawn)
            differ |= self.stack.data[self.stack.used - 1] != self.stack.data[base + 1]
        target = self.stack.data[base + 1]
        if differ:
            target = self.mixtures.number_of(
                self.stack.data + base, self.stack.used - base, <int32_t>(-1 - self.chances)
            )
            self.chances = max(self.chances, -target)
        self.stack.used = base
        return self.stack.push(target)

    cdef inline int32_t first_candidate(self, int32_t action) noexcept nogil:
        """`action` if it is allowed, and otherwise the next that may be."""
        cdef int32_t index
        for index in range(self.guards.offsets[action], self.guards.offsets[action + 1]):
            self.spent += PER_PART
            if not self.in_state(self.guards.items[index]):
                return self.skips[index]
        return action

    cdef int add_choice(self, int32_t action, bint with_target) except -1 nogil:
        cdef Choice choice = Choice(0, 0, action)
        cdef int32_t index, variable, cpt
        cdef int32_t start = self.effects.offsets[action], end = self.effects.offsets[action + 1]
        memcpy(self.plain, self.usual, 4 * self.width)
        for index in range(start, end, 3):
            variable, cpt = self.effects.items[index], self.effects.items[index + 1]
            self.walker.cpts[variable] = cpt
            if self.effects.items[index + 2]:
                write_field(self.plain, self.fields + variable, self.code_of(variable, cpt))
        for index in range(self.costs.offsets[action], self.costs.offsets[action + 1]):
            choice.cost += self.in_state(self.costs.items[index])
            self.spent += PER_PART
        for index in range(
            self.outcome_costs.offsets[action], self.outcome_costs.offsets[action + 1]
        ):
            choice.cost += self.expected(self.outcome_costs.items[index])
        if with_target:
            self.outcome(action, self.dependents.offsets[action])
            self.stack.used -= 1
            choice.target = self.stack.data[self.stack.used]
        self.walker.undo(0)
        for index in range(start, end, 3):
            self.walker.cpts[self.effects.items[index]] = self.usual_cpts[self.effects.items[index]]
        self.choices.extend(&choice, sizeof(Choice) // 4)
        return self.spend(PER_CHOICE + PER_PART * (end - start))

    cdef int end_state(self) except -1 nogil:
        cdef int64_t count = self.choices.used // (sizeof(Choice) // 4)
        self.starts.extend(&count, 2)
        self.choice_count = count
        return 0

    cdef inline uint32_t* key_of(self, int64_t state) noexcept nogil:
        return <uint32_t*>self.keys.data + state * self.width

    cdef inline void enter(self, int64_t state) noexcept nogil:
        self.visit += 1
        self.walker.enter(self.key_of(state), self.state_variables)

    cdef int add_choices(self, int64_t state, int32_t actions, bint with_targets) except -1 nogil:
        """Of the first so many `actions`. Successors inherit the extra words of the key."""
        cdef int32_t index, action = 0
        self.enter(state)
        memcpy(self.usual, self.key_of(state), 4 * self.width)
        for index in range(self.state_variables):
            write_field(self.usual, self.fields + index, self.code_of(index, self.usual_cpts[index]))
        self.spend(2 * PER_PART * self.state_variables)
        while action < actions:
            index = self.first_candidate(action)
            if index == action:
                self.add_choice(action, with_targets)
            action = max(index, action + 1)
        return 0

    cdef bint expand_next(self, bint with_targets) except -1 nogil:
        """Whether the state allows any action."""
        cdef int64_t before = self.choices.used
        self.add_choices(self.expanded, self.actions, with_targets)
        if self.choices.used == before:
            return False
        self.end_state()
        self.expanded += 1
        return True

    cdef int add_completions(self, Walker members, int32_t node, int32_t variable) except -1:
        """`members.cells` holds the values chosen so far, and all those before `variable`."""
        while members.tested[node] >= 0 and members.cells[members.tested[node]] >= 0:
            node = members.children[members.first[node] + members.cells[members.tested[node]]]
        cdef int32_t value, chosen = members.tested[node]
        if chosen < 0:
            if not members.numbers[node]:
                return 0
            while variable < self.state_variables and members.cells[variable] >= 0:
                variable += 1
            if variable == self.state_variables:
                self.stack.used = 0
                return self.resolve(self.random_variables)
            chosen = variable
        for value in range(self.fields[chosen].size):
            members.cells[chosen] = value
            write_field(self.key, self.fields + chosen, value)
            self.add_completions(members, node, variable)
        members.cells[chosen] = -1
        return 0

    # What Python calls

    @property
    def work(self):
        return self.spent + PER_TEST * self.walker.tests

    @property
    def edge_count(self):
        return self.edges.used

    def add_states(self, members, fields):
        self.add_completions(Walker(members, fields), len(members.tested) - 1, 0)

    def expand(self, int64_t end, bint with_targets):
        assert self.table is not None
        # An exception may have cut the last call short, in the middle of a state.
        self.choices.used, self.stack.used = self.choice_count * (sizeof(Choice) // 4), 0
        self.walker.undo(0)
        memcpy(self.walker.cpts, self.usual_cpts, 4 * self.walker.variables)
        with nogil:
            while self.expanded < min(end, self.states) and self.expand_next(with_targets):
                pass
        if self.expanded < min(end, self.states):
            return [self.walker.cells[index] for index in range(self.state_variables)]
        return None

    def finish(self):
        self.table = self.mixtures = None
        self.choices.used = self.choice_count * (sizeof(Choice) // 4)
        return (
            self.keys.finished().view(np.uint32).reshape(-1, self.width),
            self.edges.finished(),
            self.choices.finished(),
            self.starts.finished().view(np.int64),
        )


include "landmarks.pxi"
include "heuristic_search.pxi"


def tabulate(forest, fields, int32_t state_variables, const uint32_t[:, ::1] keys):
    cdef Walker walker = Walker(forest, fields)
    values = np.empty(keys.shape[0])
    cdef double[::1] out = values
    cdef int64_t state
    cdef int32_t root = len(forest.tested) - 1
    with nogil:
        for state in range(keys.shape[0]):
            walker.enter(&keys[state, 0], state_variables)
            out[state] = walker.number(root)
    return values

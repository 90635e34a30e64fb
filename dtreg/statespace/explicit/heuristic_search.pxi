# Heuristic search from the start, for a goal problem that can be given up. It counts costs, so
# lower is better, and `price` is the cost of giving up.
#
# The method is improved LAO* (Hansen and Zilberstein, 2001): each pass follows the best choices,
# expands the states where they end, and backs up. A free loop that the best choices cannot leave is
# merged into one state, as in FRET (Kolobov et al., 2011; Steinmetz et al., 2016). The passes only
# decide which states to expand. No bound depends on the values that they find.
#
# A key's extra words are a mask of the variables that no longer matter, whose fields are then 0.

cdef enum:
    # These are the kinds of a state that is not expanded. One that is has its `rank` instead.
    UNSEEN = -1
    OPEN = -2
    AT_GOAL = -3
    HOPELESS = -4
    ALIAS = -5  # It stands for the state `link`, which has more variables masked.
    GIVING_UP = -1  # in place of a pair
    ON_NO_STACK = 0x7FFFFFFF
    PER_ENTRY = 6  # rough nanoseconds
    PER_VISIT = 40
    GREED = 2  # Where all actions are free, distances count so many times over.

cdef struct Node:
    # States that were merged have a `link` towards the one that holds their value.
    double value, bound
    int32_t rank, link

cdef struct Expanded:
    # Merged states form a ring by `next`. `low` is Tarjan's, and is valid in the pass `visit`.
    int32_t state, first_pair, best, next, visit, low

cdef struct Pair:
    double cost
    int32_t action, first_entry

cdef struct Entry:
    double chance
    int32_t state, unused

cdef struct Frame:
    # `escapes` says that something from here on is not in a free loop with this state.
    int32_t state, entry, end, number, escapes


class TooWide(Exception):
    pass


@cython.final
cdef class HeuristicSearch:
    cdef Search search
    cdef Landmarks landmarks
    cdef Pool node_list, expanded_list, pair_list, entry_list, chance_starts, frames, waiting, roots
    cdef double price, nudge, residual
    cdef int32_t words, visit, count
    cdef int64_t scanned, most_outcomes, quiet_since
    cdef bint is_free
    cdef readonly int32_t expanded

    def __cinit__(self, program, relaxation, starts, settings, poll, reserve):
        self.search, self.words = Search(program, poll, reserve, program.width), program.width
        self.price, self.nudge, self.most_outcomes = settings
        self.is_free = not relaxation.costs.any()
        costs = np.append(np.ones(len(relaxation.costs) - 1), 0) if self.is_free else relaxation.costs
        self.landmarks = Landmarks(self.search, relaxation, costs)
        self.node_list, self.expanded_list, self.roots = Pool(reserve), Pool(reserve), Pool(reserve)
        self.pair_list, self.entry_list, self.frames = Pool(reserve), Pool(reserve), Pool(reserve)
        self.chance_starts, self.waiting = Pool(reserve), Pool(reserve)
        self.end_lists()
        self.search.add_states(starts, program.fields)
        for state in range(self.search.states):
            self.roots.push(self.judged(state))

    cdef inline Node* node(self, int32_t state) noexcept nogil:
        return <Node*>self.node_list.data + state

    cdef inline Expanded* about(self, int32_t state) noexcept nogil:
        return <Expanded*>self.expanded_list.data + self.node(state).rank

    cdef inline Pair* pair(self, int32_t number) noexcept nogil:
        return <Pair*>self.pair_list.data + number

    cdef inline Entry* entry(self, int32_t number) noexcept nogil:
        return <Entry*>self.entry_list.data + number

    cdef inline int32_t pair_count(self) noexcept nogil:
        return self.pair_list.used // (sizeof(Pair) // 4) - 1

    cdef inline int32_t entry_count(self) noexcept nogil:
        return self.entry_list.used // (sizeof(Entry) // 4)

    cdef int end_lists(self) except -1 nogil:
        """Each list ends in an item that says only where its predecessor's part ends."""
        cdef Pair pair = Pair(0, 0, 0)
        cdef Expanded about = Expanded(0, 0, 0, 0, 0, 0)
        self.pair_list.extend(&pair, sizeof(Pair) // 4)
        return self.expanded_list.extend(&about, sizeof(Expanded) // 4)

    # Finding states

    cdef int32_t judged(self, int32_t state) except -1 nogil:
        """The state that stands for `state`, with its kind and its first value."""
        cdef Node node = Node(0, 0, UNSEEN, 0)
        while self.node_list.used <= state * <int64_t>(sizeof(Node) // 4):
            self.node_list.extend(&node, sizeof(Node) // 4)
        if self.node(state).rank != UNSEEN:
            return self.node(state).link if self.node(state).rank == ALIAS else state
        cdef uint32_t* key = self.search.key
        cdef uint32_t* mask = key + self.words
        cdef int32_t word, end_action = self.search.actions - 1
        cdef bint is_alias = False
        node.link, node.rank = state, OPEN
        memcpy(key, self.search.key_of(state), 8 * self.words)
        self.search.enter(state)
        if self.search.first_candidate(end_action) == end_action:
            node.rank = AT_GOAL
        else:
            node.value = self.landmarks.explore(key, mask, self.is_free)
            is_alias = node.value < INFINITY and self.landmarks.forget(mask)
        for word in range(self.words):
            is_alias |= key[word] & mask[word] != 0
            key[word] &= ~mask[word]
        if is_alias:
            self.search.stack.used = 0
            self.search.resolve(self.search.random_variables)
            node.link, node.rank = self.judged(self.search.stack.data[0]), ALIAS
        elif node.rank == OPEN:
            if node.value == INFINITY:
                node.bound = self.price
            elif self.is_free:
                node.value *= GREED * self.nudge
            else:
                node.bound = node.value = self.landmarks.lower_bound(self.price)
            if node.bound >= self.price:
                node.value, node.bound, node.rank = self.price, self.price, HOPELESS
        self.node(state)[0] = node
        self.search.spend(self.landmarks.work)
        self.landmarks.work = 0
        return node.link

    cdef int add_entries(self, int32_t target, double chance, int64_t most) except -1 nogil:
        """Multiply the chance nodes out. `most` limits the entries of all states together."""
        cdef Entry entry = Entry(chance, 0, 0)
        cdef int32_t start, first, outcome
        if target >= 0:
            if self.entry_count() == most or chance == 0:
                with gil:
                    raise TooWide
            entry.state = self.judged(target)
            return self.entry_list.extend(&entry, sizeof(Entry) // 4)
        start = self.chance_starts.data[-1 - target]
        first = self.search.draws.offsets[self.search.edges.data[start]]
        for outcome in range(first, self.search.draws.offsets[self.search.edges.data[start] + 1]):
            target = self.search.edges.data[start + 1 + outcome - first]
            self.add_entries(target, chance * self.search.probabilities[outcome], most)
        return 0

    cdef int expand(self, int32_t state) except -1 nogil:
        cdef Choice* choice
        cdef Pair pair = Pair(0, 0, 0)
        cdef int64_t index, most = self.entry_count() + self.most_outcomes
        self.search.choices.used, self.search.stack.used = 0, 0
        # The last two actions give up and end, which need no entries.
        self.search.add_choices(state, self.search.actions - 2, True)
        while self.chance_starts.used < self.search.chances:
            self.chance_starts.push(<int32_t>self.scanned)
            index = self.search.edges.data[self.scanned]
            self.scanned += 1 + self.search.draws.offsets[index + 1] - self.search.draws.offsets[index]
        if max(self.scanned, most) > MOST_TARGETS:
            with gil:
                raise MemoryError("there are more transitions than can be numbered")
        for index in range(self.search.choices.used // <int64_t>(sizeof(Choice) // 4)):
            choice = <Choice*>self.search.choices.data + index
            if choice.target == state:
                continue
            self.add_entries(choice.target, 1, most)
            self.pair(self.pair_count()).cost = choice.cost
            self.pair(self.pair_count()).action = choice.action
            pair.first_entry = self.entry_count()
            self.pair_list.extend(&pair, sizeof(Pair) // 4)
        cdef Expanded following = Expanded(0, self.pair_count(), 0, 0, 0, 0)
        self.expanded_list.extend(&following, sizeof(Expanded) // 4)
        self.node(state).rank, self.expanded = self.expanded, self.expanded + 1
        self.about(state).state, self.about(state).next = state, state
        self.about(state).best = GIVING_UP
        self.back_up(state)
        self.quiet_since = self.search.spent
        return 0

    # Choosing the states to expand

    cdef inline int32_t holder(self, int32_t state) noexcept nogil:
        while self.node(state).link != state:
            self.node(state).link = self.node(self.node(state).link).link
            state = self.node(state).link
        return state

    cdef void back_up(self, int32_t state) noexcept nogil:
        """Over the pairs of all that were merged with `state`. A self-loop is divided out."""
        cdef double best = self.price, total, away
        cdef int32_t member = state, chosen = GIVING_UP, pair, number, target, first, end
        cdef Expanded* about
        while True:
            about = self.about(member)
            for pair in range(about.first_pair, about[1].first_pair):
                total, away = self.pair(pair).cost + self.nudge, 0
                first, end = self.pair(pair).first_entry, self.pair(pair + 1).first_entry
                for number in range(first, end):
                    if (target := self.holder(self.entry(number).state)) != state:
                        total += self.entry(number).chance * self.node(target).value
                        away += self.entry(number).chance
                self.search.spent += PER_ENTRY * (end - first)
                if total < best * away:
                    best, chosen = total / away, pair
            if (member := about.next) == state:
                break
        self.residual = max(self.residual, fabs(best - self.node(state).value))
        self.node(state).value, self.about(state).best = best, chosen

    cdef int open(self, int32_t state) except -1 nogil:
        cdef Frame frame = Frame(state, 0, 0, self.count, True)
        self.back_up(state)
        cdef Expanded* about = self.about(state)
        about.visit, about.low, self.count = self.visit, self.count, self.count + 1
        if about.best != GIVING_UP:
            frame.entry, frame.end = self.pair(about.best).first_entry, self.pair(about.best + 1).first_entry
            frame.escapes = self.pair(about.best).cost > 0
        self.waiting.push(state)
        self.frames.extend(&frame, sizeof(Frame) // 4)
        return self.search.spend(PER_VISIT)

    cdef bint reaches_new(self, int32_t state) except -1 nogil:
        """Whether the pass should go on through `state`. One that is open is expanded instead."""
        if self.node(state).rank == OPEN:
            self.expand(state)
            self.about(state).visit, self.about(state).low = self.visit, ON_NO_STACK
            self.residual = INFINITY
        return self.node(state).rank >= 0 and self.about(state).visit != self.visit

    cdef int follow_best(self, int32_t root) except -1 nogil:
        """Depth first, with the components of the best choices found as by Tarjan (1972)."""
        cdef Frame* frame
        cdef int32_t state, low
        cdef bint escapes
        self.open(root)
        while self.frames.used:
            frame = <Frame*>(self.frames.data + self.frames.used) - 1
            if frame.entry < frame.end:
                state = self.holder(self.entry(frame.entry).state)
                frame.entry += 1
                if self.reaches_new(state):
                    self.open(state)
                    continue
                low, escapes = self.about(state).low if self.node(state).rank >= 0 else ON_NO_STACK, False
            else:
                state, escapes = frame.state, frame.escapes
                self.frames.used -= sizeof(Frame) // 4
                self.back_up(state)
                if self.about(state).low == frame.number:
                    self.close_component(state, not escapes)
                if not self.frames.used:
                    break
                frame, low = frame - 1, self.about(state).low
            frame.escapes |= escapes or low == ON_NO_STACK
            self.about(frame.state).low = min(self.about(frame.state).low, low)
        return 0

    cdef void close_component(self, int32_t root, bint is_trap) noexcept nogil:
        cdef int32_t state = -1
        while state != root:
            self.waiting.used -= 1
            state = self.waiting.data[self.waiting.used]
            self.about(state).low = ON_NO_STACK
            if is_trap and state != root:
                self.node(state).link = root
                self.about(state).next, self.about(root).next = self.about(root).next, self.about(state).next
        if is_trap:
            self.back_up(root)
            self.residual = INFINITY

    # What Python calls

    @property
    def work(self):
        return self.search.work

    @property
    def states(self):
        return self.search.states

    @property
    def starts(self):
        return self.roots.array[:self.roots.used].copy()

    def advance(self, int64_t deadline, int64_t patience, const int32_t[::1] roots):
        cdef int32_t index, state
        self.residual, self.quiet_since = INFINITY, self.search.spent
        with nogil:
            while self.search.spent + PER_TEST * self.search.walker.tests < deadline:
                self.residual, self.visit, self.count = 0, self.visit + 1, 0
                for index in range(roots.shape[0]):
                    if self.reaches_new(state := self.holder(roots[index])):
                        self.follow_best(state)
                if self.search.spent - self.quiet_since > patience * (1 + <int64_t>self.entry_count()):
                    self.residual = 0
                if self.residual < self.nudge:
                    break
        return self.residual < self.nudge

    def expand_all(self, const int32_t[::1] states):
        cdef int32_t index
        with nogil:
            for index in range(states.shape[0]):
                self.expand(states[index])

    def raise_values(self, const double[::1] costs):
        cdef int32_t rank
        cdef Node* node
        for rank in range(self.expanded):
            node = self.node(self.holder((<Expanded*>self.expanded_list.data)[rank].state))
            node.value = max(node.value, costs[rank])

    def keys(self, states):
        keys = self.search.keys.array[:self.search.keys.used].view(np.uint32)
        return np.hsplit(keys.reshape(-1, 2 * self.words)[states], 2)

    def arrays(self):
        nodes = self.node_list.array[:self.node_list.used].reshape(-1, sizeof(Node) // 4)
        about = self.expanded_list.array[:self.expanded_list.used].reshape(-1, sizeof(Expanded) // 4)
        pairs = self.pair_list.array[:self.pair_list.used].reshape(-1, sizeof(Pair) // 4)
        entries = self.entry_list.array[:self.entry_list.used].reshape(-1, sizeof(Entry) // 4)
        return (
            nodes[:, 4].copy(),
            nodes.view(np.float64)[:, 1].copy(),
            about[:self.expanded, 0].copy(),
            about[:, 1].copy(),
            pairs[:len(pairs) - 1, 2].copy(),
            pairs.view(np.float64)[:len(pairs) - 1, 0].copy(),
            pairs[:, 3].copy(),
            entries[:, 2].copy(),
            entries.view(np.float64)[:, 0].copy(),
        )

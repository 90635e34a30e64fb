# Solving one component that has cycles, and proving its bounds. The proof is that of
# solvers/shortest_path/sound_bounds.py: an upper bound is a near fixed point with a bonus on each
# step, and a lower bound one with a charge. docs/guarantees.md gives the argument.

cdef enum:
    # A bonus is first set for episodes of so many steps, or 64 for each step of the shortest way.
    USUAL_STEPS = 4096
    SHRINKING = 256
    GAP_BETWEEN_PLATEAUS = 64  # in bonuses
    # A long iteration proves what it has whenever its residual has shrunk so much.
    PROGRESS_BETWEEN_PROOFS = 256
    SWEEPS_BETWEEN_PROOFS = 32

cdef double SMALLEST_BONUS = 2.0**-1020, LONG_EPISODE = 2.0**30
cdef int64_t ENDLESS = 1LL << 62


@cython.final
cdef class CyclicSolver:
    """`room` is how much the component may add to the widest bound among its exits."""

    cdef Graph graph
    cdef Component component
    cdef Iteration iteration, on_plateaus
    cdef System system
    cdef double charge, room, direct_work
    cdef double proved, shaped_for  # The error of the last proof, and its bonus.
    cdef int32_t fewest_for_one_value
    cdef bint is_at_floor, was_stopped

    def __cinit__(self, Graph graph, accelerator, int64_t most_sweeps):
        cdef Elimination elimination = Elimination(graph)
        self.graph, self.component = graph, Component(graph)
        self.iteration = Iteration(graph, elimination, accelerator, most_sweeps)
        self.on_plateaus = Iteration(graph, elimination, accelerator, most_sweeps)
        self.system = self.iteration.system

    cdef int solve(self, const int32_t* members, int32_t count) except -1:
        cdef Component component = self.component
        cdef int32_t pair
        cdef bint is_goal_problem = self.graph.discount == 1
        self.iteration.restart(self.direct_work)
        component.open(members, count)
        if is_goal_problem and component.may_gain:
            if (pair := component.endless_gain()) != NO_PAIR:
                raise EndlessGain(pair)
        cdef bint may_be_level = is_goal_problem and not component.may_gain and (
            component.may_idle and self.graph.states >= self.fewest_for_one_value
        )
        if may_be_level and self.solve_if_level(self.graph.endless_worth):
            return 0
        if is_goal_problem and component.may_idle:
            component.keep_end_components(INNER, True)
            if may_be_level and not component.looping_count and self.solve_if_level(-INFINITY):
                return 0
        component.find_dead_ends()
        if not component.alive:
            return 0
        cdef int32_t depth = component.about[component.queue[component.alive - 1]].distance
        component.choose_order()
        if not self.system.build(component, self.number_unknowns(), self.charge):
            raise Unproved
        self.system.estimate()
        if not is_goal_problem:
            self.was_stopped |= self.iteration.run(VALUE, self.room, ENDLESS, 0) == STOPPED
            return self.publish(VALUE, VALUE, 0)
        self.proved, self.shaped_for = INFINITY, 0
        if not (component.gap < INFINITY and self.solve_and_prove(depth)):
            self.was_stopped = True
            if not self.publish_scaled_bounds() and self.proved == INFINITY:
                self.publish_constant_bounds()
        return component.steer_free_loops()

    cdef int32_t number_unknowns(self) except -1:
        """In the order of the queue. The nodes of a free end component share one."""
        cdef Component component = self.component
        cdef int64_t size = 4 * <int64_t>component.looping_count
        cdef int32_t* shared = <int32_t*>self.graph.waiting.fit(size, self.graph)
        cdef int32_t node, mark, count = 0
        memset(shared, 0xFF, size)
        for node in component.queue[:component.alive]:
            mark = component.end_component[node]
            if mark and shared[LAST_MARK - mark] >= 0:
                component.about[node].unknown = shared[LAST_MARK - mark]
                continue
            if mark:
                shared[LAST_MARK - mark] = count
            component.about[node].unknown, count = count, count + 1
        return count

    cdef bint solve_if_level(self, double stopping) except -1:
        """Where free steps surely lead to the best way out, every node has that way's value.

        No step inside gains, so nothing earns more, unless it is `stopping` in a free loop. This
        extends the search for states that reach a goal with probability 1.
        """
        cdef Graph graph = self.graph
        cdef Component component = self.component
        cdef double value = -INFINITY, upper = -INFINITY, lower = INFINITY
        cdef int32_t node, pair
        cdef Outlook outlook
        for node in component.members[:component.count]:
            for pair in range(graph.first_pairs[node], graph.first_pairs[node + 1]):
                if graph.flags[pair] & (USABLE | STAYS) == USABLE:
                    if not self.repeated_until_it_leaves(pair, &outlook):
                        return False
                    value, upper = max(value, outlook.sums[VALUE]), max(upper, outlook.sums[UPPER])
        if value < stopping or not isfinite(upper):
            return False
        for node in component.members[:component.count]:
            graph.spend(graph.entries_of(node))
            for pair in range(graph.first_pairs[node], graph.first_pairs[node + 1]):
                graph.flags[pair] &= ~MARKED
                if graph.flags[pair] & STAYS:
                    graph.flags[pair] |= MARKED if graph.gains[pair] == 0 else 0
                elif graph.flags[pair] & USABLE:
                    self.repeated_until_it_leaves(pair, &outlook)
                    if outlook.sums[VALUE] >= value - self.room / 16:
                        graph.flags[pair] |= MARKED
                        lower = min(lower, outlook.sums[LOWER])
        if not max(upper - value, value - lower) <= component.gap + self.room:
            return False
        if component.spread(0, component.start_at_exits(MARKED), MARKED) < component.count:
            return False
        component.steer(0, component.count, MARKED)
        for node in component.members[:component.count]:
            set_known(graph, node, value, upper, lower)
        return True

    cdef inline bint repeated_until_it_leaves(self, int32_t pair, Outlook* outlook) noexcept:
        cdef Graph graph = self.graph
        cdef int32_t entry
        memset(outlook, 0, sizeof(Outlook))
        outlook.outcomes = graph.first_entries[pair + 1] - graph.first_entries[pair]
        for entry in range(graph.first_entries[pair], graph.first_entries[pair + 1]):
            if not self.component.holds(graph.targets[entry]):
                graph.add_outcome(outlook, entry)
        graph.add_gain(outlook, pair, 1, 1 / outlook.leak)
        return outlook.leak > SMALLEST_LEAK

    cdef bint solve_and_prove(self, int32_t depth) except -1:
        """False if a limit comes first. `depth` is the longest of the shortest ways out.

        The bonus shrinks until what an episode gathers of it is within the room. Once it is as
        small as rounding allows, the room grows instead.
        """
        cdef Iteration iteration = self.iteration
        cdef double steps = max(<double>USUAL_STEPS, 64.0 * depth)
        cdef double room = self.room, bonus = room / steps, floor, gathered, milestone = INFINITY
        cdef double noise = 2
        cdef int64_t proved_at = 0
        cdef int result
        while True:
            result = iteration.run(VALUE, max(bonus / 4, milestone), ENDLESS, 0)
            if result == STOPPED:
                return False
            if result == FAILED:
                raise Unproved
            if iteration.direct_work:  # A finer bonus costs it little, and serves ties better.
                bonus = min(bonus, self.charge)
            if milestone and not iteration.is_settled(VALUE, bonus / 4):
                milestone = iteration.residual() / PROGRESS_BETWEEN_PROOFS
                if iteration.direct_work or milestone < max(bonus, NOISE * iteration.rounding()):
                    milestone = 0
                elif iteration.sweeps >= proved_at + SWEEPS_BETWEEN_PROOFS:
                    gathered = self.prove(8 * iteration.residual(), INFINITY, iteration.sweeps // 2)
                    if gathered < INFINITY:
                        bonus = room / (2 * max(gathered / self.shaped_for, 1))
                    proved_at = iteration.sweeps
                continue
            floor = max(noise * iteration.rounding(), SMALLEST_BONUS)
            milestone, bonus, room = 0, max(bonus, floor), max(room, floor)
            gathered = self.prove(bonus, room, 128 + 4 * iteration.sweeps)
            if gathered <= room or (bonus <= floor and gathered < INFINITY):
                self.is_at_floor |= gathered > self.room
                return True
            if iteration.sweeps >= iteration.most_sweeps or self.graph.is_hurried:
                return False
            if bonus > floor:
                bonus *= max(room / gathered / 2, 1.0 / SHRINKING)
            elif room < max(iteration.change.scale, LONG_EPISODE * floor):
                room, noise = room * SHRINKING, min(2 * noise, 4.0 * NOISE)
            else:
                raise Unproved

    cdef double prove(self, double bonus, double room, int64_t patience) except -1:
        """Publish both bounds, and return what they add to the exits'. Infinite if either fails."""
        cdef Iteration iteration = self.iteration
        cdef System system = self.system
        cdef double gap = self.component.gap, ceiling = gap + SHRINKING * room, above = INFINITY
        cdef int32_t unknown
        self.begin(UPPER, gap, bonus)
        self.begin(LOWER, -gap, -bonus)
        self.shaped_for = 0
        if iteration.run(UPPER, bonus, patience, ceiling) == SETTLED:
            above = iteration.excess(UPPER)
        if above > gap + 16 * room and self.prove_on_plateaus(bonus, patience, min(above, ceiling)):
            above = iteration.excess(UPPER)
        if not (above <= ceiling and above < INFINITY):
            return INFINITY
        if system.charge > 16 * bonus:
            system.name_unknowns(self.component, NULL)
            system.fill(self.component, bonus)
        self.charge_stopping_that_ties(gap + room / 2 if room < INFINITY else above)
        if iteration.run(LOWER, bonus, patience, 0) != SETTLED:
            return INFINITY
        cdef double below = iteration.excess(LOWER)
        if not below <= ceiling:
            return INFINITY
        self.publish(UPPER, LOWER, iteration.rounding())
        self.proved, self.shaped_for = max(above, below), bonus
        for unknown in range(system.count):
            system.x[UPPER][unknown] -= system.x[VALUE][unknown] + gap
            system.x[LOWER][unknown] -= system.x[VALUE][unknown] - gap
        return max(above - gap, below - gap, 0)

    cdef void begin(self, int side, double gap, double bonus) noexcept:
        """After a proof, a side holds what it gathered then, which is scaled to the new bonus."""
        cdef double* x = self.system.x[side]
        cdef double steps, per_step = copysign(self.shaped_for, bonus)
        cdef int32_t unknown
        for unknown in range(self.system.count):
            steps = max(x[unknown] / per_step, 0) if per_step else 0
            x[unknown] = self.system.x[VALUE][unknown] + gap + steps * bonus

    cdef bint prove_on_plateaus(self, double bonus, int64_t patience, double ceiling) except -1:
        """An upper bound with unknowns of nearly one value joined, which can only raise values.

        A policy may linger among them for so long that any bonus adds up to too much.
        """
        cdef Component component = self.component
        cdef System system = self.system, joined = self.on_plateaus.system
        if self.graph.is_hurried:
            return False
        values = system.array(VALUE)
        order = np.argsort(-values)
        starts = np.append(True, -np.diff(values[order]) > GAP_BETWEEN_PLATEAUS * bonus)
        numbers = np.empty(system.count, np.int32)
        numbers[order] = starts.cumsum() - 1
        if starts.all():
            return False
        system.name_unknowns(component, <int32_t*>address(numbers))
        if not joined.build(component, np.count_nonzero(starts), 0):
            return False
        joined.array(VALUE)[:] = values[order][starts]
        joined.array(UPPER)[:] = joined.array(VALUE) + component.gap
        self.on_plateaus.restart(self.direct_work)
        joined.sweep(UPPER, bonus, 0, &self.on_plateaus.change)  # This picks a policy.
        if self.on_plateaus.run(UPPER, bonus, patience, ceiling) != SETTLED:
            return False
        upper = joined.array(UPPER)[numbers]
        if not (upper - values).max() < ceiling:
            return False
        system.array(UPPER)[:] = upper
        return True

    cdef void charge_stopping_that_ties(self, double charge) noexcept:
        """A free loop must win no tie, so it pays if a way out may be worth as much."""
        cdef System system = self.system
        cdef int32_t unknown, row, last
        cdef double stopping = self.graph.endless_worth
        for unknown in range(system.count if self.component.looping_count else 0):
            last = system.first_rows[unknown + 1] - 1
            if system.pairs[last] != NO_PAIR:
                continue
            system.constants[LOWER][last] = stopping
            for row in range(system.first_rows[unknown], last):
                if system.worth(UPPER, row) >= stopping:
                    system.constants[LOWER][last] = stopping - charge
                    break

    cdef int publish(self, int upper, int lower, double rounding) except -1:
        """Record those sides as the bounds, with the policy. Unproved, both are VALUE."""
        cdef Graph graph = self.graph
        cdef System system = self.system
        cdef int32_t unknown, node, row, pair
        cdef double best
        cdef bint is_shared
        for unknown in range(system.count):
            pair, row = system.pairs[system.policy[unknown]], system.first_rows[unknown]
            is_shared = system.first_nodes[unknown + 1] - system.first_nodes[unknown] > 1
            for node in system.nodes[system.first_nodes[unknown]:system.first_nodes[unknown + 1]]:
                set_known(
                    graph,
                    node,
                    system.x[VALUE][unknown],
                    system.x[upper][unknown],
                    system.x[lower][unknown],
                )
                graph.chosen[node] = pair if owns(graph, node, pair) else NO_PAIR
                if not (is_shared and upper == UPPER and pair != NO_PAIR):
                    continue
                # Any node of the end component may leave by a pair that upholds the lower bound.
                best = system.x[LOWER][unknown] + rounding
                while row < system.first_rows[unknown + 1] and owns(graph, node, system.pairs[row]):
                    if not owns(graph, node, pair) and system.worth(LOWER, row) > best:
                        graph.chosen[node] = system.pairs[row]
                        best = system.worth(LOWER, row) + self.charge / 16
                    row += 1
        return graph.spend(system.count)

    cdef bint publish_scaled_bounds(self) except -1:
        """Bounds for three more sweeps, if each step inside costs more than the residual.

        An episode's cost then bounds its steps, so the value is off by at most a share of its
        distance from the best way out (Hansen, 2011).
        """
        cdef Iteration iteration = self.iteration
        cdef System system = self.system
        cdef double cost = INFINITY, top = -INFINITY, gap = self.component.gap
        cdef double share, bonus, width
        cdef int32_t unknown, row
        for row in range(system.rows):
            cost = cost if system.leaks[row] else min(cost, -system.constants[UPPER][row])
        if not (cost > 0 and gap < INFINITY):
            return False
        system.sweep(VALUE, 0, 0, &iteration.change)
        bonus = iteration.residual() / 16 + 4 * iteration.rounding() + SMALLEST_BONUS
        cost = cost if cost < INFINITY else 64 * bonus
        if not 18 * bonus < cost:
            return False
        for row in range(system.rows):
            if system.leaks[row]:
                top = max(top, (system.constants[UPPER][row] + cost) / system.leaks[row])
        share, iteration.direct_work = 18 * bonus / (cost - 18 * bonus), 0
        for unknown in range(system.count):
            width = gap + share * (top - system.x[VALUE][unknown])
            system.x[UPPER][unknown] = min(system.x[VALUE][unknown] + width, top)
            system.x[LOWER][unknown] = system.x[VALUE][unknown] - width
        system.sweep(UPPER, bonus, 0, &iteration.change)
        if not iteration.is_settled(UPPER, bonus):
            return False
        system.sweep(LOWER, -bonus, 0, &iteration.change)
        if not iteration.is_settled(LOWER, bonus):
            return False
        if not max(iteration.excess(UPPER), iteration.excess(LOWER)) < self.proved:
            return False
        self.publish(UPPER, LOWER, iteration.rounding())
        return True

    cdef int publish_constant_bounds(self) except -1:
        """What holds without iteration: the best and the worst way out, if steps inside allow."""
        cdef System system = self.system
        cdef double upper = INFINITY if self.component.may_gain else -INFINITY, lower = INFINITY
        cdef int32_t unknown, node, row
        for unknown in range(system.count):
            for row in range(system.first_rows[unknown], system.first_rows[unknown + 1]):
                if system.leaks[row]:
                    upper = max(upper, system.constants[UPPER][row] / system.leaks[row])
                    if row == system.policy[unknown]:
                        lower = min(lower, system.constants[LOWER][row] / system.leaks[row])
                elif self.graph.gains[system.pairs[row]] < 0:
                    lower = -INFINITY
        self.publish(VALUE, VALUE, 0)
        upper, lower = upper + system.rounding * fabs(upper), lower - system.rounding * fabs(lower)
        for node in system.nodes[:system.first_nodes[system.count]]:
            set_known(self.graph, node, self.graph.known[3 * <int64_t>node], upper, lower)
        return 0


cdef inline bint owns(Graph graph, int32_t node, int32_t pair) noexcept:
    return graph.first_pairs[node] <= pair < graph.first_pairs[node + 1]

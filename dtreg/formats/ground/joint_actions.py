"""The joint actions that some state may allow, found one choice at a time.

Each precondition becomes an ordered diagram over the action fluents alone, which holds where some
state meets it. The search walks down all of them at once, and leaves a branch as soon as one fails.
"""

from collections.abc import Sequence

from dtreg.formats.ground.choices import Choices, bits
from dtreg.formats.ground.diagrams import FIRST_STATE, Diagrams
from dtreg.formats.ground.formulas import Fluent
from dtreg.formats.ground.limits import MAX_JOINT_ACTIONS
from dtreg.formats.ground.mutexes import Mutexes
from dtreg.formats.ground.store import LEAF, Node, levels_tested, nodes_below
from dtreg.runtime.limits import checkpoint

_MOST_TRIED = 10 * MAX_JOINT_ACTIONS


class TooManyActions(Exception):
    pass


class JointActions:
    def __init__(
        self,
        choices: Choices,
        levels: dict[Fluent, int],
        diagrams: Diagrams,
        preconditions: Sequence[Node],
        invariants: Sequence[Node],
    ) -> None:
        """The `choices` are in the order of their fluents' levels."""
        self._choices, self._levels, self._diagrams = choices, levels, diagrams
        self._false = diagrams.store.false
        self._mutexes = Mutexes(choices, diagrams, preconditions, invariants)
        relaxed = dict.fromkeys(map(self._in_some_state, preconditions))
        self._roots = [root for root in relaxed if root is not diagrams.store.true]
        self._watchers: dict[int, list[int]] = {}
        self._default: dict[Node, Node] = {}
        self._blocked: dict[Node, int] = {}
        self._due: dict[Node, int] = {}
        for position, root in enumerate(self._roots):
            for node in nodes_below(root):
                self._study(node)
            for level in levels_tested(root):
                self._watchers.setdefault(level, []).append(position)
        self._found: list[int] = []
        self._tried = 0

    def find(self, concurrency: int | None) -> list[int]:
        if self._false in self._roots:
            return []
        candidates = (1 << len(self._choices.listed)) - 1
        for root in self._roots:
            candidates &= ~self._blocked[root]
        due = {position: mask for position, r in enumerate(self._roots) if (mask := self._due[r])}
        room = len(self._levels) if concurrency is None else concurrency
        self._extend(0, room, candidates, list(self._roots), due)
        return self._found

    def _extend(
        self, action: int, room: int, candidates: int, nodes: list[Node], due: dict[int, int]
    ) -> None:
        """`due` has the preconditions that fail without a further choice, each as `_due` does."""
        self._tried += 1
        if not due:
            self._found.append(action)
        if len(self._found) > MAX_JOINT_ACTIONS or self._tried > _MOST_TRIED:
            raise TooManyActions
        if not room or not candidates:
            return
        checkpoint()
        for index in bits(candidates & min(due.values(), default=-1)):
            fluent, value = self._choices.listed[index]
            level = self._levels[fluent]
            later = candidates & -(1 << self._choices.of_fluent[fluent].bit_length())
            next_nodes, next_due = nodes.copy(), due.copy()
            for position in self._watchers.get(level, ()):
                node = nodes[position]
                while node.level < level:
                    node = nodes[position] = self._default[node]
                if node.level == level:
                    node = node.children[self._diagrams.tested[level].values.index(value)]
                if node is self._false:
                    break
                next_nodes[position], later = node, later & ~self._blocked[node]
                next_due.pop(position, None)
                if self._due[node]:
                    next_due[position] = self._due[node]
            else:
                if room > 1 and later:
                    later &= ~self._mutexes.of(index, later)
                self._extend(action | 1 << index, room - 1, later, next_nodes, next_due)

    def _study(self, node: Node) -> None:
        """Note the choices that `node` rules out, and those that may come next if one must."""
        self._blocked[node] = self._due[node] = 0
        if node.level == LEAF:
            return
        fluent, values, _ = self._diagrams.tested[node.level]
        own = self._choices.of_fluent[fluent]
        branches = dict(zip(values, node.children, strict=True))
        below = -1
        for child in node.children:
            below &= -1 if child is self._false else self._blocked[child]
        dead = [i for i in bits(own) if branches[self._choices.listed[i].value] is self._false]
        self._blocked[node] = below | sum(1 << index for index in dead)
        default = self._default[node] = branches[fluent.start]
        self._due[node] = (
            (1 << own.bit_length()) - 1 if default is self._false else self._due[default]
        )

    def _in_some_state(self, precondition: Node) -> Node:
        """It holds at least where `precondition` can. One that is too tangled prunes nothing."""
        store = self._diagrams.store
        root = store.replace_tests(
            precondition,
            lambda level, children: store.any_of(children) if level >= FIRST_STATE else None,
        )
        ordered = all(child.level > n.level for n in nodes_below(root) for child in n.children)
        return root if ordered else store.true

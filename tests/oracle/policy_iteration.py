"""Policy iteration in whatever arithmetic its numbers bring."""


def policy_iteration(choices, noise=0):
    """Each state has a list of choices: a gain, and the discounted chance of each next state."""
    policy = [options[0] for options in choices]
    while True:
        value = _linear_solve(policy)

        def worth(choice, value=value):
            return choice[0] + sum(p * v for p, v in zip(choice[1], value, strict=True))

        policy = [max(options, key=worth) for options in choices]
        if all(worth(choice) - old <= noise for choice, old in zip(policy, value, strict=True)):
            return value


def _linear_solve(policy):
    """The matrix is diagonally dominant, so elimination needs no pivoting."""
    rows = [
        [*(int(i == j) - p for j, p in enumerate(row)), gain]
        for i, (gain, row) in enumerate(policy)
    ]
    for i in range(len(rows)):
        pivot = [entry / rows[i][i] for entry in rows[i]]
        rows = [[a - row[i] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[i] = pivot
    return [row[-1] for row in rows]

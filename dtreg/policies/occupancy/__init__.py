"""Where a policy spends its time, and its Markov chain."""

"""Running a policy by sampling: a check on the solvers that shares no arithmetic with them."""

import pytest

import dtreg
from tests.formats.ppddl.random_problems import OBJECTIVES, Tangle, check
from tests.solving import seeds


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", seeds(20, 100))
def test_random_formulas_mean_what_brute_force_finds(seed, objective):
    check(Tangle(seed).text(), objective, dtreg.solve)

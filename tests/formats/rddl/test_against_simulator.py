"""Transitions, rewards, legal actions and endings are pyRDDLGym's, on every finite domain."""

import pytest

import dtreg
from tests.formats.rddl import public
from tests.formats.rddl.comparison import compare

QUICK = ("SysAdmin", "RedFinnedBlueEye", "Knapsack", "Sidewalk", "TSP", "PushYourLuck")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if any(x in name for x in QUICK) else pytest.mark.slow)
        for name in public.FINITE
    ],
)
def test_sampled_steps_agree(name):
    domain, instance = public.files(name)
    compare(
        public.load(name),
        public.environment(domain, instance),
        steps=200 if any(x in name for x in QUICK) else 80,
        has_constraints=b"state-action-constraints" in domain.read_bytes(),
    )


def test_the_comparison_notices_a_wrong_probability():
    domain, instance = public.files("competitions/IPPC2011/SysAdmin/MDP")
    wrong = dtreg.loads(domain.read_text().replace(".45 +", ".3 +"), instance.read_text())
    with pytest.raises(AssertionError, match="do not follow"):
        compare(wrong, public.environment(domain, instance), steps=200)

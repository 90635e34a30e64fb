import gymnasium
import pytest
from gymnasium import make, wrappers
from gymnasium.envs.toy_text import CliffWalkingEnv

import dtreg

pytestmark = pytest.mark.filterwarnings("error::dtreg.InputWarning")


def cliff(**options):
    return make("CliffWalking-v1", **options)


def lake(**options):
    return make("FrozenLake-v1", **options)


def doubled(step):
    def stepped(*arguments):
        state, reward, *rest = step(*arguments)
        return state, 2 * reward, *rest

    return stepped


def patched(env):
    env.step = doubled(env.step)
    return env


class Bonus(gymnasium.RewardWrapper):
    def reward(self, reward):
        return reward + 1


class TimeLimit(wrappers.TimeLimit):
    step = doubled(wrappers.TimeLimit.step)


class LateStart(gymnasium.Wrapper):
    def reset(self, **options):
        super().reset(**options)
        return self.env.step(0)[0], {}


class Forwarding:
    def __init__(self, env):
        self._env, self.step = env, doubled(env.step)

    def __getattr__(self, name):
        return getattr(self._env, name)


class Blindfold(gymnasium.Wrapper):
    def render(self):
        return None


class SteepCliff(CliffWalkingEnv):
    step = doubled(CliffWalkingEnv.step)


class DrawnCliff(CliffWalkingEnv):
    def render(self):
        return "cliff"


class Coin(gymnasium.Env):
    def __init__(self):
        self.P = {0: {0: [(1, 0, 1, True)]}}
        self.action_space = self.observation_space = gymnasium.spaces.Discrete(1)

    def step(self, action):
        return 0, 1, True, False, {}


@pytest.mark.parametrize(
    ("env", "name"),
    [
        (wrappers.TransformReward(cliff(), lambda reward: 3 * reward), "TransformReward"),
        (wrappers.TransformAction(cliff(), lambda action: 3 - action, None), "TransformAction"),
        (wrappers.FlattenObservation(cliff()), "FlattenObservation"),
        (wrappers.StickyAction(cliff(), 0.5), "StickyAction"),
        (wrappers.Autoreset(cliff()), "Autoreset"),
        (wrappers.RecordEpisodeStatistics(Bonus(cliff())), "Bonus"),
        (TimeLimit(cliff(), 50), "TimeLimit may change"),
        (LateStart(cliff()), "LateStart"),
        (Forwarding(cliff()), "Forwarding"),
        (patched(cliff()), "OrderEnforcing"),
        (patched(CliffWalkingEnv()), "CliffWalkingEnv has its own step"),
        (wrappers.OrderEnforcing(SteepCliff()), "SteepCliff has its own step"),
    ],
)
def test_a_layer_that_may_change_the_problem_is_named(env, name):
    with pytest.warns(dtreg.InputWarning, match=name) as caught:
        domain = dtreg.from_gymnasium(env, discount=1)
    assert [warning.filename for warning in caught] == [__file__]
    assert dtreg.solve(domain).initial_value == pytest.approx(-13)


def test_each_of_several_wrappers_is_named():
    with pytest.warns(dtreg.InputWarning) as caught:
        dtreg.from_gymnasium(Bonus(LateStart(lake())), discount=1)
    assert [str(warning.message).split()[2] for warning in caught] == ["Bonus", "LateStart"]


@pytest.mark.parametrize(
    "env",
    [
        lake(),
        lake(max_episode_steps=20, render_mode="ansi_list"),
        lake(disable_env_checker=True),
        cliff(max_episode_steps=13),
        wrappers.RecordEpisodeStatistics(lake()),
        Blindfold(lake()),
        DrawnCliff(),
        Coin(),
    ],
)
def test_what_leaves_the_problem_alone_is_quiet(env):
    bare = dtreg.from_gymnasium(env.unwrapped, discount=0.9)
    assert dtreg.from_gymnasium(env, discount=0.9) == bare


def test_a_limit_registered_without_the_checkers_is_quiet(monkeypatch):
    spec = gymnasium.envs.registration.EnvSpec(
        "Coin-v0", Coin, max_episode_steps=4, order_enforce=False, disable_env_checker=True
    )
    monkeypatch.setitem(gymnasium.registry, spec.id, spec)
    assert dtreg.solve(dtreg.from_gymnasium(make(spec.id), discount=1)).max_value == 1


@pytest.mark.parametrize(
    "env",
    [
        wrappers.TimeLimit(lake(), 12),
        wrappers.TimeLimit(lake().unwrapped, 12),
        wrappers.TimeLimit(cliff(), 12),
    ],
)
def test_a_limit_of_the_users_own_needs_a_horizon(env):
    for horizon in None, 13:
        with pytest.warns(dtreg.InputWarning, match="TimeLimit .* give horizon=12"):
            dtreg.from_gymnasium(env, discount=1, horizon=horizon)
    assert dtreg.from_gymnasium(env, discount=1, horizon=12).horizon == 12


def test_a_vector_of_environments_is_refused():
    several = gymnasium.make_vec("FrozenLake-v1", 2, vectorization_mode="sync")
    for env in several, wrappers.vector.ClipReward(several, 0, 0.5):
        with pytest.raises(dtreg.InputError, match="SyncVectorEnv is a vector of environments"):
            dtreg.from_gymnasium(env, discount=0.9)

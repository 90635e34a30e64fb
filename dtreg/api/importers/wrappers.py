"""What stands between a Gymnasium environment's table `P` and the program that plays it.

An agent sees an environment only through `step` and `reset`. So a layer is judged by the class
that defines those two, and never by its own name or by what else it overrides.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

_LIBRARIES = ("gymnasium", "gym")
# `make` puts its `TimeLimit` directly around one of these.
_CHECKERS = {"OrderEnforcing", "PassiveEnvChecker"}
# These pass on actions, observations, rewards and endings as they are.
_TRANSPARENT = _CHECKERS | {
    "Wrapper",
    "HumanRendering",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
}


def wrapper_warnings(
    env: Any, horizon: int | None, shortest_episode: Callable[[], int | None]
) -> Iterator[str]:
    """A warning for each layer of `env` that may make it play otherwise than its table says."""
    inner = getattr(env, "unwrapped", env)
    while env is not inner:
        # An attribute that a wrapper forwards would skip a layer, so only its own one counts.
        name, wrapped = type(env).__name__, getattr(env, "__dict__", {}).get("env")
        authors = {_author(env, "step"), _author(env, "reset")}
        if wrapped is None or not authors <= {*_TRANSPARENT, "TimeLimit"}:
            yield (
                f"the wrapper {name} may change rewards, actions, observations or endings, but "
                "the domain is that of the table P inside it: pass a table that has those "
                "changes, or env.unwrapped if none matters"
            )
        elif "TimeLimit" in authors:
            limit = env._max_episode_steps
            if (horizon is None or horizon > limit) and (
                not _is_from_make(limit, wrapped) or (shortest_episode() or 0) > limit
            ):
                yield (
                    f"the wrapper {name} ends an episode at step {limit}, which the table P "
                    f"leaves out: give horizon={limit}, or env.unwrapped to plan without the limit"
                )
        env = inner if wrapped is None else wrapped
    if replaced := [method for method in ("step", "reset") if _is_replaced(inner, method)]:
        yield (
            f"{type(inner).__name__} has its own {' and '.join(replaced)}, which may depart from "
            "the table P and the start distribution that the domain is built from: pass "
            "env.unwrapped.P once it has those changes"
        )


def _definers(layer: Any, method: str) -> list[type]:
    """The classes that define `method`, beginning with the one whose definition is used."""
    return [kind for kind in type(layer).__mro__ if method in vars(kind)]


def _author(layer: Any, method: str) -> str | None:
    """The name of Gymnasium's class whose `method` the layer runs; None for anyone else's code."""
    definers = _definers(layer, method)
    if not definers or method in getattr(layer, "__dict__", ()):
        return None
    return definers[0].__name__ if _is_gymnasiums(definers[0]) else None


def _is_gymnasiums(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in _LIBRARIES


def _is_replaced(env: Any, method: str) -> bool:
    """Whether a toy-text environment's `method` is overridden.

    An environment written from scratch has only its own methods, and is trusted to follow its `P`.
    """
    return _author(env, method) is None and any(
        _is_gymnasiums(kind) and ".envs." in kind.__module__ for kind in _definers(env, method)
    )


def _is_from_make(limit: int, wrapped: Any) -> bool:
    """Whether `make` could have put this limit around `wrapped`. It leaves no record of that."""
    if _is_gymnasiums(type(wrapped)) and type(wrapped).__name__ in _CHECKERS:
        return True
    # An environment may be registered with a limit and without the checkers.
    registry = getattr(sys.modules.get("gymnasium"), "registry", {})
    registered = registry.get(getattr(getattr(wrapped, "spec", None), "id", None))
    return registered is not None and registered.max_episode_steps == limit

"""The Python API of release 0.1. Names and optional parameters may be added, and none changed."""

import inspect

import pytest

import dtreg


def domain(variables, actions, reward=0.0, *, discount, horizon=None, tolerance=1e-6, init=None):
    """Only the signature counts."""


def solve(
    domain, *, tolerance=None, horizon=None, discount=None, engine="auto", method="vi",
    reachable=None, starts=(), approximate=None, max_iterations=None, time_limit=None,
    memory_limit=None,
):  # fmt: skip
    """`reachable` was False by default. None means the same in every domain that 0.1 read."""


SIGNATURES = {
    "Action": lambda name, effects, cost=0.0: ...,
    "Domain": domain,
    "LimitReached": lambda limit, message: ...,
    "Product": lambda factors: ...,
    "QTree.value": lambda self, state: ...,
    "Solution.action": lambda self, state, steps_left=None: ...,
    "Solution.save": lambda self, path: ...,
    "Solution.value": lambda self, state: ...,
    "Sum": lambda terms: ...,
    "Variable": lambda name, values: ...,
    "dumps": lambda domain: ...,
    "load": lambda path, *, fully_observable=False, discount=None, horizon=None: ...,
    "load_solution": lambda path: ...,
    "loads": lambda text, *, fully_observable=False, discount=None, horizon=None: ...,
    "regress": lambda domain, action, *, value=None, steps=0, future_only=False: ...,
    "solve": solve,
    "split": lambda variable, branches, *, primed=False: ...,
}


LAMP = """
(variables (lamp lit dark) (fuse whole blown))
action rest endaction
action flip lamp (1 0) cost (0.5) endaction
reward (lamp (lit (1)) (dark (0)))
init [* (lamp (lit (0)) (dark (1))) (fuse (whole (1)) (blown (0)))]
discount 0.5
"""
DIGEST = "sha256:bc0feb12634b38ef8b8cd64bc9b417b01abfefbc8303b83608df5dc72e4c8ea7"


def test_the_names_are_still_public():
    released = {name.partition(".")[0] for name in SIGNATURES} | {"InputError", "InputWarning"}
    assert len(released) == 17
    assert released <= set(dtreg.__all__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_call_that_was_valid_still_is(name):
    member = dtreg
    for part in name.split("."):
        member = getattr(member, part)
    now, then = (inspect.signature(each).parameters for each in (member, SIGNATURES[name]))
    for position, old in enumerate(then.values()):
        assert now[old.name].kind == old.kind, old.name
        assert old.default in (old.empty, now[old.name].default), old.name
        if old.kind == old.POSITIONAL_OR_KEYWORD:
            assert list(now)[position] == old.name
    assert all(now[added].default is not inspect.Parameter.empty for added in now.keys() - then)


def test_a_domain_has_its_attributes():
    domain = dtreg.loads(LAMP)
    lamp = domain.variables[0]
    assert isinstance(domain, dtreg.Domain)
    assert (lamp.name, lamp.values) == ("lamp", ("lit", "dark"))
    assert [action.name for action in domain.actions] == ["rest", "flip"]
    assert (domain.discount, domain.horizon, domain.tolerance) == (0.5, None, 1e-6)
    assert domain.state_count == 4
    assert domain.reward == dtreg.split(lamp, {"lit": 1, "dark": 0})
    assert domain.init is not None
    with pytest.raises(AttributeError):
        domain.discount = 0.9


@pytest.mark.parametrize("saved", [False, True])
def test_a_solution_has_its_attributes(saved, tmp_path):
    solution = dtreg.solve(dtreg.loads(LAMP), horizon=2, engine="diagram", reachable=True)
    if saved:
        solution.save(tmp_path / "lamp.json")
        solution = dtreg.load_solution(tmp_path / "lamp.json")
    assert isinstance(solution, dtreg.Solution)
    expected = {
        "variables": dtreg.loads(LAMP).variables,
        "actions": ("rest", "flip"),
        "discount": 0.5,
        "horizon": 2,
        "tolerance": 1e-6,
        "engine": "diagram",
        "method": "vi",
        "iterations": 2,
        "stop": "horizon",
        "converged": True,
        "min_value": 0.25,
        "max_value": 1.75,
        "initial_value": 0.25,
        "reachable_states": 2,
    }
    for name, value in expected.items():
        assert (getattr(solution, name), type(getattr(solution, name))) == (value, type(value))
    assert 0 <= solution.error_bound < 1e-9
    assert 0 <= solution.loss_bound < 1e-9
    assert solution.domain_digest == DIGEST
    assert solution.value({"lamp": "lit"}) == 1.75
    assert solution.action("lamp=dark", steps_left=2) == "flip"


def test_a_q_tree_has_its_attributes():
    domain = dtreg.loads(LAMP)
    q = dtreg.regress(domain, "flip", value=dtreg.solve(domain, horizon=1))
    assert isinstance(q, dtreg.QTree)
    assert (q.action, q.value("lamp=dark")) == ("flip", 0.25)
    assert q.tree == dtreg.split(domain.variables[0], {"lit": 1.25, "dark": 0.25})


def test_errors_keep_their_kinds():
    assert issubclass(dtreg.InputError, ValueError)
    assert issubclass(dtreg.InputWarning, UserWarning)
    with pytest.raises(dtreg.LimitReached) as caught:
        dtreg.solve(dtreg.loads(LAMP), time_limit=1e-9)
    assert caught.value.limit == "time"

"""Whatever takes up a stopped solution's values or decisions says that it was stopped."""

import pytest

import dtreg


@pytest.fixture
def saved(domains, tmp_path):
    with pytest.warns(dtreg.InputWarning, match="iteration limit"):
        stopped = dtreg.solve(dtreg.load(domains / "greenhouse.txt"), max_iterations=2)
    stopped.save(tmp_path / "stopped.json")
    return tmp_path / "stopped.json"


def test_loading_it(saved):
    with pytest.warns(dtreg.InputWarning, match="iteration limit"):
        assert not dtreg.load_solution(saved).converged


def test_an_agent(saved):
    pytest.importorskip("pyRDDLGym")
    with pytest.warns(dtreg.InputWarning, match="iteration limit"):
        dtreg.rddl_agent(saved)


def test_the_regress_command(saved, cli, domains):
    done = cli("regress", domains / "greenhouse.txt", "--action", "water", "--value", saved)
    assert (done.exit_code, done.stderr.count("iteration limit")) == (0, 1)


def test_a_simplified_policy_is_a_warm_start(domains):
    domain = dtreg.load(domains / "greenhouse.txt")
    cold, warm = dtreg.solve(domain), dtreg.solve(domain, warm_start=dtreg.simplify(domain))
    assert warm.iterations < cold.iterations
    margin = warm.error_bound + cold.error_bound
    assert warm.value_array() == pytest.approx(cold.value_array(), abs=margin)

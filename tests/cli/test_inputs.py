import json


def domain_with(horizon):
    return f"variables (a) action go endaction horizon {horizon}"


def test_where_a_domain_that_is_left_out_comes_from(cli, tmp_path, monkeypatch):
    def horizon(*arguments, stdin=None):
        result = cli("check", "--format", "json", *arguments, stdin=stdin)
        return json.loads(result.stdout)["horizon"]

    monkeypatch.chdir(tmp_path)
    assert "no domain" in cli("check").stderr
    (tmp_path / "domain.txt").write_text(domain_with(1))
    (tmp_path / "other.txt").write_text(domain_with(3))
    assert horizon() == horizon(stdin=" \n") == 1
    assert horizon(stdin=domain_with(2).encode("utf-16")) == 2
    monkeypatch.setenv("DTREG_DOMAIN", "other.txt")
    assert horizon(stdin=domain_with(2)) == 3
    assert horizon("-", stdin=domain_with(2)) == 2
    assert horizon("domain.txt", "--horizon", "4") == 4


def test_a_wrong_path_from_the_environment_says_where_it_came_from(cli, monkeypatch):
    monkeypatch.setenv("DTREG_DOMAIN", "absent.txt")
    result = cli("check")
    assert result.exit_code == 2
    assert "absent.txt: no such file (the path is from $DTREG_DOMAIN)" in result.stderr


def test_a_dash_needs_input(cli):
    assert "<stdin>: the input is empty" in cli("check", "-", stdin="").stderr

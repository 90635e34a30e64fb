"""Files as people write and save them, and their mistakes."""

import json

import pytest

import dtreg
from dtreg.formats.ground import limits

DOMAIN = """(define (domain d)
  (:types place)
  (:predicates (at ?p - place) (dead) (road ?a ?b - place))
  (:functions (fuel))
  (:action go
    :parameters (?a ?b - place)
    :precondition (and (at ?a) (road ?a ?b))
    :effect (probabilistic 0.8 (and (not (at ?a)) (at ?b)) 0.2 (dead))))
"""
PROBLEM = """(define (problem e)
  (:domain d)
  (:objects x y - place)
  (:init (at x) (road x y))
  (:goal (and (at y) (not (dead)))))
"""
CLEAN = dtreg.loads(DOMAIN, PROBLEM)


@pytest.mark.parametrize(
    "text",
    [
        PROBLEM + DOMAIN,
        (DOMAIN + PROBLEM).upper(),
        DOMAIN.replace("(?a ?b - place)", "(?A ?b -place)") + PROBLEM.replace("y -", "y-"),
        DOMAIN.replace("0.8", ".8").replace("0.2 (dead)", "1/5 dead") + PROBLEM,
        DOMAIN.replace(" - ", "\xa0–\xa0") + "\ufeff" + PROBLEM + "\x1a",
        '; (a comment\n(in-package "PDDL")' + DOMAIN.replace("\n", " ; ) é\r\n") + PROBLEM,
        PROBLEM.replace("(:domain d)", f"(:domain d) (:requirements :mdp) {DOMAIN}"),
        DOMAIN + PROBLEM.replace("(at x)", "(at x) (at x) (not (dead))"),
    ],
)
def test_spellings_give_one_domain(text):
    assert dtreg.loads(text) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_format_is_told_from_the_content_in_any_encoding(tmp_path, encoding):
    for name, text in ("one", PROBLEM), ("two.txt", "; café\n" + DOMAIN):
        (tmp_path / name).write_text(text, encoding, newline="\r\n")
    assert dtreg.load(tmp_path / "one", tmp_path / "two.txt") == CLEAN


def test_a_problem_is_chosen_by_name_and_its_own_file_has_the_last_word_on_the_domain():
    both = PROBLEM + PROBLEM.replace("problem e", "problem f").replace("(at x)", "(at y)")
    assert dtreg.loads(DOMAIN, both, instance_name="E") == CLEAN
    assert dtreg.loads(DOMAIN.replace("0.8", "0.1"), DOMAIN + PROBLEM) == CLEAN
    with pytest.raises(dtreg.InputError, match=r"several problems \(e, f\).*--instance"):
        dtreg.loads(DOMAIN, both)
    with pytest.raises(dtreg.InputError, match="unknown problem 'g'"):
        dtreg.loads(DOMAIN, both, instance_name="g")
    with pytest.raises(dtreg.InputError, match="no problem is defined"):
        dtreg.loads(DOMAIN)
    with pytest.raises(dtreg.InputError, match="is not PPDDL"):
        dtreg.loads(DOMAIN, "(variables (x a b))")


@pytest.mark.parametrize(
    ("old", "new", "place", "cause"),
    [
        ("(at ?a) (road", "(att ?a) (road", "text>:7:25", "predicate 'att'; did you mean 'at'"),
        ("(?a ?b - place)", "(?a ?b - plaice)", "text>:6:26", "unknown type 'plaice'"),
        ("(road ?a ?b))", "(road ?a))", "text>:7:33", "'road' takes 2 arguments, not 1"),
        ("(at ?b))", "(at ?c))", "text>:8:55", "unknown variable '?c'"),
        ("0.2", "0.3", "text>:8:14", "chances sum to 1.1, more than 1"),
        ("0.2", "-0.2", "text>:8:14", "below 0"),
        ("0.2", "1/0", "text>:8:60", "expected a number such as 0.25 or 1/4"),
        ("0.2", "0,2", "text>:8:61", "',' has no meaning here"),
        ("0.2 (dead)", "0.2", "text>:8:60", "each chance needs an effect"),
        ("(road ?a ?b))", "(road ?a ?b)", "text>:7:19", "not closed before ':effect' on line 8"),
        ("(fuel))", "(fuel)", "text>:4:3", "not closed before ':action' on line 5"),
        ("(dead))))\n", "(dead)))\n", "text>:1:1", "not closed before the end of the file"),
        ("(road ?a ?b))", "(road ?a ?b)))", "text>:8:5", "a ')' too many"),
        ("(dead))))\n", "(dead)))))\n", "text>:8:73", "a ')' too many"),
        (":effect", ":effects", "text>:8:5", "did you mean ':effect'"),
        ("(and (at ?a) (road ?a ?b))", "(at ?a) (road ?a ?b)", "text>:7:27", "by 'and'"),
        ("(at ?a) (road", "(> (fuel) 1) (road", "text>:7:25", "numeric fluents in conditions"),
        ("(at ?a) (road", "(= fuel 1) (road", "text>:7:25", "numeric fluents in conditions"),
        ("0.2 (dead)", "0.2 (oneof (dead) (and))", "text>:8:65", "'oneof'"),
        ("0.2 (dead)", "0.2 (assign (reward) 1)", "text>:8:65", "only increase or decrease"),
        ("0.2 (dead)", "0.2 (decrease (reward) (fuel))", "text>:8:84", "gives fuel no value"),
        ("(dead) (road", "(_gave-up) (road", "text>:3:33", "begins with a letter"),
        ("x y - place", "?x y - place", "instance>:3:13", "begins with a letter"),
        (":action", ":durative-action", "text>:5:4", "durative actions"),
        ("(:functions (fuel))", "(:derived (dead) (and))", "text>:4:4", "derived predicates"),
        ("(at y)", "(at z)", "instance>:5:19", "unknown object 'z'"),
        ("(:goal (and (at y) (not (dead))))", "", "instance>:1:2", "no ':goal'"),
        ("(:domain d)", "(:metric minimize (+ (fuel) 1))", "instance>:2:22", "one function"),
        ("(at x)", "(when (dead) (at x))", "instance>:4:11", "':init' takes atoms"),
        ("(problem e)", "(problem)", "instance>:1:17", "expected"),
    ],
)
def test_a_mistake_gets_its_place_and_its_cause(old, new, place, cause):
    assert (DOMAIN + PROBLEM).count(old) == 1
    with pytest.raises(dtreg.InputError) as caught:
        dtreg.loads(DOMAIN.replace(old, new), PROBLEM.replace(old, new))
    assert f"<{place}: " in str(caught.value) and cause in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "cause", "actions"),
    [
        ("0.2 (dead)", "0.2 (at nowhere)", "unknown object 'nowhere'", 2),
        ("(:action", "07 (:action", "'07' is in no section", 2),
        ("(:action", "(:action go :effect (dead)) (:action", "this is 'go#2'", 3),
        ("(:domain d)", "(:domain other)", "is called 'd'", 2),
        ("place)\n  (:init", "place z)\n  (:init (at z)", "not of the type", 2),
    ],
)
def test_slips_that_published_files_have_are_warned_of(old, new, cause, actions):
    with pytest.warns(dtreg.InputWarning, match=cause):
        assert len(dtreg.loads((DOMAIN + PROBLEM).replace(old, new)).actions) == actions


def test_a_file_cut_short_or_with_a_word_missing_is_read_or_refused(recwarn):
    words, refused = (DOMAIN + PROBLEM).replace("(", " ( ").replace(")", " ) ").split(), 0
    for at in range(1, len(words)):
        for kept in words[:at], words[:at] + words[at + 1 :], [*words[:at], "()", *words[at + 1 :]]:
            try:
                dtreg.loads(" ".join(kept))
            except dtreg.InputError:
                refused += 1
    assert refused > 2 * len(words)


COINS = " ".join(f"(probabilistic 0.5 (and (p) (q o{number} o0)))" for number in range(17))


def large(parameters, effect, objects):
    names = " ".join(f"o{number}" for number in range(objects))
    return f"""(define (domain d) (:predicates (p) (q ?x ?y))
        (:action a :parameters ({parameters}) :effect {effect}))
        (define (problem e) (:domain d) (:objects {names}) (:init) (:goal (p)))"""


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (large("", "(forall (?x ?y) (q ?x ?y))", 71), limits.MAX_STATE_FLUENTS),
        (
            large("", "(p)", 17).replace("(:init)", f"(:init {COINS})"),
            limits.MAX_START_OUTCOMES,
        ),
        (large("", "(and " * 2000 + ")" * 2000, 1), limits.MAX_NESTING),
        pytest.param(
            large("?a ?b ?c ?d", "(p)", 999), limits.MAX_OPERATORS, marks=pytest.mark.slow
        ),
        pytest.param(
            large("", "(forall (?a ?b ?c ?d) (p))", 999),
            limits.MAX_GROUNDING_STEPS,
            marks=pytest.mark.slow,
        ),
    ],
    ids=["atoms", "starts", "nesting", "actions", "steps"],
)
def test_input_past_a_limit_is_refused(text, limit):
    with pytest.raises(dtreg.InputError, match=f"limit of {limit:,}"):
        dtreg.loads(text)


def test_grounding_obeys_the_time_limit(cli):
    result = cli("solve", "-", "--time-limit", "0.05", stdin=large("?a ?b ?c ?d", "(p)", 999))
    assert result.exit_code == 3 and "time limit" in result.stderr


def test_every_command_takes_it(cli, domains, tmp_path):
    files, saved = [domains / "ppddl/pass.pddl", domains / "ppddl/crossing.pddl"], tmp_path / "s"

    def ran(*arguments):
        result = cli(*arguments)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    solved = json.loads(ran("solve", *files, "-o", saved, "--format", "json"))
    assert solved["initial_action"] == "walk(valley,lodge)"
    assert solved["initial_value"] == pytest.approx(-(7.5 + 1 + 10 + 2 + 0.04 * 22))
    assert solved["goal_probability"] == pytest.approx(1 - 0.04**2)
    assert (solved["give_up"], solved["pruned"]) == (500, False)
    assert "climb(valley,saddle)" in ran("solve", *files, "--give-up", 50, "--show", "summary")
    assert "take-rope(lodge)" in ran("query", saved, "--state", "at(lodge)=true,roped=false")
    assert "passed" in ran("evaluate", *files, "--policy", saved, "--max-loss", 0.001)
    assert json.loads(ran("simulate", *files, "--format", "json"))["episodes"] == 1000
    assert "at(saddle)" in ran("regress", *files, "--action", "climb(saddle,beyond)", "--steps", 1)
    assert "give-up" in ran("simplify", *files)
    assert "costs 500" in ran("check", *files)
    for name, option in ("unit_costs", "--unit-costs"), ("goal_probability", "--goal-probability"):
        assert dtreg.loads(ran("convert", *files, option)) == dtreg.load(*files, **{name: True})
    staged = dtreg.loads(ran("convert", *files, "--uncorrelated"))
    assert dtreg.solve(staged).initial_value == pytest.approx(solved["initial_value"])

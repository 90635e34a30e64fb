"""Casts, draws that are switched off, several instances, and the forms that only rddlsim has."""

import json
import subprocess
import sys
from contextlib import nullcontext

import pytest

import dtreg
from dtreg.formats.ground.formulas import TRUTH_VALUES, Fluent, Formulas
from dtreg.formats.ground.reward_terms import reward_terms
from dtreg.runtime.limits import LimitReached, enforce
from tests.formats.rddl import small

X = """
    x : {state-fluent, int, default = 4};  go : {action-fluent, bool, default = false};
    half : {interm-fluent, real};  flag : {interm-fluent, int};
    SPREAD : {non-fluent, real, default = 0};
"""


def value(after="x", reward="x", flag="x > 2", half="x / 2", **parts):
    cpfs = f"x' = {after}; half = {half}; flag = {flag};"
    return small.value(fluents=X, cpfs=cpfs, reward=reward, **parts)


@pytest.mark.parametrize(
    ("parts", "worth"),
    [
        ({"after": "if (x > 2) then x - 2 else 0.0"}, 6),
        ({"after": "if (x > 1) then half else 1"}, 7),
        ({"after": "if (flag) then x - 1 else 9"}, 9),
        ({"after": "x - 1", "reward": "flag ^ ~(1 - flag)"}, 2),
        ({"reward": "mod[half, 3.0]"}, 6),
        ({"after": "x - 1", "reward": "go", "rules": "action-preconditions { go => flag; };"}, 2),
        ({"reward": "if (sum_{?t : thing} [?t == a]) then 1 else 0"}, 3),
    ],
)
def test_a_number_that_fits_is_cast(parts, worth):
    assert value(**parts, horizon=3) == worth


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"after": "half"}, "the CPF of x has no value: a fraction stands where an int is needed"),
        ({"after": "x - 1", "flag": "4 - x", "reward": "~flag"}, "other than 0 or 1"),
    ],
)
def test_a_number_that_does_not_fit_is_refused_where_it_is_met(parts, cause):
    assert value(**parts, horizon=2) > 0
    with pytest.raises(dtreg.InputError, match=cause):
        value(**parts, horizon=4)


@pytest.mark.parametrize(
    "parts",
    [
        {"reward": "x + if (SPREAD > 0) then Normal(0, 1) else 0"},
        {"reward": "x + SPREAD * half", "half": "Gamma(1, x)"},
        {"reward": "Normal(x, SPREAD)"},
        {"reward": "Uniform(4 - SPREAD, 4 + SPREAD)"},
        {"reward": "x'", "after": "x + Poisson(SPREAD)"},
    ],
)
def test_a_draw_does_no_harm_while_the_non_fluents_switch_it_off(parts):
    assert value(**parts) == 4
    with pytest.raises(dtreg.InputError, match=r"not a finite MDP: write Bernoulli"):
        value(**parts, facts="SPREAD = 1;")


@pytest.mark.parametrize(
    ("event", "chance"),
    [
        ("Uniform(0, 1) <= 0.125", 0.125),
        ("Uniform(0, 1) > 0.125", 0.875),
        ("x > Uniform(2, 10)", 0.25),
        ("x <= Uniform(2, 10)", 0.75),
        ("Uniform(0, 1) < x", 1),
        ("Uniform(5, 6) < x", 0),
        ("Uniform(0, 2) < Bernoulli(0.5)", 0.25),
        ("Uniform(0, 1) < 0.5 ^ Uniform(0, 1) < 0.5", 0.25),
    ],
)
def test_a_compared_uniform_is_a_coin(event, chance):
    assert value(reward=event) == pytest.approx(chance)


def test_a_uniform_that_several_read_is_not_drawn_twice():
    with pytest.raises(dtreg.InputError, match=r"'half' draws from Uniform.*write Bernoulli"):
        value(half="Uniform(0, 1)", reward="half < 0.5 ^ half > 0.25")


@pytest.mark.parametrize(
    "rule",
    [
        "sum_{?t : thing} [flip(?t)] <= 1",
        "1 + sum_{?t : thing} flip(?t) <= 2 ^ true",
        "on(a) => sum_{?t : thing} (flip(?t)) <= 1",
    ],
)
def test_a_sum_that_runs_over_a_comparison_is_named(rule):
    with pytest.raises(dtreg.InputError, match="the sum runs on over the '<=', so bracket it"):
        small.load(rules=f"action-preconditions {{ {rule}; }};")


@pytest.mark.parametrize(
    ("condition", "horizon", "worth"),
    [("x >= 7", None, 4 + 5 + 6), ("x >= 7", 2, 4 + 5), ("x >= 0", 3, 4)],
)
def test_terminate_when_is_tested_after_each_step(condition, horizon, worth):
    settings = f"horizon = terminate-when ({condition}); discount = 1.0;"
    assert value("x + 1", settings=settings, horizon=horizon) == pytest.approx(worth)


def typed(types, reward, objects="", section=""):
    text = small.text(reward=reward, rules=section, facts="N(b) = 2;")
    return text.replace("types { ", f"types {{ {types}").replace("c}; };", f"c}}; {objects} }};")


@pytest.mark.parametrize(
    ("reward", "worth"),
    [
        ("sum_{?t : thing} N(?t)", 6),
        ("sum_{?g : gear} N(?g)", 4),
        ("sum_{?t : thing, ?g : gear} ?t == ?g", 3),
        ("N(argmax_{?g : gear} N(?g))", 2),
        ("sum_{?c : cog} switch (?c) {case e : 5}", 5),
    ],
)
def test_the_objects_of_a_subtype_belong_to_its_supertypes(reward, worth):
    text = typed("cog : gear; gear : thing;", reward, "gear : {b, d}; cog : {e};")
    assert dtreg.solve(dtreg.loads(text)).initial_value == worth


def test_a_range_of_values_and_objects_in_the_domain():
    reward = "(sum_{?p : pip} 10 + (?p == @-1)) + (sum_{?t : thing} 100)"
    text = typed("pip : {@-1..@2};", reward, section="objects { thing : {z, a}; };")
    assert dtreg.solve(dtreg.loads(text)).initial_value == 441


@pytest.mark.parametrize(
    ("reward", "worth"),
    [
        ("sum_{?t : thing, ?u : thing} switch (?t) {case ?u : 10, case a : 1, default : 0}", 32),
        ("switch (4) {default : 1, case x : 2, case 4 : 3}", 2),
        ("switch (3 - x) {case -1 : 2, case 1 : 3}", 2),
    ],
)
def test_a_case_may_be_a_parameter_or_a_fluent(reward, worth):
    assert value(reward=reward) == worth


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (typed("p : q; q : p;", "0"), "subtype of itself"),
        (typed("p : level;", "0"), "a subtype of an object type"),
        (typed("p : {@3 .. @1};", "0"), "a range goes up"),
        (typed("p : {@0 .. @99999999};", "0"), "the limit is 10,000"),
        (typed("p : <@x : int, @y : int>;", "0"), "vector types are not supported"),
        (typed("p : [level]<? : int>;", "0"), "vector types are not supported"),
        (typed("", "Normal(onn, 1)"), "unknown fluent.*also, the reward draws from Normal"),
        (typed("", "N(a).@x"), "vector types are not supported"),
        (typed("", "switch (Bernoulli(0.5)) {case on(a) : 1, case on(b) : 2}"), "cannot draw"),
        (typed("", "switch (@low) {case on(a) : 1}"), "do not match"),
        (typed("", "0") + "policy p { }", "policy blocks are not supported"),
        (
            small.text(settings="horizon = 1; horizon = terminate-when (true); discount = 1;"),
            "twice",
        ),
    ],
    ids=lambda each: each[-20:],
)
def test_a_form_is_refused_for_its_cause(text, cause):
    with pytest.raises(dtreg.InputError, match=cause):
        dtreg.loads(text)


SEVERAL = (
    small.text(reward="N(a)")
    + """
    domain other { pvariables { level : {state-fluent, real, default = 0}; }; reward = nonsense; }
    instance flood { domain = other; horizon = 1; discount = 1.0; }
    non-fluents rich { domain = small; objects { thing : {a}; }; non-fluents { N(a) = 7; }; }
    instance two { domain = small; non-fluents = rich; horizon = 2; discount = 1.0; }
"""
)


@pytest.mark.parametrize(("name", "worth"), [("one", 1), ("two", 14)])
def test_an_instance_is_chosen_by_name_and_other_blocks_do_no_harm(name, worth, tmp_path):
    (tmp_path / "all.rddl").write_text(SEVERAL)
    assert dtreg.solve(dtreg.loads(SEVERAL, instance_name=name)).initial_value == worth
    assert dtreg.solve(dtreg.load(tmp_path / "all.rddl", instance_name=name)).initial_value == worth


def test_a_name_reaches_the_instances_of_both_files():
    extra = "instance three { domain = small; non-fluents = rich; horizon = 3; discount = 1.0; }"
    assert dtreg.loads(SEVERAL, extra).horizon == 3
    assert dtreg.loads(SEVERAL, extra, instance_name="two").horizon == 2


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        (SEVERAL, None, "--instance NAME.*They are one, flood, two"),
        (SEVERAL, "tow", "no instance is called 'tow'; the instances are one, flood, two"),
        (SEVERAL, "flood", "real-valued"),
        (SEVERAL.replace("flood", "two"), "two", "a second instance is called 'two'"),
        (SEVERAL.replace("= other", "= third"), "flood", "must name one of the domains"),
        ("(variables (x a b)) action go endaction reward (0) discount 0.5", "one", "is not RDDL"),
    ],
    ids=lambda each: str(each)[-20:],
)
def test_a_choice_of_instance_that_cannot_be_made(text, name, cause):
    with pytest.raises(dtreg.InputError, match=cause):
        dtreg.loads(text, instance_name=name)


def test_the_command_line_chooses_an_instance(cli):
    solved = cli("solve", "-", "--instance", "two", "--format", "json", stdin=SEVERAL)
    assert json.loads(solved.stdout)["initial_value"] == 14
    checked = cli("check", "-", "--instance", "two", "--format", "json", stdin=SEVERAL)
    assert json.loads(checked.stdout)["horizon"] == 2
    assert cli("check", "-", stdin=SEVERAL).exit_code == 2


PEAK = """
import atexit, runpy, sys
atexit.register(lambda: print(*[x.split()[1] for x in open("/proc/self/status") if "VmHWM" in x]))
runpy.run_module("dtreg", run_name="__main__")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the peak of memory is read from /proc")
@pytest.mark.parametrize("megabytes", [120, 170])
def test_the_memory_limit_holds_between_parsing_and_grounding(megabytes, tmp_path):
    count = 60_000
    text = small.text(
        fluents="W(thing) : {non-fluent, real, default = 0};",
        cpfs="",
        reward="sum_{?t : thing} W(?t)",
        things=small.names(count),
        facts="".join(f"W(t{n}) = {n}.5;" for n in range(count)),
    )
    (tmp_path / "wide.rddl").write_text(text)
    arguments = ["solve", tmp_path / "wide.rddl", "--memory-limit", f"{megabytes}M"]
    done = subprocess.run([sys.executable, "-c", PEAK, *arguments], capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr
    assert int(done.stdout.split()[-1]) / 1024 < 1.1 * megabytes


@pytest.mark.parametrize(("count", "announced"), [(5_000, False), (5_001, True)])
def test_the_memory_for_very_many_reward_terms_is_announced(count, announced):
    formulas = Formulas()
    fluent = formulas.fluent(Fluent("on", "state", TRUTH_VALUES, 0.0, None, ()))
    reward = formulas.apply("+", [fluent] * count)
    refusal = pytest.raises(LimitReached) if announced else nullcontext()
    with enforce(memory_limit=2_000_000, is_embedded=True), refusal:
        assert len(reward_terms(formulas, reward)) == count

"""What a release does, as data. To record one: `ITS_PYTHON record.py releases/VERSION`."""

import inspect
import itertools
import json
import os
import pickle
import shlex
import sys
import warnings
from pathlib import Path

import click
from click.testing import CliRunner

import dtreg
from dtreg.cli.main import main

RELEASES = sorted(Path(__file__).with_name("releases").iterdir())

SAVED = {
    "diagram.json": "--engine diagram",
    "dense.json": "--engine dense",
    "tree.json": "--engine tree",
    "horizon.json": "--horizon 4",
    "reachable.json": "--reachable",
}
# These need version 2 of the saved format. Each has the states that it is asked about.
SAVED_IN_VERSION_2 = {
    "goal.json": ("ford.txt", [f"at={at}" for at in ("bank", "ford", "whirlpool", "home")]),
    "steps.json": ("tally.rddl", [f"count={count}" for count in range(6)]),
}
PICKLED = {
    "discounted.pickle": ("pump.txt", {}),
    "horizon.pickle": ("pump.txt", {"horizon": 4, "reachable": True, "engine": "diagram"}),
    "stopped.pickle": ("pump.txt", {"max_iterations": 2}),
    "goal.pickle": ("ford.txt", {}),
    "steps.pickle": ("tally.rddl", {}),
}
STATES = [
    f"pump={pump},alarm={alarm},bypass={bypass}"
    for pump, alarm, bypass in itertools.product(
        ["sound", "worn", "broken"], ["on", "off"], ["shut", "open"]
    )
]
_STATE = "--state pump=worn,alarm=on,bypass=shut"
COMMANDS = [
    "check pump.txt --format json",
    "check pump.txt --horizon 3 --discount 1 --fully-observable --format json",
    "check pump.txt --dot run",
    "check missing.txt",
    "check never-mend.txt",
    f"solve pump.txt {_STATE} --show summary,policy,value,q --format json",
    "solve pump.txt --reachable --method mpi --tolerance 0.001 --format json",
    "solve pump.txt --horizon 2 --approximate 0.1 --max-lines 0 --format json",
    "solve pump.txt --horizon 0 --time-limit 60 --memory-limit 16G --format json",
    "solve pump.txt --max-iterations 1 --format json",
    "solve pump.txt --reachable --state bypass=open --format json",
    "solve pump.txt --nonsense",
    f"regress pump.txt --action run {_STATE} --labels --explain --format json",
    "regress pump.txt --action run --steps 2 --future-only --format json",
    "regress pump.txt --action mend --value dense.json --format json",
    "regress pump.txt --action fly",
    f"evaluate pump.txt --policy tree.json --max-loss 0.01 {_STATE} --format json",
    "evaluate pump.txt --policy reachable.json --max-loss 0 --format json",
    "evaluate pump.txt --policy horizon.json --horizon 3 --max-loss 0 --format json",
    "evaluate pump.txt --policy never-mend.txt --max-loss 0.1 --format json",
    "evaluate pump.txt --policy never-mend.txt --max-iterations 1",
    "simulate pump.txt --episodes 20 --seed 1 --trace --format json",
    f"simulate pump.txt --policy diagram.json {_STATE} --episodes 20 --format json",
    "simulate pump.txt --policy never-mend.txt --no-value --episodes 20 --format json",
    f"query diagram.json {_STATE} --format json",
    f"query horizon.json {_STATE} --steps-left 1 --format json",
    "query reachable.json --state bypass=open",
    "query diagram.json --state alarm=on",
    "query pump.txt --state pump=worn",
    *(f"export horizon.json --format {form}" for form in ("dot", "html", "python", "spudd", "csv")),
    "export dense.json --format dot --show value --max-nodes 3",
    "export dense.json --format csv --steps-left 1",
    "check tally.rddl --format json",
    "convert tally.rddl",
    "convert pump.txt --uncorrelated",
    "solve ford.txt --state at=ford --state at=home --show policy,value,q --format json",
    "solve tally.rddl --steps-left 2 --format json",
    "solve pump.txt --warm-start dense.json --all-states --format json",
    "evaluate ford.txt --policy goal.json --max-loss 0 --format json",
    "evaluate tally.rddl --policy steps.json --format json",
    "simulate ford.txt --episodes 20 --max-steps 50 --format json",
    "query goal.json --state at=whirlpool --format json",
    "simplify pump.txt --max-rules 2 --format json",
    "simplify pump.txt --max-loss 0.5 --format html",
    "simplify pump.txt --max-loss 1 --max-rules 2",
]
# Their shape follows the numbers, so only the kinds of node in them are recorded.
_NODE_KEYS = {"test", "branches", "sum", "ref"}


def run(command):
    return CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)


def options():
    found = {}
    for name in main.list_commands(None):
        for option in main.get_command(None, name).params:
            facts = option.to_info_dict()
            for flag in option.opts if isinstance(option, click.Option) else ():
                found[f"{name} {flag}"] = {
                    "type": facts["type"]["param_type"],
                    "choices": list(facts["type"].get("choices", [])),
                    **{key: facts[key] for key in ("default", "required", "multiple")},
                }
    return found


def typed_keys(item, path=""):
    """Each path through the JSON with the type at its end, such as `.queries[].value: float`."""
    if isinstance(item, dict) and _NODE_KEYS & item.keys():
        below = [*item.get("branches", {}).values(), *item.get("sum", [])]
        own = {key: part for key, part in item.items() if key not in ("branches", "sum")}
        parts = [(part, f"{path}.{key}") for key, part in own.items()]
        parts += [(node, path) for node in below]
    elif isinstance(item, dict):
        parts = [(part, f"{path}.{key}") for key, part in item.items()]
    else:
        parts = [(part, f"{path}[]") for part in item] if isinstance(item, list) else []
    return {f"{path}: {type(item).__name__}"}.union(*itertools.starmap(typed_keys, parts))


def behaviour(command):
    done = run(command)
    keys = typed_keys(json.loads(done.stdout)) if "--format json" in command else ()
    return {"exit_code": done.exit_code, "keys": sorted(keys)}


def answers(name):
    """The value and action in each state at each step, or None where it is refused."""
    horizon = json.loads(Path(name).read_text())["horizon"]
    steps = [f"--steps-left {n + 1}" for n in range(horizon)] if horizon else [""]
    states = SAVED_IN_VERSION_2[name][1] if name in SAVED_IN_VERSION_2 else STATES
    found = []
    for step, state in itertools.product(steps, states):
        done = run(f"query {name} --state {state} {step} --format json")
        query = json.loads(done.stdout)["queries"][0] if done.exit_code == 0 else None
        found.append(query and [query["value"], query["action"]])
    return found


def parameters(member):
    """The name, kind and default of each, or None for what cannot be called."""
    try:
        found = inspect.signature(member).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[each.name, each.kind.name, repr(each.default)] for each in found]


def api():
    """Each public name, and each of a class's members that the API page names."""
    page = (Path(dtreg.__file__).parent.parent / "docs" / "api.md").read_text()
    found = {}
    for name in dtreg.__all__:
        public = getattr(dtreg, name)
        is_result = name in ("Evaluation", "QTree", "Simplified", "Simulation", "Solution")
        found[name] = None if is_result else parameters(public)
        for member in members(public) if inspect.isclass(public) else ():
            if any(f"{start}{member}{end}" in page for start in "`." for end in "`("):
                found[f"{name}.{member}"] = parameters(getattr(public, member, None))
    return found


def members(public):
    names = {*dir(public), *getattr(public, "__dataclass_fields__", ())}
    return sorted(name for name in names if not name.startswith("_"))


def contents(solution):
    """All that a program can ask of a solution, as text, in which NaN equals itself."""
    facts = ["actions", "discount", "horizon", "tolerance", "engine", "method", "iterations"]
    facts += ["stop", "error_bound", "loss_bound", "initial_value", "reachable_states"]
    steps = range(1, solution.horizon + 1) if solution.horizon else [None]
    return {
        **{fact: repr(getattr(solution, fact)) for fact in [*facts, "domain_digest"]},
        "values": repr(solution.value_array().tolist()),
        "policies": [solution.policy_array(step).tolist() for step in steps],
        "q": repr(solution.q_array().round(4).tolist()),
    }


def pickled(name):
    domain, options = PICKLED[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dtreg.InputWarning)
        Path(name).write_bytes(pickle.dumps(dtreg.solve(dtreg.load(domain), **options)))
    return contents(pickle.loads(Path(name).read_bytes()))


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    for name, (domain, _) in SAVED_IN_VERSION_2.items():
        assert run(f"solve {domain} --output {name}").exit_code == 0
    for name, how in SAVED.items():
        assert run(f"solve pump.txt {how} --output {name}").exit_code == 0
    recorded = {
        "options": options(),
        "commands": {command: behaviour(command) for command in COMMANDS},
        "answers": {name: answers(name) for name in [*SAVED, *SAVED_IN_VERSION_2]},
        "api": api(),
        "pickles": {name: pickled(name) for name in PICKLED},
    }
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
        + "\n}"
        for title, entries in recorded.items()
    )
    Path("recorded.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")

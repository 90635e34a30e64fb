"""What a release does, as data. To record it, run this file with that release's Python."""

import itertools
import json
import os
import shlex
from pathlib import Path

import click
from click.testing import CliRunner

from dtreg.cli.main import main

RELEASE = Path(__file__).with_name("release")

SAVED = {
    "diagram.json": "--engine diagram",
    "dense.json": "--engine dense",
    "tree.json": "--engine tree",
    "horizon.json": "--horizon 4",
    "reachable.json": "--reachable",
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
    steps = [f"--steps-left {n}" for n in (1, 2, 3, 4)] if "horizon" in name else [""]
    found = []
    for step, state in itertools.product(steps, STATES):
        done = run(f"query {name} --state {state} {step} --format json")
        query = json.loads(done.stdout)["queries"][0] if done.exit_code == 0 else None
        found.append(query and [query["value"], query["action"]])
    return found


if __name__ == "__main__":
    os.chdir(RELEASE)
    for name, how in SAVED.items():
        assert run(f"solve pump.txt {how} --output {name}").exit_code == 0
    recorded = {
        "options": options(),
        "commands": {command: behaviour(command) for command in COMMANDS},
        "answers": {name: answers(name) for name in SAVED},
    }
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
        + "\n}"
        for title, entries in recorded.items()
    )
    Path("recorded.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")

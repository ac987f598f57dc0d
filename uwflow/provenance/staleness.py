"""Says why a node would be computed, by comparing it with its last run, if possible on the same sources."""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from uwflow.engine.schedule import Schedule
from uwflow.provenance import differences, history
from uwflow.provenance.differences import Record

RUNS_CONSULTED = 20
DETAILS = 3
"""Changes listed of one input."""


def explain(schedule: Schedule, record: Record, graph: Path) -> None:
    """Add `reasons` to each stale node of a dry run's record."""
    stale = [name for name, node in record["nodes"].items() if node["status"] == "stale"]
    now, latest, alike = json.loads(json.dumps(record)), dict[str, Record](), dict[str, Record]()
    wanted = {name for name in stale if "stage" in record["nodes"][name]}
    for entry in islice(history.ended_runs(schedule.store, graph), RUNS_CONSULTED if wanted else 0):
        had = {name: entry for name, node in entry["nodes"].items() if node.get("key")}
        latest, alike = had | latest, (had if _sources(entry) == _sources(now) else {}) | alike
        if wanted <= alike.keys():
            break
    last = latest | alike
    for name in stale:
        if name in schedule.reports:
            waits_for = schedule.reports[name].waits_for
            record["nodes"][name]["reasons"] = _reasons(name, last.get(name), now, waits_for)


def _sources(record: Record) -> object:
    """What the user called a run's inputs, which tells one deployment's runs from another's."""
    return record.get("request", {}).get("inputs"), record["inputs"].keys()


def _reasons(name: str, last: Record | None, now: Record, waits_for: str) -> list[str]:
    if "stage" not in now["nodes"][name]:
        return ["its chosen case would be computed"]
    reasons = list(_differences(name, last, now)) if last else ["it has not been computed"]
    if waits_for:
        condition = "" if reasons else ", and is computed only if that result changes"
        reasons.append(f'it waits for "{waits_for}"{condition}')
    if last and not reasons:
        files = differences.file_differences(*map(differences.parameter_files, (last, now)))
        reasons = list(islice(files, DETAILS))
    if last and last["nodes"][name]["status"] not in ("computed", "cached"):
        return reasons or ["it did not finish in the last run"]
    if last and (failures := last["nodes"][name].get("failures")):
        return reasons or [f"{len(failures):,} of its points failed last time, and would be tried again"]
    return reasons or ["its product is no longer whole in the store"]


def _differences(name: str, then: Record, now: Record) -> Iterator[str]:
    old, new = then["nodes"][name], now["nodes"][name]
    if old["stage"] != new["stage"]:
        yield f"its stage changed from {old['stage']} to {new['stage']}"
        return
    old_code, new_code = then["code"][old["stage"]], now["code"][new["stage"]]
    yield from differences.module_differences(old_code["modules"], new_code["modules"])
    yield from differences.version_differences(old_code["libraries"], new_code["libraries"])
    for key, value in new["params"].items():
        if value != old["params"].get(key, value):
            yield from differences.changes(f'parameter "{key}"', old["params"][key], value)
        elif new["param_digests"].get(key) not in (None, "", old["param_digests"].get(key)):
            yield f'parameter "{key}" was computed anew, and changed'
    for argument, content in new["input_digests"].items():
        if content and content != old["input_digests"].get(argument):
            lines = list(islice(_behind(new["inputs"][argument] or "", then, now), DETAILS + 1))
            detail = "; ".join([*lines[:DETAILS], "..."] if lines[DETAILS:] else lines)
            yield f'input "{argument}" changed' + (detail and f": {detail}")


def _behind(given: str, then: Record, now: Record) -> Iterator[str]:
    """What changed in what a node reads, where that is no stored node with reasons of its own."""
    for name, source in now["inputs"].items():
        if name == given or name.startswith(f"{given}["):
            lines = differences.source_differences(then["inputs"].get(name, {}), source)
            yield from (f'in "{name}", ' * (name != given) + line for line in lines)
    name = given if given in now["nodes"] else given.rpartition(".")[0]
    node = now["nodes"].get(name, {})
    if "select" in node:
        for case in dict.fromkeys(node["inputs"].values()):
            yield from _behind(case, then, now)
    elif node.get("stored") is False and "stage" in then["nodes"].get(name, {}):
        yield from (f'in "{name}", {line}' for line in _differences(name, then, now))

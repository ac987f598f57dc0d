"""Says why a node would be computed, by comparing it with the last run that had it."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from uwflow.engine.schedule import Schedule
from uwflow.provenance.history import runs_folder

RUNS_CONSULTED = 20


def explain(schedule: Schedule, record: dict[str, Any], graph: Path) -> None:
    """Add `reasons` to each stale node of a dry run's record."""
    names = sorted(name for name in schedule.store.fs.sizes(runs_folder(graph)) if name.endswith(".json"))
    entries = schedule.store.sealed(names[-RUNS_CONSULTED:])
    history = [entry for _, entry in sorted(entries.items(), reverse=True) if entry and "nodes" in entry]
    now = json.loads(json.dumps(record))
    for name, node in record["nodes"].items():
        if node["status"] == "stale" and name in schedule.reports:
            last = next((entry for entry in history if entry["nodes"].get(name, {}).get("key")), None)
            node["reasons"] = _reasons(name, last, now, schedule.reports[name].waits_for)


def _reasons(name: str, last: dict[str, Any] | None, now: dict[str, Any], waits_for: str) -> list[str]:
    if "stage" not in now["nodes"][name]:
        return ["its chosen case would be computed"]
    reasons = list(_differences(name, last, now)) if last else ["it has not been computed"]
    if waits_for:
        condition = "" if reasons else ", and is computed only if that result changes"
        reasons.append(f'it waits for "{waits_for}"{condition}')
    if last and last["nodes"][name]["status"] not in ("computed", "cached"):
        return reasons or ["it did not finish in the last run"]
    return reasons or ["its product is no longer whole in the store"]


def _differences(name: str, then: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    old, new = then["nodes"][name], now["nodes"][name]
    if old["stage"] != new["stage"]:
        yield f"its stage changed from {old['stage']} to {new['stage']}"
        return
    old_code, new_code = then["code"][old["stage"]], now["code"][new["stage"]]
    yield from code_differences(old_code["modules"], new_code["modules"])
    yield from version_differences(old_code["libraries"], new_code["libraries"])
    for key, value in new["params"].items():
        if value != old["params"].get(key, value):
            yield f'parameter "{key}" changed from {_brief(old["params"][key])} to {_brief(value)}'
        elif new["param_digests"].get(key) not in (None, "", old["param_digests"].get(key)):
            yield f'parameter "{key}" was computed anew, and changed'
    for argument, content in new["input_digests"].items():
        if content and content != old["input_digests"].get(argument):
            source = new["inputs"][argument]
            files = list(file_differences(then["inputs"].get(source, {}), now["inputs"].get(source, {})))
            detail = "; ".join([*files[:3], "..."] if files[3:] else files)
            yield f'input "{argument}" changed' + (detail and f": {detail}")


def code_differences(old: dict[str, str], new: dict[str, str]) -> list[str]:
    """From the hashes of a stage's modules."""
    return [f"the code of {name} changed" for name in sorted(old | new) if old.get(name) != new.get(name)]


def version_differences(old: dict[str, str], new: dict[str, str]) -> list[str]:
    changed = [name for name in new if name in old and old[name] != new[name]]
    return [f"{name} changed from {old[name]} to {new[name]}" for name in changed]


def file_differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """How a source's files and options differ. A file that only moved is no difference."""
    before, after = old.get("files", {}), new.get("files", {})
    contents_before, contents_after = set(before.values()), set(after.values())
    for path, content in after.items():
        if content != before.get(path, content):
            yield f"{path} was edited"
        elif content not in contents_before:
            yield f"{path} is new"
    for path, content in before.items():
        if path not in after and content not in contents_after:
            yield f"{path} is gone"
    if old and new and old["options"] != new["options"]:
        yield f"its options changed from {_brief(old['options'])} to {_brief(new['options'])}"


def _brief(value: Any) -> str:
    text = json.dumps(value["values"] if isinstance(value, dict) and "sweep" in value else value)
    return text if len(text) <= 60 else f"{text[:35]} ... {text[-20:]}"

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
        if node["status"] != "stale" or name not in schedule.reports:
            continue
        last = next((entry for entry in history if entry["nodes"].get(name, {}).get("key")), None)
        reasons = list(_differences(name, last, now)) if last and "stage" in node else []
        if waits_for := schedule.reports[name].waits_for:
            reasons.append(
                f'it waits for "{waits_for}", and is computed only if that result changes'
                if last and not reasons
                else f'it waits for "{waits_for}"'
            )
        if "stage" not in node:
            reasons = ["its chosen case would be computed"]
        elif last is None:
            reasons.insert(0, "it has not been computed")
        elif not reasons:
            failed = last["nodes"][name]["status"] not in ("computed", "cached")
            reasons = [
                "it did not finish in the last run"
                if failed
                else "its product is no longer whole in the store"
            ]
        node["reasons"] = reasons


def _differences(name: str, then: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    old, new = then["nodes"][name], now["nodes"][name]
    if old["stage"] != new["stage"]:
        yield f"its stage changed from {old['stage']} to {new['stage']}"
        return
    yield from code_differences(then["code"][old["stage"]], now["code"][new["stage"]])
    for key, value in new["params"].items():
        if value != old["params"].get(key, value):
            yield f'parameter "{key}" changed from {_brief(old["params"][key])} to {_brief(value)}'
        elif new["param_digests"].get(key) not in (None, "", old["param_digests"].get(key)):
            yield f'parameter "{key}" was computed anew, and changed'
    for argument, content in new["input_digests"].items():
        if content and content != old["input_digests"].get(argument):
            source = new["inputs"][argument]
            files = list(file_differences(then["inputs"].get(source, {}), now["inputs"].get(source, {})))
            yield f'input "{argument}" changed' + (
                f": {'; '.join(files[:3])}{'; ...' if files[3:] else ''}" if files else ""
            )


def code_differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for module in sorted(old["modules"].keys() | new["modules"].keys()):
        if old["modules"].get(module) != new["modules"].get(module):
            yield f"the code of {module} changed"
    for library, version in new["libraries"].items():
        if old["libraries"].get(library, version) != version:
            yield f"{library} changed from {old['libraries'][library]} to {version}"


def file_differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """How a source's files and options differ. A file that only moved is no difference."""
    before, after = old.get("files", {}), new.get("files", {})
    contents_before, contents_after = set(before.values()), set(after.values())
    for path, content in after.items():
        if content != before.get(path, content):
            yield f"{path} was edited"
        elif content not in contents_before:
            yield f"{path} is new"
    yield from (
        f"{path} is gone"
        for path, content in before.items()
        if path not in after and content not in contents_after
    )
    if old and new and old["options"] != new["options"]:
        yield f"its options changed from {_brief(old['options'])} to {_brief(new['options'])}"


def _brief(value: Any) -> str:
    text = json.dumps(value["values"] if isinstance(value, dict) and "sweep" in value else value)
    return text if len(text) <= 60 else f"{text[:35]} ... {text[-20:]}"

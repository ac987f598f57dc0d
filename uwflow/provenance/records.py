"""`run.json`: what a run was asked, what it used and what came of it."""

import datetime
import json
import math
import platform
from collections.abc import Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any

from uwflow.engine.schedule import Report, Schedule
from uwflow.errors import InputError
from uwflow.graph.code_hash.imports import library_versions
from uwflow.graph.files.library import Library
from uwflow.graph.files.secrets import redact
from uwflow.graph.plan.nodes import Plan, SelectNode, SourceNode, StageNode, written
from uwflow.graph.plan.resolve import Request
from uwflow.graph.stages.parameters import plain
from uwflow.store.products import STORE_VERSION
from uwflow.version import __version__

RECORD_VERSION = 1
RECORD_NAME = "run.json"
REPORT_NAME = "report.html"
IN_MEMORY = "in_memory"
"""`{IN_MEMORY: name}` stands in a record for a dataset that was passed from Python."""
_ENGINE_LIBRARIES = ("dask", "numpy", "xarray", "zarr")
_WORST_FIRST = ("failed", "stale", "computed", "cached", "supplied", "skipped")


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="microseconds")


def replace_datasets(value: Any, found: list[Any]) -> Any:
    """Part of a request as plain values, with each dataset moved to `found`."""
    if hasattr(value, "data_vars"):
        found.append(value)
        return {IN_MEMORY: f"input_{len(found)}"}
    if isinstance(value, Mapping):
        return {plain(key): replace_datasets(each, found) for key, each in value.items()}
    return (
        [replace_datasets(each, found) for each in value] if isinstance(value, list | tuple) else plain(value)
    )


def describe_request(request: Request, found: list[Any]) -> dict[str, Any]:
    described = {key: replace_datasets(getattr(request, key), found) for key in ("inputs", "params", "sweep")}
    # JSON turns a label such as 10 into "10", so the labels of a sweep are kept apart from its values.
    described["sweep"] = {
        key: {"labelled": [list(pair) for pair in spec.items()]} if isinstance(spec, dict) else spec
        for key, spec in described["sweep"].items()
    }
    return {"graph": request.graph, **described}


def make_record(
    status: str, started: str, request: dict[str, Any], library: Library, schedule: Schedule
) -> dict[str, Any]:
    plan = schedule.plan
    stages = [node.stage for node in plan.nodes.values() if isinstance(node, StageNode)]
    libraries = {
        name: version for top in _ENGINE_LIBRARIES for name, version in library_versions(top).items()
    }
    libraries |= {name: version for stage in stages for name, version in stage.code.libraries.items()}
    warned = [
        f'node "{name}": {each}' for name, report in schedule.reports.items() for each in report.warnings
    ]
    record = {
        "status": status,
        "nodes": _nodes(schedule),
        "outputs": {},
        "warnings": [*schedule.warnings, *warned],
        "graph": {
            "name": plan.name,
            "description": plan.description,
            "outputs": {name: str(ref) for name, ref in plan.outputs.items()},
        },
        "params": written(plan.params),
        "inputs": _inputs(schedule),
        "code": {
            stage.reference: {
                "digest": stage.code.digest,
                "modules": dict(sorted(stage.code.hashes.items())),
                "libraries": stage.code.libraries,
            }
            for stage in stages
        },
        "versions": {
            "uwflow": __version__,
            "python": platform.python_version(),
            **dict(sorted(libraries.items())),
        },
        "store": {"location": schedule.store.fs.url, "version": STORE_VERSION},
        "started": started,
        "ended": now(),
        "record_version": RECORD_VERSION,
        "request": {**request, "keep_going": schedule.options.keep_going},
        "library": library.record(),
    }
    return redact(record)  # type: ignore[no-any-return]


def _inputs(schedule: Schedule) -> dict[str, Any]:
    inputs: dict[str, Any] = {}
    for name, given in schedule.sources.given.items():
        node = schedule.plan.nodes[name]
        assert isinstance(node, SourceNode)
        inputs[name] = {
            "kind": given.kind,
            "source": node.shown,
            "options": node.options,
            "digest": given.identity,
            "files": schedule.sources.hashes[name],
        }
    for path, content in schedule.sources.parameter_files.hashes.items():
        inputs[path] = {
            "kind": None,
            "source": path,
            "options": {},
            "digest": content,
            "files": {path: content},
        }
    return inputs


def _nodes(schedule: Schedule) -> dict[str, Any]:
    """Every node that the graphs name. One that is another graph comes before its own, and sums them up."""
    plan, nodes = schedule.plan, {}
    places = {name: place for place, name in enumerate(plan.declared)}

    def ancestry(name: str) -> list[int]:
        return [places.get(each, -1) for each in accumulate(name.split("."), "{}.{}".format)]

    for name in sorted(plan.declared, key=ancestry):
        node = plan.nodes.get(name)
        if name in plan.supplied:
            nodes[name] = {"status": "supplied", "seconds": 0.0}
        elif isinstance(node, StageNode | SelectNode):
            nodes[name] = _node(node, schedule.reports[name], plan)
        else:
            inner = [report for each, report in schedule.reports.items() if each.startswith(f"{name}.")]
            own = [report for report in inner if report.status != "supplied"] or inner
            status = min((report.status for report in own), key=_WORST_FIRST.index, default="skipped")
            nodes[name] = {
                "status": status,
                "seconds": round(float(sum(report.seconds for report in inner)), 6),
            }
    return nodes


def _node(node: StageNode | SelectNode, report: Report, plan: Plan) -> dict[str, Any]:
    described: dict[str, Any] = {"status": report.status, "seconds": round(report.seconds, 6)}
    if plan.dims[node.name]:
        described["swept"] = list(plan.dims[node.name])
    if isinstance(node, SelectNode):
        cases = {str(label): str(ref) for label, ref in node.cases.items()}
        return described | {
            "select": written(node.selector),
            "inputs": cases | ({"otherwise": str(node.otherwise)} if node.otherwise else {}),
        }
    described |= {
        "stage": node.stage.reference,
        "inputs": {argument: ref and str(ref) for argument, ref in node.inputs.items()},
        "params": {
            name: written(node.params[name]) if name in node.params else plain(parameter.default)
            for name, parameter in node.stage.parameters.items()
        },
        "stored": node.stored,
        "key": report.key,
        "points": report.points,
        "pieces": report.pieces,
        "pieces_computed": report.computed,
        "input_digests": report.inputs,
        "param_digests": report.params,
    }
    if report.failures:
        described["failures"] = [{"at": failure.label, "error": failure.error} for failure in report.failures]
        described["traceback"] = report.failures[0].traceback
    return described


def dumps(record: dict[str, Any]) -> str:
    """Strict JSON, with NaN and the infinities written as YAML writes them."""

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(each) for key, each in value.items()}
        if isinstance(value, list):
            return [finite(each) for each in value]
        is_odd = isinstance(value, float) and not math.isfinite(value)
        return str(value).replace("inf", ".inf").replace("nan", ".nan") if is_odd else value

    try:
        return json.dumps(record, indent=1, allow_nan=False)
    except ValueError:
        return json.dumps(finite(record), indent=1)


def read_record(place: Path) -> dict[str, Any]:
    """The record in a file, or in an output folder."""
    path = place if place.is_file() else place / RECORD_NAME
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        version = record["record_version"]
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Name the folder that a run's --out filled."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not the record of a uwflow run.") from None
    if version != RECORD_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this uwflow reads version {RECORD_VERSION}. "
            "Upgrade uwflow."
        )
    return record  # type: ignore[no-any-return]

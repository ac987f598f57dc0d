"""`report.html`, one file that works offline, and the same for a notebook."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from uwflow.errors import InputError
from uwflow.graph.digests import digest
from uwflow.graph.files.documents import ParamSpec
from uwflow.graph.files.library import Library
from uwflow.graph.stages import registry
from uwflow.report.answers.answer import legend_of
from uwflow.report.answers.recorded import answers_in
from uwflow.report.diagram import drawing
from uwflow.report.diagram.boxes import of_run
from uwflow.report.page.markup import render
from uwflow.report.page.results import results_html
from uwflow.version import __version__

LISTED = 50
"""Files, warnings or failures shown of one list. `run.json` has them all."""
MOST_NODES, MOST_ARROWS, MOST_SVG_LETTERS = 200, 400, 500_000
_RESULTS = re.compile(r"<!-- results (\w+) -->(.*)<!-- end of results -->", re.DOTALL)


def write_report(
    path: Path, record: dict[str, Any], outputs: Mapping[str, xr.Dataset], *, redraw: bool = False
) -> Path:
    """Write the report. Figures of unchanged outputs are taken from the one that it replaces."""
    body = report_html(record, outputs, None if redraw else path)
    page = render("page.html", title=record["graph"]["name"], body=body, version=__version__)
    unfinished = path.with_name(f".{path.name}.{digest(record['started'])[:8]}")
    try:
        unfinished.write_text(page, encoding="utf-8", errors="replace")
        return unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def report_html(
    record: dict[str, Any], outputs: Mapping[str, xr.Dataset], earlier: Path | None = None
) -> str:
    """The report as one element, whose styles stay inside it. An `earlier` page may hold its figures."""
    # From the record alone: making the outputs' datasets would slow a run that has nothing to do.
    code = {stage: entry["digest"] for stage, entry in record["code"].items()}
    shown = [list(record["digests"].items()), record["graph"]["outputs"], code]
    identity = digest(shown, __version__, registry.figure_plug_ins())
    before = None
    if earlier and earlier.is_file():
        before = _RESULTS.search(earlier.read_text(encoding="utf-8", errors="replace"))
    nodes = record["nodes"]
    started, ended = (datetime.datetime.fromisoformat(record[key]) for key in ("started", "ended"))
    answers = answers_in(record, outputs)
    answered = {answer.output for answer in answers}
    return render(
        "report.html",
        answers=answers,
        legend=legend_of(answers),
        record=record,
        identity=identity,
        results=before[2] if before and before[1] == identity else results_html(outputs, answered),
        picture=_picture(record),
        nodes=list(nodes.items())[:MOST_NODES],
        statuses=Counter(node["status"] for node in nodes.values() if "inputs" in node),
        failures=[(name, failure) for name, node in nodes.items() for failure in node.get("failures", ())],
        logs=[(name, node["log"]) for name, node in nodes.items() if "log" in node],
        meanings=_meanings(record),
        seconds=(ended - started).total_seconds(),
        listed=LISTED,
    )


def _picture(record: dict[str, Any]) -> str | None:
    """The graph, unless it is too large to be read as a picture."""
    graph = of_run(record)
    if not (0 < len(graph.boxes) <= MOST_NODES and len(graph.arrows) <= MOST_ARROWS):
        return None
    return picture if len(picture := drawing.svg(graph)) <= MOST_SVG_LETTERS else None


def _meanings(record: dict[str, Any]) -> dict[str, ParamSpec]:
    """What the graph, as it was for this run, says of its parameters."""
    meanings = defaultdict[str, ParamSpec](ParamSpec)
    # A record has its credentials cut out, and the text that is left may not be valid.
    with suppress(InputError):
        meanings |= Library(recorded=record["library"]).graph(record["request"]["graph"]).params
    return meanings

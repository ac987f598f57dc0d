"""The part of the page that shows the outputs: numbers, tables and figures, within a budget of bytes."""

import gc
import json
import warnings
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import xarray as xr

from uwflow.report.answers.generic import single_values
from uwflow.report.page.markup import render
from uwflow.report.tables import needs_no_figure, table_of
from uwflow.report.text import brief
from uwflow.report.verdicts import verdict_rows

MOST_BYTES = 7_000_000
"""The rest of the page is bounded too, and takes less than the 3 MB that this leaves of 10."""
MOST_SECTIONS, MOST_DRAWN, MOST_NUMBERS = 200, 24, 32
WITH_A_SLIDER = ("maps", "surfaces")


def results_html(outputs: Mapping[str, xr.Dataset], answered: Container[str]) -> str:
    """The figures of the `answered` outputs come first. Their numbers are at the top of the page already.

    Those of split outputs come last, so that their number does not crowd out the others' figures.
    """

    def place(name: str) -> tuple[bool, ...]:
        return "." in name, name == "truth" or needs_no_figure(outputs[name]), name not in answered

    names = sorted(outputs, key=place)
    sections: list[str] = []
    room, drawn = MOST_BYTES, 0
    for name in names[:MOST_SECTIONS]:
        dataset = outputs[name]
        sizes = brief(", ".join(f"{dim}: {size:,}" for dim, size in dataset.sizes.items()))
        facts: dict[str, Any] = {"name": name, "sizes": sizes}
        pictures: dict[str, Any] = {}
        try:
            facts |= {"numbers": single_values(dataset, MOST_NUMBERS), "table": table_of(dataset)}
            facts["verdicts"] = verdict_rows(dataset)
            notes = {key: brief(str(dataset.attrs.get(key, "")), 600) for key in ("comment", "calibration")}
            facts |= {} if name in answered else notes
            if "uwflow_kind" in dataset.attrs or not needs_no_figure(dataset):
                pictures = _pictures(name, outputs) if drawn < MOST_DRAWN else {"has_no_room": True}
                drawn += 1
        except Exception as error:  # The results are on disk, and a picture is no reason to fail the run.
            facts["fault"] = f"{type(error).__name__}: {error}"
        for shown in (pictures, {"has_no_room": True}):
            if (size := len((html := render("output.html", **facts, **shown)).encode())) <= room:
                sections.append(html)
                room -= size
                break
    if left := len(names) - len(sections):
        sections.append(f'<p class="quiet">The page has no room for {left:,} more outputs.</p>')
    return "".join(sections)


def _with_its_labels(name: str, outputs: Mapping[str, xr.Dataset]) -> tuple[str, dict[str, xr.Dataset]]:
    """An output among those that may share its figure, all named as if they were not split.

    One deployment's track is thus never drawn over another's maps.
    """
    labels = {key: json.loads(output.attrs.get("uwflow_labels", "{}")) for key, output in outputs.items()}
    kept = [key for key in outputs if labels[key].items() <= labels[name].items()]
    return name.partition(".")[0], {key.partition(".")[0]: outputs[key] for key in kept}


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Importing Matplotlib makes no garbage, but would spend a quarter of its time in looking for some."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _pictures(name: str, outputs: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    name, outputs = _with_its_labels(name, outputs)
    dataset = outputs[name]
    with _no_garbage_collection():
        from uwflow.report.figures import choice, maps
        from uwflow.report.page import images

    with warnings.catch_warnings(action="ignore"):
        if needs_no_figure(dataset) and not choice.function_for(dataset):
            return {}
        if other := choice.shown_in(name, outputs):
            return {"shown_in": other}
        if dataset.attrs.get("uwflow_kind") in WITH_A_SLIDER and "uwflow_swept" not in dataset.attrs:
            return {"slider": images.slider_of(dataset, **choice.companions(maps.map_at, name, outputs))}
        return {"images": [images.image_of(figure) for figure in choice.draw(name, outputs)]}

"""The answers of the graphs that describe sound or model it, and estimate nothing."""

import numpy as np
import xarray as xr

from uwflow.kinds.calibration import describe_calibration
from uwflow.kinds.recording import describe_recording
from uwflow.report.answers.answer import Answer, Facts
from uwflow.report.answers.generic import MOST_ROWS, MOST_VALUES
from uwflow.report.answers.rounding import between, counted, number, span_of
from uwflow.report.text import brief, duration_text, text_of, units_of

MOST_CHANNELS = 4
UNCALIBRATED = "none, so values are relative to full scale. A catalog entry can give a sensitivity"


def recording(recording: xr.Dataset) -> Answer:
    about = describe_recording(recording)
    sound = f"{duration_text(about['duration'])} on {counted(about['channels'], 'channel')}"
    facts = [
        ("sound", f"{sound} at {number(about['sample_rate'])} Hz, with {counted(len(about['gaps']), 'gap')}")
    ]
    if about["start"]:
        facts.append(
            ("period", span_of([np.datetime64(about[end].removesuffix("Z")) for end in ("start", "end")]))
        )
    return Answer([*facts, *_calibration(describe_calibration(recording))])


def _calibration(described: object) -> Facts:
    text = brief(str(described), 300)
    return [("calibration", UNCALIBRATED if text == "none" else text)] if text else []


def _channels(dataset: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """Each of a few channels with its title. Of many, the first."""
    count = dataset.sizes["channel"]
    taken = range(count if count <= MOST_CHANNELS else 1)
    of = f" of {count}" * (count > MOST_CHANNELS)
    return [
        (f"channel {text_of(dataset['channel'].values[index])}{of}", dataset.isel(channel=index))
        for index in taken
    ]


def mean_spectrum(spectrum: xr.Dataset) -> Answer:
    facts = []
    for title, channel in _channels(spectrum):
        level, text = channel["broadband_level"], "no usable sound"
        if channel["level"][1:].notnull().any():
            peak = number(float(channel["level"][1:].idxmax()))
            text = f"{float(level):.1f} {units_of(level)} in all, and loudest at {peak} Hz"
        facts.append((title, text))
    return Answer([*facts, *_calibration(spectrum.attrs.get("calibration", ""))])


def levels(levels: xr.Dataset) -> Answer:
    interval, facts = float(levels["averaging_time"]), []
    if levels.sizes["time"]:
        sound = duration_text(float(levels["recorded"].sum()) * interval)
        facts.append(("sound", f"{sound}, in intervals from {span_of(levels['time'].values)}"))
    facts.append(
        ("bands", f"{levels.sizes['frequency']:,}, from {between(levels['frequency'].values, 'Hz')}")
    )
    for title, channel in _channels(levels[["broadband_level"]]):
        level, text = channel["broadband_level"].load(), "no usable sound"
        if np.isfinite(level).any():
            low, median, high = np.percentile(level.values[np.isfinite(level.values)], [5, 50, 95])
            text = f"broadband median {median:.1f} {units_of(level)}; 90% within {low:.1f} to {high:.1f}"
        facts.append((title, text))
    return Answer([*facts, *_calibration(levels.attrs.get("calibration", ""))])


def site_comparison(sites: xr.Dataset) -> Answer:
    level = sites["broadband_level"]
    rows = [
        [text_of(site["site"].values), f"{float(site[level.name]):.1f}", text_of(site["intervals"].values)]
        for site in (sites.isel(site=index) for index in range(min(sites.sizes["site"], MOST_ROWS)))
    ]
    heads = ["site", f"broadband level ({units_of(level)})", "intervals"]
    left = sites.sizes["site"] - len(rows)
    return Answer(
        _calibration(sites.attrs.get("calibration", "")),
        [heads, *rows],
        [f"It has {counted(left, 'more site')}."] * bool(left),
    )


def modes(modes: xr.Dataset) -> Answer:
    counts = modes["wavenumber"].notnull().sum("mode").values
    where = f"{between(modes['frequency'].values, 'Hz')}, in {number(float(modes['water_depth']))} m of water"
    return Answer([("modes", f"{between(counts, '')} at {where}")])


def field(field: xr.Dataset) -> Answer:
    farthest = field["transmission_loss"].isel(range=int(field["range"].values.argmax()))
    facts = [("propagation", brief(str(field.attrs["propagation"])))] if "propagation" in field.attrs else []
    if farthest.size <= MOST_VALUES:
        with np.errstate(divide="ignore"):
            loss = -10 * np.log10((10 ** (-farthest / 10)).mean("depth").values)
        at = f"at {number(float(farthest['range']))} m, averaged over depth"
        facts.append(("transmission loss", f"{between(loss, 'dB', 1)} {at}"))
    return Answer(facts)

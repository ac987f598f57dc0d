"""The direct sound: when it arrives, and whether that agrees with the stated source and sound speed."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from uwflow.arrays import Floats
from uwflow.peel.geometry.planes import Flags, norm
from uwflow.peel.rooms.traces import Traces, summits
from uwflow.peel.verdicts import TRUSTED

# Behind a loudspeaker the direct sound may be 14 dB below an echo. The filter's side lobes are lower still.
LEAST_POWER = 0.04
# Noise passes this many times its median power once in 10⁶ samples.
NOISE_CREST = 20.0
# How often random errors may be blamed on the source or on the sound speed.
FALSE_ALARM = 1e-3
# A survey is good to about this share of the distances. Smaller disagreements only widen the uncertainties.
SURVEY = 0.01


@dataclass(frozen=True)
class Agreement:
    """How first arrivals compare with the distances from the source, given a latency common to all.

    Attributes:
        strays: Channels whose first arrival disagrees with the rest.
        misfit: The rms disagreement of the rest, in metres.
        verdict: Whether walls can be trusted on this source, these receivers and this speed.
    """

    strays: Flags
    misfit: float
    verdict: str


def first_arrivals(traces: Traces) -> Floats:
    """The sample at which each channel's first strong arrival peaks."""
    found = []
    for power in np.abs(traces.signal) ** 2:
        before = np.median(power[: power.argmax() + 1])
        start = int(
            (power >= np.clip(NOISE_CREST * before, LEAST_POWER * power.max(), power.max() / 4)).argmax()
        )
        found.append(summits(power, start + power[start : start + int(1.5 * traces.width) + 1].argmax()))
    return np.array(found)


def _chance(before: Floats, after: Floats, unknowns: int) -> float:
    """How often random errors would let this many more unknowns reduce the misfits so much: an F test."""
    left = len(before) - 1 - unknowns
    if left < 1:
        return 1.0
    return float(stats.f.sf((before.var() / max(after.var(), 1e-300) - 1) * left / unknowns, unknowns, left))


def _explanation(times: Floats, speed: float, source: Floats, receivers: Floats) -> str | None:
    """Another sound speed or source, if the first arrivals call for one."""
    heard, distances = times * speed, norm(receivers - source)

    def misfits(place: Floats) -> Floats:
        left = heard - norm(receivers - place)
        return np.asarray(left - left.mean())

    stated, place = misfits(source), optimize.least_squares(misfits, source).x
    slope = np.linalg.lstsq(np.stack([distances, distances**0], axis=1), heard)[0][0]
    by_speed, by_source = _chance(stated, heard - slope * distances, 1), _chance(stated, misfits(place), 3)
    if by_speed <= min(FALSE_ALARM, by_source) and slope > 0 and abs(slope - 1) > 3 * SURVEY:
        return f"It fits a `sound_speed` of {speed / slope:.4g} m/s."
    if by_source <= FALSE_ALARM and stated.std() > SURVEY * np.median(distances):
        return f"It fits a `source` at {np.round(place, 3).tolist()}."
    return None


def compare(times: Floats, speed: float, source: Floats, receivers: Floats, width: float) -> Agreement:
    """`times` of the first arrivals and `width`, that of a lone one, are in seconds."""
    distances = norm(receivers - source)
    delays, tolerance = times * speed - distances, SURVEY * np.median(distances)
    offsets = np.abs(delays - np.median(delays))
    explanation = _explanation(times, speed, source, receivers)
    strays = (offsets > max(10 * np.median(offsets), 2 * width * speed, 5 * tolerance)) & (not explanation)
    explanation = explanation or _explanation(times[~strays], speed, source, receivers[~strays])
    misfit = float(delays[~strays].std(ddof=1))
    if not explanation and misfit <= 3 * tolerance:
        return Agreement(strays, misfit, TRUSTED)
    remedy = explanation or "Check `source`, `sound_speed`, and the order and positions of the channels."
    return Agreement(
        strays, misfit, f"The direct sound misses its expected times by {misfit:.2g} m rms. {remedy}"
    )

"""The third rung: one steady clock in place of a free time for each ping."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.stats import siegelslopes

from uwflow.peel.clock import Clock
from uwflow.peel.joint_fit.adjustment import Fit, Priors
from uwflow.peel.joint_fit.repair import refit
from uwflow.peel.joint_fit.scene import Scene
from uwflow.peel.joint_fit.survey import TIE
from uwflow.peel.joint_fit.uncertainty import uncertainty
from uwflow.peel.ladder.echo_delays import on_envelopes
from uwflow.peel.responses import Responses, spread_out

# The line is drawn through this many pings, as the work grows with their square.
PINGS_FOR_A_LINE = 200
# A ping that left this many widths of the spike off the line is misplaced, or shows that there is no line.
OFF_THE_LINE = 4.0


def steady_line(responses: Responses, scene: Scene, priors: Priors) -> Clock:
    """The clock that most of the located pings keep. What the user gave of it is held."""
    if not priors.clock_errors[0]:
        return priors.clock
    pings = spread_out(np.flatnonzero(scene.located), PINGS_FOR_A_LINE)
    numbers, times = responses.numbers[pings], scene.clock.times(responses)[pings]
    period = (
        siegelslopes(times, numbers)[0] if priors.clock_errors[1] and len(pings) > 1 else responses.period
    )
    return Clock(float(np.median(times - numbers * period)), float(period))


def _refit_on_own_clock(responses: Responses, scene: Scene, priors: Priors) -> Fit:
    priors = replace(priors, clock=scene.clock)
    return refit(responses, scene, priors, None) if scene.coherent else on_envelopes(responses, scene, priors)


def tie(free: Fit, priors: Priors) -> Fit | None:
    """The scene refitted with a steady clock, less the pings that do not keep it. None if most do not."""
    responses, scene = free.explanation.responses, free.scene
    clock = steady_line(responses, scene, priors)
    astray = np.abs(scene.clock.times(responses) - clock.times(responses)) > OFF_THE_LINE * responses.width
    if astray[scene.located].mean() > 0.5:
        return None
    return _refit_on_own_clock(responses, replace(scene.with_emitters(astray, np.nan), clock=clock), priors)


def is_as_good(tied: Fit, free: Fit | None, priors: Priors) -> bool:
    """Whether a steady clock, with its fewer unknowns, explains the sound as well as free times do."""
    if free is not None and tied.explanation.left > TIE * free.explanation.left:
        return False
    return not uncertainty(tied, replace(priors, clock=tied.scene.clock)).jitter.is_significant


def fit_shared_clock(
    responses: Responses, free: Fit | None, starts: Iterator[Scene], priors: Priors
) -> Fit | None:
    """The scene with a steady clock, or None if the pings keep none.

    With a clock, three receivers place a ping. So if the free times miss or misplace some, the first of
    `starts`, which are found with a clock from the outset, is tried too.
    """
    tied = None if free is None else tie(free, priors)
    fits = [] if tied is None else [tied]
    if tied is None or (responses.is_heard & ~tied.scene.located).any():
        fits += [
            _refit_on_own_clock(responses, replace(start, coherent=False), priors)
            for start in islice(starts, 1)
        ]
    best = min(fits, key=lambda fit: fit.explanation.left, default=None)
    return best if best is not None and is_as_good(best, free, priors) else None

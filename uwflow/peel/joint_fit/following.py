"""Locates pings on whatever paths reach the receivers, near where their neighbours say they should be."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from uwflow.arrays import Complexes, Floats, Integers
from uwflow.peel.geometry.images import virtual_receivers
from uwflow.peel.geometry.planes import norm
from uwflow.peel.geometry.search import best_points, cube, ranges_to
from uwflow.peel.joint_fit.scene import Scene, agreement
from uwflow.peel.responses import Responses

PATHS = 48
# So many first positions are followed, and the best few of their tracks are fitted.
STARTS = 30
FINALISTS = 8
# Few starts share this many tracks, each of which branches at every ping.
BEAM = 16
BRANCHES = 4
# A ping at the edge of its search gives up this share of its agreement, so smooth tracks win ties.
SWERVE = 0.15
OPENING_PINGS = 10
NEIGHBOURS = 9
# A ping is located when its paths give this share of the agreement that they could, at the least...
LEAST_AGREEMENT = 0.3
# ...and no point a wavelength away comes within this of its log-likelihood.
LEAST_LEAD = 2.0


def _less(
    first: Callable[[Floats], Floats], second: Callable[[Floats], Floats]
) -> Callable[[Floats], Floats]:
    return lambda points: first(points) - second(points)


def likely_points(
    responses: Responses,
    traces: Complexes,
    clutter: Floats,
    scene: Scene,
    ping: int,
    box: Floats,
    cells: int,
    use_phase: bool,
    count: int = 2,
    apart: float = 0.6,
) -> tuple[Floats, Floats, float]:
    """The points of a box that best explain one ping of `traces`, their agreements, and the most possible.

    They are at least `apart` wavelengths from each other. With a free clock, each point's emission is timed
    by the loudest first arrival.
    """
    centre, radius = box.mean(axis=1), float(norm(np.ptp(box, axis=1))) / 2
    foci, routes, rays = virtual_receivers(centre, scene.receivers, scene.walls)
    strongest = np.argsort(-np.abs(scene.expected(routes, rays)))[: max(PATHS, 4 * len(scene.receivers))]
    foci, channels = foci[strongest], routes.channel[strongest]
    lengths = norm(foci - centre)
    step = min(responses.wavelength / 16, responses.step)
    slope, leaves = 1 + scene.clock.is_free, scene.clock.into_windows(responses)[ping]
    reached = ranges_to(foci, slope * radius - lengths)
    if scene.clock.is_free:
        loudest = np.abs(responses.first_arrivals[1][ping]).argmax()
        distance = norm(scene.receivers[loudest] - centre)
        leaves = responses.first_arrivals[0][ping, loudest] - distance
        reached = _less(reached, ranges_to(scene.receivers[[loudest]], -distance))
    spans = np.arange(-slope * radius, slope * radius, step) + lengths[:, None]
    at = spans + leaves
    expected = (scene.expected(routes, rays) * rays.lengths)[strongest][:, None] / np.maximum(
        spans, responses.width
    )
    noise = clutter[np.clip(at / responses.step, 0, len(clutter) - 1).astype(int)]
    heard = responses.read(traces, ping, channels[:, None], at)
    if not use_phase:
        heard, expected = np.minimum(np.abs(heard), np.abs(expected)) + 0j, np.abs(expected) + 0j
    tables, most = agreement(heard, expected, noise)
    points, sums = best_points(tables, step, reached, box, 2 * step, cells, slope)
    sums = np.where((scene.walls.clearance(points) > 0).all(axis=1), sums, 0)
    chosen, left = [int(sums.argmax())], sums.copy()
    while len(chosen) < count:
        left[norm(points - points[chosen[-1]]) < apart * responses.wavelength] = 0
        if not left.any():
            break
        chosen.append(int(left.argmax()))
    return points[chosen], sums[chosen], float(most[:, most.shape[1] // 2].sum())


def _best_apart(tracks: list[tuple[float, Scene]], ping: int, apart: float) -> list[tuple[float, Scene]]:
    """Scored tracks, best first, but for those that reach this ping where a better one does.

    Variants of one wrong track would otherwise crowd out the right one.
    """
    kept = list[tuple[float, Scene]]()
    for score, track in sorted(tracks, key=lambda candidate: -candidate[0]):
        if all(norm(track.emitters[ping] - other.emitters[ping]) > apart for _, other in kept):
            kept.append((score, track))
    return kept


def first_tracks(responses: Responses, scene: Scene, region: Floats, use_phase: bool) -> list[Scene]:
    """The first pings from known walls and a known clock. Phases help only if the walls are exact enough.

    With few receivers one ping's echoes fit several places, so each of them is followed.
    """
    clutter = np.full(responses.traces.shape[-1], 4 * responses.noise)
    search = partial(likely_points, responses, responses.traces, clutter, scene, use_phase=use_phase)
    starts, sums, limit = search(ping=0, box=region, cells=200_000, count=STARTS, apart=1.5)
    finalists = []
    for start, opening in zip(starts, sums / limit, strict=True):
        beam = [(opening, scene.with_emitters(0, start))]
        for ping in range(1, min(OPENING_PINGS, len(scene.emitters))):
            grown = []
            for total, track in beam:
                centre, reach = predict(responses, track.emitters, ping)
                points, sums, limit = search(ping=ping, box=cube(centre, reach), cells=2000, count=BRANCHES)
                totals = total + sums / limit - (ping > 1) * SWERVE * (norm(points - centre) / reach) ** 2
                grown += [
                    (total, track.with_emitters(ping, at)) for total, at in zip(totals, points, strict=True)
                ]
            beam = _best_apart(grown, ping, responses.wavelength)[: max(BEAM // len(starts), 1)]
        finalists += beam
    return [track for _, track in sorted(finalists, key=lambda candidate: -candidate[0])[:FINALISTS]]


def smooth_track(numbers: Integers, emitters: Floats, scale: float) -> Floats:
    """Each ping on the parabola through three neighbours that passes within `scale` of the most others."""
    located, smooth = np.flatnonzero(np.isfinite(emitters[:, 0])), emitters.copy()
    for ping in located if len(located) > 4 else ():
        near = located[np.argsort(np.abs(numbers[located] - numbers[ping]), kind="stable")[:NEIGHBOURS]]
        powers = np.vander((numbers[near] - numbers[ping]).astype(float), 3)
        triples = np.array(list(combinations(range(len(near)), 3)))
        curves = powers @ np.linalg.solve(powers[triples], emitters[near][triples])
        smooth[ping] = curves[np.minimum(norm(curves - emitters[near]), scale).sum(axis=1).argmin(), 0]
    return smooth


def predict(responses: Responses, emitters: Floats, ping: int) -> tuple[Floats, float]:
    """Where the nearest located pings put this one, and how far from there it might be, turns allowed."""
    numbers = responses.numbers
    located = np.flatnonzero(np.isfinite(emitters[:, 0]) & (np.arange(len(emitters)) != ping))
    nearest = located[np.argsort(np.abs(numbers[located] - numbers[ping]), kind="stable")[:2]]
    gap = abs(numbers[ping] - numbers[nearest[0]])
    if len(nearest) < 2:
        return emitters[nearest[0]], gap * responses.stride
    velocity = np.diff(emitters[nearest], axis=0)[0] / np.diff(numbers[nearest])
    pace = np.median(norm(np.diff(emitters[located], axis=0)) / np.diff(numbers[located]))
    centre = emitters[nearest[0]] + velocity * (numbers[ping] - numbers[nearest[0]])
    return centre, float(1.2 * gap * pace + responses.wavelength)


def follow(responses: Responses, traces: Complexes, clutter: Floats, scene: Scene, patience: int) -> Scene:
    """Locate what pings can be, working outwards from those that are, until `patience` fail in a row."""
    for order in (range(len(traces)), range(len(traces) - 1, -1, -1)):
        failures = patience
        for ping in order:
            if not scene.located[ping] and failures < patience:
                box, cells = cube(*predict(responses, scene.emitters, ping)), 4000 * min(failures + 1, 5)
                points, sums, limit = likely_points(
                    responses, traces, clutter, scene, ping, box, cells, use_phase=True
                )
                lead = LEAST_LEAD * min(len(scene.receivers) / 4, 1)
                if sums[0] > max(LEAST_AGREEMENT * limit, sums[1:].max(initial=0) + lead):
                    scene = scene.with_emitters(ping, points[0])
                    scene = scene.retimed(responses, np.arange(len(traces)) == ping)
                failures += 1
            failures = 0 if scene.located[ping] else failures
    return scene

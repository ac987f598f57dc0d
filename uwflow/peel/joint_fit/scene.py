"""Everything that the default method estimates, and how well it explains the sound."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from uwflow.arrays import Complexes, Floats, Integers
from uwflow.peel.clock import Clock
from uwflow.peel.geometry.images import Rays, Routes, real_routes, trace
from uwflow.peel.geometry.planes import Flags, Planes, norm
from uwflow.peel.joint_fit.subtraction import subtract
from uwflow.peel.responses import SPIKE_FINENESS, Responses

ORDER = 3
# An arrival's amplitude may differ from the model's by about this share: beams, angles, partial shadows.
AMPLITUDE_SPREAD = 0.4


@dataclass(frozen=True)
class Scene:
    """A path's amplitude is its receiver's gain, times its walls' reflections, over its length.

    `orders` scales paths by their number of bounces, for places that scatter their multiples away.
    An emitter that is not yet located is NaN. A scene that is not `coherent` predicts envelopes alone, and
    leaves each path's phase free.
    """

    emitters: Floats
    receivers: Floats
    gains: Complexes
    walls: Planes
    reflections: Complexes
    clock: Clock
    orders: tuple[float, ...] = (1.0,) * (ORDER + 1)
    coherent: bool = True

    @property
    def located(self) -> Flags:
        return np.asarray(np.isfinite(self.emitters[:, 0]))

    def routes(self, order: int = ORDER) -> Routes:
        return real_routes(self.emitters, self.receivers, self.walls, order)

    def expected(self, routes: Routes, rays: Rays) -> Complexes:
        reflected = np.append(self.reflections, 1)[routes.walls].prod(axis=1)
        return np.asarray(
            self.gains[routes.channel] * reflected * np.take(self.orders, routes.order) / rays.lengths
        )

    def arrivals(self, responses: Responses, routes: Routes, rays: Rays) -> Floats:
        """The time of each path's arrival, in metres."""
        return self.clock.times(responses)[routes.ping] + rays.lengths

    def with_wall(self, plane: Planes, reflection: complex) -> "Scene":
        return replace(self, walls=self.walls + plane, reflections=np.append(self.reflections, reflection))

    def keeping_walls(self, which: Any) -> "Scene":
        return replace(self, walls=self.walls[which], reflections=self.reflections[which])

    def with_emitters(self, pings: Any, positions: Floats | float) -> "Scene":
        emitters = self.emitters.copy()
        emitters[pings] = positions
        return replace(self, emitters=emitters)

    def retimed(self, responses: Responses, which: Flags) -> "Scene":
        """If the clock is free, with these pings leaving when their positions and direct arrivals imply."""
        if not self.clock.is_free:
            return self
        times, pings = self.clock.times(responses), np.flatnonzero(which & self.located)
        times[pings] = responses.departures(pings, norm(self.emitters[pings, None] - self.receivers))
        return replace(self, clock=Clock.free(times))


@dataclass(frozen=True)
class Explanation:
    """The arrivals that a scene predicts within the windows, and the sound that they leave.

    Attributes:
        window: The ping in whose window each path arrives. A long one reaches the next ping's.
        at: Metres into that window.
        expected: The scene's amplitudes.
        fitted: The amplitudes subtracted.
        residual: The traces without them.
    """

    responses: Responses
    located: Flags
    routes: Routes
    rays: Rays
    window: Integers
    at: Floats
    expected: Complexes
    fitted: Complexes
    residual: Complexes

    def alone(self, shift: float = 0.0) -> Complexes:
        """Each path's trace with all other paths removed, `shift` metres after it is due."""
        responses = self.responses
        entry = round(shift / responses.step * SPIKE_FINENESS) + len(responses.spike) // 2
        rest = responses.read(self.residual, self.window, self.routes.channel, self.at + shift)
        return np.asarray(
            rest + self.fitted * responses.spike[entry] * np.exp(1j * responses.wavenumber * shift)
        )

    @cached_property
    def seen(self) -> Complexes:
        """Each path's own amplitude."""
        return self.alone()

    @cached_property
    def clutter(self) -> Floats:
        """The power of noise and unexplained echoes, by sample of the window."""
        power = (np.abs(self.residual[self.located]) ** 2).mean(axis=(0, 1))
        smooth = uniform_filter1d(power, round(12 * self.responses.width / self.responses.step))
        return np.asarray(np.maximum(smooth, self.responses.noise / 4))

    @cached_property
    def path_clutter(self) -> Floats:
        return np.asarray(self.clutter[(self.at / self.responses.step).astype(int)])

    @cached_property
    def misfit(self) -> float:
        """The mean power left in the located pings' windows."""
        return float((np.abs(self.residual[self.located]) ** 2).mean())

    @cached_property
    def left(self) -> float:
        """The mean power left in all windows, by which scenes that locate different pings are compared."""
        return float((np.abs(self.residual) ** 2).mean())

    @property
    def excess(self) -> float:
        """That power over the power before the first arrivals. It is 1 or less when no echo is left."""
        lead = self.residual[self.located][..., : self.residual.shape[-1] // 16 + 1]
        return self.misfit / max(float(np.median(np.abs(lead))) ** 2 / np.log(2), self.responses.noise / 100)

    @cached_property
    def unexplained(self) -> float:
        """The share of the echoes' power that is left, beyond what noise could account for."""
        traces, direct = self.responses.traces[self.located], self.routes.order == 0
        spikes = (np.abs(self.fitted[direct]) ** 2).sum() * (np.abs(self.responses.spike) ** 2).sum()
        echoes = (np.abs(traces) ** 2).mean() - spikes / SPIKE_FINENESS / traces.size
        noise = self.misfit / max(self.excess, 1)
        # A click in one window says nothing of the scene.
        left = (np.abs(self.residual[self.located]) ** 2).mean(axis=(1, 2))
        return float((np.minimum(left, 3 * np.median(left)).mean() - noise) / max(echoes, self.misfit))

    @cached_property
    def agreement(self) -> tuple[Floats, Floats]:
        """What each path says for the scene, and the most that it could say."""
        return agreement(self.seen, self.expected, self.path_clutter)

    @property
    def ping_agreement(self) -> Floats:
        """The share that each ping's paths give of the agreement that they could."""
        given, most = (np.bincount(self.routes.ping, terms, len(self.located)) for terms in self.agreement)
        return np.asarray(given / np.maximum(most, 1e-300))


def agreement(seen: Complexes, expected: Complexes, clutter: Floats) -> tuple[Floats, Floats]:
    """A log-likelihood ratio for each path, and its value for a perfect match. A blocked path scores zero."""
    power = np.abs(expected) ** 2
    variance = clutter + AMPLITUDE_SPREAD**2 * power
    return np.maximum(power - np.abs(seen - expected) ** 2, 0) / variance, power / variance


def explain(responses: Responses, scene: Scene, routes: Routes, clutter: Floats | None = None) -> Explanation:
    """Subtract these routes' arrivals. The more `clutter` there is, the closer they keep to the scene's."""
    rays = trace(routes, scene.emitters, scene.receivers, scene.walls)
    window, at = responses.place(scene.arrivals(responses, routes, rays))
    _, channels, samples = responses.traces.shape
    if not (inside := (at >= 0) & (at < (samples - 1.001) * responses.step)).all():
        routes, window, at = routes[inside], window[inside], at[inside]
        rays = Rays(*(field[inside] for field in vars(rays).values()))
    expected, positions = scene.expected(routes, rays), at / responses.step
    mean, variance = expected * scene.coherent, np.abs(expected * AMPLITUDE_SPREAD**scene.coherent) ** 2
    freedom = variance / (variance + (responses.noise if clutter is None else clutter[positions.astype(int)]))
    residual, carrier = responses.traces.copy(), np.exp(1j * responses.wavenumber * at)
    # The strongest go first, or a faint echo beside a blocked arrival would take up all of its shortfall.
    rows, turn = window * channels + routes.channel, np.argsort(-variance)
    paths, fitted = (rows[turn], positions[turn], (mean / carrier)[turn], freedom[turn]), carrier.copy()
    fitted[turn] *= subtract(residual.reshape(-1, samples), *paths, responses.spike, SPIKE_FINENESS)
    if not scene.coherent:
        expected = np.abs(expected) * np.exp(1j * np.angle(fitted))
    return Explanation(responses, scene.located, routes, rays, window, at, expected, fitted, residual)

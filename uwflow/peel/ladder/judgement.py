"""Whether a rung holds, and which of its pings and walls can be trusted."""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.direct.fixes import LOOSE
from uwflow.peel.direct.verdicts import VAGUE
from uwflow.peel.geometry.planes import Flags, norm
from uwflow.peel.joint_fit.adjustment import Fit
from uwflow.peel.joint_fit.amplitudes import SHADOW
from uwflow.peel.joint_fit.diagnostics import POOR_AGREEMENT, is_settled, scene_doubt
from uwflow.peel.joint_fit.survey import HALF_HIDDEN, real_walls
from uwflow.peel.ladder.echo_delays import LEAST_FOR_ONE, wall_support
from uwflow.peel.ladder.phases import phase_evidence
from uwflow.peel.ladder.shared_clock import OFF_THE_LINE
from uwflow.peel.verdicts import TRUSTED

NO_START = "No ping is located well enough to start from."
NO_ECHOES = "No wall explains the delays of the echoes better than chance does."
NOT_PERIODIC = "Pulses were found, but they are not periodic."
UNSTEADY = "The fitted emission times do not keep a steady period."
OFF_THE_GIVEN_CLOCK = "The pings do not keep the clock that was given."
NO_GAIN = "It places the pings no better."
INCOHERENT = (
    "The phases do not follow the scene. The source may be directional, its pulse may vary or overlap its "
    "echoes, or the receivers may be off by a good part of a wavelength."
)
CONTRADICTED = "The track contradicts the direct paths. The pulse may vary, or overlap its echoes."
UNEXPLAINED = "The scene explains too little of the sound to be trusted."

NOT_HEARD = "No pulse was heard in this period."
NOT_LOCATED = "No position explains its arrivals."
POOR = "Few of the arrivals that this position predicts are heard."
UNCHECKED = "Too few paths are heard to check this position."
GIVEN_BUT_NOT_HEARD = "It was given, but its echoes are not heard."
ON_A_DOUBTFUL_TRACK = "It was found from a track that cannot be trusted."
PERHAPS_A_CORNER = "Louder echoes that no wall explains come before its own, so it may be a double bounce."

# Two estimates of one position agree if they are within this many of their joint uncertainties.
AGREE = 3.0
# With no echoes, a clock must cut the uncertainties to this share: it must halve their variances.
GAIN = 0.7
# A position that the direct paths do not vouch for needs so many paths more than it has unknowns.
SPARE_PATHS = 3


@dataclass(frozen=True)
class DirectFixes:
    """The first rung's positions by (ping, axis), which are NaN if lost, and their emissions in metres.

    Attributes:
        trusted: Whether each position holds.
        placed: Whether each has a bearing, at the least.
    """

    points: Floats
    emissions: Floats
    uncertainties: Floats
    trusted: Flags
    placed: Flags

    def agree_with(self, fit: Fit, uncertainties: Floats) -> Flags:
        responses, limits = fit.explanation.responses, AGREE * np.hypot(uncertainties, self.uncertainties)
        lateness = np.abs(fit.scene.clock.times(responses) - self.emissions)
        is_near = norm(fit.scene.emitters - self.points) < limits
        return np.asarray(is_near & (lateness < limits + OFF_THE_LINE * responses.width))


def objection(
    fit: Fit, uncertainties: Floats, verdicts: list[str], direct: DirectFixes, below: Floats
) -> str:
    """Why a fitted scene explains the sound no better than the rungs below, or nothing if it does.

    `below` are the least uncertainties that those gave.
    """
    scene, found = fit.scene, fit.explanation
    if not scene.located.any():
        return NO_START
    if scene.coherent:
        if phase_evidence(fit) <= 0 or np.median(found.ping_agreement[scene.located]) < POOR_AGREEMENT:
            return INCOHERENT
        if is_settled(fit):
            return ""
    has_echoes = (wall_support(fit) > LEAST_FOR_ONE).any()
    if not has_echoes and (direct.trusted.any() if scene.coherent else scene.clock.is_free):
        return NO_ECHOES
    if direct.agree_with(fit, uncertainties)[direct.trusted].sum() < direct.trusted.sum() / 2:
        return CONTRADICTED
    if TRUSTED not in verdicts and (not scene.coherent or direct.placed.sum() > scene.located.sum() / 2):
        return UNEXPLAINED
    if has_echoes or scene.coherent:
        return ""
    is_better = scene.located & ~(GAIN * below <= uncertainties)
    return "" if is_better.sum() > scene.located.sum() / 2 else NO_GAIN


def ping_verdicts(fit: Fit, uncertainties: Floats, direct: DirectFixes) -> list[str]:
    scene, found = fit.scene, fit.explanation
    vouched = direct.trusted & direct.agree_with(fit, uncertainties)
    is_plain = np.abs(found.seen) > np.maximum(
        SHADOW * np.abs(found.expected), 2 * np.sqrt(found.path_clutter)
    )
    paths = np.bincount(found.routes.ping, is_plain, len(vouched))
    doubt = scene_doubt(fit)
    reasons = {
        NOT_HEARD: ~scene.located & ~found.responses.is_heard,
        NOT_LOCATED: ~scene.located,
        POOR: found.ping_agreement < POOR_AGREEMENT * np.median(found.ping_agreement[scene.located]),
        VAGUE: uncertainties > LOOSE * norm(scene.emitters[:, None] - scene.receivers).max(axis=1),
        UNCHECKED: ~vouched & (paths < 3 + scene.clock.is_free + SPARE_PATHS),
        doubt: ~vouched & bool(doubt),
    }
    return list(np.select(list(reasons.values()), list(reasons), TRUSTED).tolist())


def _may_be_corners(fit: Fit) -> Flags:
    """The walls whose echoes mostly come after louder sound that nothing explains.

    The double bounce in a corner is the echo of a plane across it, and is told from one only by the two
    single bounces.
    """
    found, routes = fit.explanation, fit.explanation.routes
    single = np.flatnonzero(routes.order == 1)
    loudest = np.maximum.accumulate(np.abs(found.residual), axis=-1)
    before = loudest[
        found.window[single], routes.channel[single], (found.at[single] / found.responses.step).astype(int)
    ]
    votes = np.sign(before - np.abs(found.seen[single]))
    return np.asarray(np.bincount(routes.walls[single, 0], votes, len(fit.scene.walls)) > 0)


def wall_verdicts(fit: Fit, given: int, pings: list[str]) -> list[str]:
    """The first walls were `given`. The others have passed a test of their echoes already."""
    is_given, is_coherent = np.arange(len(fit.scene.walls)) < given, fit.scene.coherent
    is_heard = real_walls(fit) >= HALF_HIDDEN if is_coherent else wall_support(fit) > LEAST_FOR_ONE
    reasons = {
        GIVEN_BUT_NOT_HEARD: is_given & ~is_heard,
        ON_A_DOUBTFUL_TRACK: ~is_given & (pings.count(TRUSTED) < fit.scene.located.sum() / 2),
        PERHAPS_A_CORNER: ~is_given & _may_be_corners(fit) & (not (is_coherent and is_settled(fit))),
    }
    return list(np.select(list(reasons.values()), list(reasons), TRUSTED).tolist())

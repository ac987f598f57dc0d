"""Whether a fitted scene can be trusted, and what to tell the user if not."""

import numpy as np

from uwflow.peel.geometry.planes import Flags
from uwflow.peel.joint_fit.adjustment import Fit
from uwflow.peel.joint_fit.synchronisation import APART, PINGS, leaps

# A right scene's pings give well over this share of the agreement that they could.
POOR_AGREEMENT = 0.4
# Its early pings, lost ones included, average more than this unless the shadow is heavy.
SETTLED_AGREEMENT = 0.55
# It leaves a few hundredths of the echoes unexplained, and a scene from a wrong start about half or more.
SETTLED_UNEXPLAINED = 0.2
# A lone receiver's wrong track may leave only a tenth, if a wall that was not given supplies its echoes.
LONE_UNEXPLAINED = 0.05


def is_settled(fit: Fit) -> bool:
    """Whether the scene explains the sound well enough for its start to be trusted."""
    found = fit.explanation
    return bool(
        found.ping_agreement[found.responses.is_heard][:PINGS].mean() > SETTLED_AGREEMENT
        and found.unexplained < SETTLED_UNEXPLAINED
    )


def confirmed_pings(fit: Fit) -> Flags:
    """The pings that four receivers hear directly when they are due. Three fit any position."""
    scene, responses = fit.scene, fit.explanation.responses
    is_due = np.abs(scene.clock.lateness(responses, scene.emitters, scene.receivers)) < responses.width / 2
    return np.asarray(is_due.sum(axis=1) >= 4)


def scene_doubt(fit: Fit) -> str:
    """A reason to distrust the whole track, or nothing."""
    scene, found = fit.scene, fit.explanation
    numbers, located = found.responses.numbers, scene.located
    is_missed = found.responses.is_heard & ~located
    if (leapt := leaps(numbers[located], scene.emitters[located], APART * found.responses.width)).any():
        return f"The track leaps at ping {numbers[located][leapt.argmax()]}, so one side may be wrong."
    if np.median(found.ping_agreement[located]) < POOR_AGREEMENT or (is_missed.any() and not is_settled(fit)):
        return "The scene explains the arrivals poorly, so the whole track may be wrong. Check the inputs."
    if found.unexplained > (SETTLED_UNEXPLAINED if len(scene.receivers) > 1 else LONE_UNEXPLAINED):
        return (
            f"The scene leaves {found.unexplained:.0%} of the echoes' power unexplained. Walls are missing, "
            "or the track is wrong."
        )
    return ""

"""Whether a source's track can be trusted as a whole. Its uncertainties tell of each block."""

import numpy as np

from uwflow.arrays import Floats
from uwflow.matched_field.grid import AZIMUTH, DEPTH, RANGE, Grid
from uwflow.matched_field.linking.tracks import DISTANT, Tracks
from uwflow.peel.verdicts import TRUSTED

NOT_HEARD = "No source was heard. Check the frequencies, the channels' order and the grid."
ON_THE_EDGE = "Much of the track lies on the edge of the grid, so the source may be outside it. Widen ranges."
MISMATCHED = (
    "The replicas leave over a third of the source's sound unexplained, so the track may follow a sidelobe. "
    "Check the environment, the array and the grid, or fit them with `inversion`."
)
FAINT_OR_MISMATCHED = (
    "The replicas leave over a third of the power unexplained, and one block cannot tell whether that is "
    "noise or a wrong model. Give more sound."
)
AMBIGUOUS = "In most blocks, distant positions fit almost as well. Use more tones, or longer blocks."

# In the measured trials the site's own model explains three quarters of a source's sound. A wrong model's
# best sidelobe explains up to about half, on nine hydrophones.
LEAST_EXPLAINED = 2 / 3
# A source may touch the grid's edge for this share of its blocks.
MOST_ON_THE_EDGE = 0.25


def explained_share(match: Floats, repeated: Floats, channels: int) -> float:
    """How much of a source's own power the replicas explain, with the noise left out.

    Let the source have a share ρ of the power on N channels, and let the replicas explain a share m of that.
    Beyond the 1/N that chance gives, `match` is mρ. Noise does not repeat from block to block, so `repeated`
    is ρ², or less if the source moves. With a single block, all the power counts as the source's.
    """
    chance = 1 / max(channels, 2)
    matched = (np.nanmedian(match) - chance) / (1 - chance)
    repeats = (np.nanmean(repeated) - chance) / (1 - chance) if np.isfinite(repeated).any() else 1.0
    return float(matched / np.sqrt(max(repeats, 1e-12)))


def verdict_of(tracks: Tracks, source: int, grid: Grid, channels: int, *, has_azimuth: bool) -> str:
    """`has_azimuth` is whether the array was asked for one."""
    if not (heard := np.isfinite(tracks.match[:, source])).any():
        return NOT_HEARD
    match, repeated = tracks.match[heard, source], tracks.repeated[heard, source]
    on_the_edge = np.isin(tracks.positions[heard, source, RANGE], grid.ranges[[0, -1]]).mean()
    if len(grid.ranges) > 2 and on_the_edge > MOST_ON_THE_EDGE:
        return ON_THE_EDGE
    # Plane waves give a bearing even where they explain little of a waveguide's field.
    if not grid.bearings_only and explained_share(match, repeated, channels) < LEAST_EXPLAINED:
        return MISMATCHED if np.isfinite(repeated).any() else FAINT_OR_MISMATCHED
    axes = [AZIMUTH] * has_azimuth + [RANGE, DEPTH] * (not grid.bearings_only)
    is_vague = (tracks.uncertainties[heard, source][:, axes] > np.take(DISTANT, axes)).any(axis=1)
    return AMBIGUOUS if is_vague.mean() > 0.5 else TRUSTED

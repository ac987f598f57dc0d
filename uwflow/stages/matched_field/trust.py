"""A track's verdicts, and what its azimuths leave open: the search, the waves' speed, and the side."""

from dataclasses import replace

import numpy as np

from uwflow.arrays import Floats
from uwflow.errors import warn
from uwflow.matched_field.aperture import Aperture
from uwflow.matched_field.beamformers import bartlett
from uwflow.matched_field.grid import AZIMUTH, Grid, wrap_degrees
from uwflow.matched_field.linking.paths import Observations
from uwflow.matched_field.linking.tracks import Tracks
from uwflow.matched_field.plane_waves import plane_waves
from uwflow.matched_field.verdicts import NOT_HEARD, verdict_of
from uwflow.peel.verdicts import TRUSTED
from uwflow.stages.matched_field.grid import FLAT, NARROW, WIDE, azimuth_step, is_too_coarse

# The standard deviation of a guess at an azimuth, degrees.
ANY_AZIMUTH = 360 / np.sqrt(12)
# Modes cross an array faster than the water's sound speed, typically by this share.
PHASE_SPEED_SHARE = 0.03
# Blocks in which to listen for a source outside the azimuths.
BLOCKS_CHECKED = 16


def judge_tracks(tracks: Tracks, searched: Grid, channels: int, doubt: str) -> list[str]:
    """Each source's verdict, with a warning of each doubt. `doubt` is that of the azimuths, if any."""
    verdicts = [
        verdict_of(tracks, source, searched, channels, has_azimuth=len(searched.azimuths) > 1)
        for source in range(tracks.match.shape[1])
    ]
    if set(verdicts) == {NOT_HEARD}:
        warn("No source was heard, so the track is all NaN.")
    elif doubt:
        return [verdict if verdict == NOT_HEARD else doubt for verdict in verdicts]
    for verdict in dict.fromkeys(verdicts):
        if verdict not in (TRUSTED, NOT_HEARD):
            warn(verdict)
    return verdicts


def judge_azimuths(
    tracks: Tracks,
    observed: Observations,
    searched: Grid,
    aperture: Aperture | None,
    tones: Floats,
    sound_speed: float,
) -> tuple[Tracks, str]:
    """The tracks with their uncertainties widened, and the reason not to trust them, if there is one."""
    least, doubt = np.zeros(tracks.uncertainties.shape), ""
    spread = float(aperture.extent(aperture.axis)) * tones.max() / sound_speed if aperture else 0.0
    if spread < FLAT and len(searched.azimuths) == 1:
        least[..., AZIMUTH] = ANY_AZIMUTH
    elif aperture and len(searched.azimuths) > 1:
        # Replicas are for the tones as emitted, and a Doppler shift changes every wavelength.
        share = np.hypot(
            np.nan_to_num(tracks.rates) / sound_speed, PHASE_SPEED_SHARE * searched.bearings_only
        )
        least[..., AZIMUTH] = aperture.bearing_error(tracks.positions[..., AZIMUTH], share)
    step = searched.steps[AZIMUTH]
    if spread >= NARROW and len(searched.azimuths) > 2 and is_too_coarse(step / 2, spread):
        doubt = f"The azimuths are {step:g}° apart, but the array resolves {azimuth_step(spread):g}°"
    elif aperture and spread >= WIDE and not searched.bearings_only:
        missed = _missed_bearing(tracks, observed, searched, aperture, tones, sound_speed)
        if missed is not None:
            doubt = f"A plane wave from {missed:.0f}°, outside the azimuths, matches better than the track"
    if doubt:
        doubt += ", so the track cannot be trusted. Leave azimuths at its default."
        warn(doubt)
        least[:] = [ANY_AZIMUTH, *(np.ptp(axis) / np.sqrt(12) for axis in searched.axes[1:])]
    return replace(tracks, uncertainties=np.hypot(tracks.uncertainties, least)), doubt


def about_sides(tracks: Tracks) -> str:
    """A sentence, if the side of a line of hydrophones is mostly open. It is also a warning."""
    open_, heard = np.isfinite(tracks.mirrors).sum(axis=0), np.isfinite(tracks.match).sum(axis=0)
    if not np.any(2 * open_ > heard):
        return ""
    sentence = (
        "The sound does not tell which side of the array a source is on: its mirror image, at "
        "mirror_azimuth, fits as well. If you know the side, give its azimuths."
    )
    warn(sentence)
    return sentence


def _missed_bearing(
    tracks: Tracks,
    observed: Observations,
    searched: Grid,
    aperture: Aperture,
    tones: Floats,
    sound_speed: float,
) -> float | None:
    """A bearing that was not searched, if in most blocks a plane wave from there beats every fix."""
    step = azimuth_step(float(aperture.extent(aperture.axis)) * tones.max() / sound_speed)
    bearings = np.arange(0, 360, step, dtype=float)
    outside = bearings[np.abs(wrap_degrees(bearings[:, None] - searched.azimuths)).min(axis=1) > 2 * step]
    heard = np.flatnonzero(np.isfinite(tracks.match).any(axis=1))
    if not len(outside) or not len(heard):
        return None
    blocks = heard[np.unique(np.linspace(0, len(heard) - 1, BLOCKS_CHECKED).astype(int))]
    spectra = np.concatenate([observed.spectra(slice(block, block + 1)) for block in blocks])
    waves = plane_waves(aperture.hydrophones.x, aperture.hydrophones.y, outside, tones, sound_speed)
    power = bartlett(waves, spectra[:, :, None]).max(axis=1)
    is_better = power.max(axis=1) > np.nanmax(tracks.match[blocks], axis=1)
    return float(outside[power.sum(axis=0).argmax()]) if is_better.mean() > 0.5 else None

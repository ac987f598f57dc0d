"""Impulse responses of random rooms from pyroomacoustics, a simulator by other authors."""

from dataclasses import dataclass, replace

import numpy as np
import pyroomacoustics
from pyroomacoustics.directivities import CardioidFamily, DirectionVector
from scipy import signal
from scipy.io import wavfile

SPEED = 343.0


@dataclass(frozen=True)
class Recipe:
    """How a scene differs from a box with an ideal source and 6 to 12 scattered microphones.

    Attributes:
        corners: If given, the floor plan is an irregular polygon with so many.
        aperture: The side of a cube that holds the microphones, m.
        snr: The median direct peak over the noise's rms, dB.
        misplaced: The error of each stated microphone coordinate, m rms.
    """

    corners: int = 0
    microphones: tuple[int, int] = (6, 12)
    aperture: float | None = None
    is_flat: bool = False
    is_turned: bool = False
    is_directional: bool = False
    is_coloured: bool = False
    absorption: tuple[float, float] = (0.1, 0.6)
    snr: float = 50.0
    misplaced: float = 0.0
    speed_error: float = 0.0
    source_error: float = 0.0


LOUDSPEAKER = Recipe(is_directional=True, is_coloured=True, snr=40, misplaced=0.01)
RECIPES = {
    "boxes": Recipe(),
    "turned": Recipe(is_turned=True),
    "four_sides": Recipe(corners=4),
    "five_sides": Recipe(corners=5),
    "four_microphones": Recipe(microphones=(4, 4)),
    "compact": Recipe(aperture=0.4),
    "tiny": Recipe(aperture=0.1),
    "flat": Recipe(is_flat=True),
    "noisy": Recipe(snr=22),
    "absorbent": Recipe(absorption=(0.5, 0.99), snr=35),
    "loudspeaker": LOUDSPEAKER,
    "misplaced": replace(LOUDSPEAKER, misplaced=0.03, is_turned=True),
    "wrong_speed": Recipe(speed_error=0.05),
    "wrong_source": Recipe(source_error=0.4),
}


@dataclass(frozen=True)
class Scene:
    """What a user would have, and `walls`: the truth, in rows `(nx, ny, nz, distance)`."""

    sound: np.ndarray
    rate: int
    receivers: np.ndarray
    source: np.ndarray
    sound_speed: float
    walls: np.ndarray

    def write(self, folder):
        """The inputs and the parameters of `boundary_mapping`."""
        wavfile.write(folder / "responses.wav", self.rate, self.sound.T.astype(np.float32))
        (folder / "array.csv").write_text("x,y,z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in self.receivers))
        inputs = {"responses": folder / "responses.wav", "array": folder / "array.csv"}
        return inputs, {"sound_speed": self.sound_speed, "source": self.source.tolist()}


def _empty_room(recipe, rate, rng):
    size = rng.uniform([4, 3, 2.4], [9, 7, 4])
    if not recipe.corners:
        names = ("west", "east", "south", "north", "floor", "ceiling")
        materials = pyroomacoustics.make_materials(
            **{name: rng.uniform(*recipe.absorption) for name in names}
        )
        walls = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.append(size, np.zeros(3))])
        return pyroomacoustics.ShoeBox(size, fs=rate, max_order=8, materials=materials), walls
    turns = 2 * np.pi * (np.arange(recipe.corners) + rng.uniform(0.3, 0.7, recipe.corners)) / recipe.corners
    corners = size[:2] * (0.5 + 0.65 * np.column_stack([np.cos(turns), np.sin(turns)]))
    material = pyroomacoustics.Material(rng.uniform(*recipe.absorption))
    room = pyroomacoustics.Room.from_corners(corners.T, fs=rate, max_order=5, materials=material)
    room.extrude(size[2], materials=material)
    sides = np.roll(corners, -1, axis=0) - corners
    normals = sides[:, ::-1] * [1, -1] / np.linalg.norm(sides, axis=1, keepdims=True)
    upright = np.column_stack([normals, 0 * turns, (normals * corners).sum(axis=1)])
    return room, np.vstack([upright, [0, 0, 1, size[2]], [0, 0, -1, 0]])


def _layout(recipe, walls, rng):
    """A source and microphones, 0.4 m or more from the walls and 0.7 m or more from the source."""
    count = rng.integers(*recipe.microphones, endpoint=True)
    places = rng.uniform([-2, -2, 0], [11, 9, 4], (20_000, 3))
    places = places[(places @ walls[:, :3].T < walls[:, 3] - 0.4 - (recipe.aperture or 0) / 2).all(axis=1)]
    source, receivers = places[0], places[np.linalg.norm(places - places[0], axis=1) > 1][:count]
    if recipe.aperture:
        receivers = receivers[0] + recipe.aperture * rng.uniform(-0.5, 0.5, (count, 3))
    if recipe.is_flat:
        receivers[:, 2] = receivers[0, 2]
    return source, receivers


def _coloured(sound, rate, rng):
    """Through a loudspeaker with a limited band and a resonance, and microphones of either polarity."""
    band = rng.uniform(60, 300), rng.uniform(0.15, 0.4) * rate
    sound = signal.sosfilt(signal.butter(2, band, "bandpass", fs=rate, output="sos"), sound)
    sound += 2 * signal.lfilter(*signal.iirpeak(rng.uniform(800, 2500), 5, rate), sound)
    return sound * rng.choice([-1, 1], (len(sound), 1)) * rng.uniform(0.5, 2, (len(sound), 1))


def scene(recipe, rng):
    """Sampled at 16, 32 or 48 kHz, with up to 20 ms of latency."""
    rate = int(rng.choice([16_000, 32_000, 48_000]))
    room, walls = _empty_room(recipe, rate, rng)
    source, receivers = _layout(recipe, walls, rng)
    facing = DirectionVector(rng.uniform(0, 360), 90)
    room.set_sound_speed(SPEED)
    room.add_source(source, directivity=CardioidFamily(facing, p=0.6) if recipe.is_directional else None)
    room.add_microphone_array(receivers.T).compute_rir()
    latency, length = rng.integers(rate // 50), rate // 6
    sound = np.array([np.pad(response, (latency, length))[:length] for (response,) in room.rir])
    sound = _coloured(sound, rate, rng) if recipe.is_coloured else sound
    sound += rng.normal(0, 10 ** (-recipe.snr / 20) * np.median(np.abs(sound).max(axis=1)), sound.shape)
    heading = rng.normal(size=3)
    source = source + recipe.source_error * heading / np.linalg.norm(heading)
    receivers = receivers + rng.normal(0, recipe.misplaced, receivers.shape)
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0] if recipe.is_turned else np.eye(3)
    walls[:, :3] = walls[:, :3] @ turn
    speed = SPEED * (1 + recipe.speed_error * rng.choice([-1, 1]))
    return Scene(sound / np.abs(sound).max(), rate, receivers @ turn, source @ turn, speed, walls)

"""The pass PᴴR in integers, over an 8-bit copy of the replicas that is a quarter of their size.

Processors multiply pairs of 16-bit integers and add the products in one instruction, and that is half of a
complex product. The compiler does not find it in a plain loop, so the innermost loop is spelt out in LLVM's
vector operations, which every processor can run. It takes half the time of the same loop in floating point.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from uwflow.arrays import Complexes64, Floats32
from uwflow.kernels import kernel

Tiles = NDArray[np.int8]

# Rows in a tile. Their sums fill the vector registers of a processor with AVX2.
LANES = 32
# The largest number in 8 bits, for the replicas, and in 16 bits, for the residual.
LEVELS, RESIDUAL_LEVELS = 127, 32767


def quantise(replicas: Complexes64) -> tuple[Tiles, Floats32]:
    """The copy by (tile, frequency, channel, row in the tile, real or imaginary), and each tile's step."""
    size, channels, tones = replicas.shape
    tiles = np.zeros((-(-size // LANES), tones, channels, LANES, 2), np.int8)
    steps = np.empty(len(tiles), np.float32)
    parts, rounded = replicas.view(np.float32).reshape(-1), np.empty(2 * LANES * channels * tones, np.int8)
    # Without their signs, floats are in the same order as their bits, whose maximum is vectorised.
    # A real part and its imaginary part move together, as 16 bits.
    pairs = tiles.view(np.int16)[..., 0].reshape(-1)
    _quantise(parts, parts.view(np.int32), rounded, rounded.view(np.int16), tones, channels, pairs, steps)
    return tiles, steps


def row_norms_in_numpy(tiles: Tiles, steps: Floats32, residual: Complexes64) -> Floats32:
    """What `row_norms` computes, but for the rounding of the residual."""
    products = np.einsum("tfngp,p,nf->tgf", tiles, [1, -1j], residual)
    return np.asarray(np.linalg.norm(products, axis=2) * steps[:, None], np.float32).ravel()


@kernel()
def _quantise(
    parts: Floats32, bits: NDArray[np.int32], rounded: Tiles, pairs: NDArray[np.int16], tones: int,
    channels: int, tiled_pairs: NDArray[np.int16], steps: Floats32,
) -> None:  # fmt: skip
    """`bits` is a view of `parts`, and `pairs` of `rounded`, which is scratch space for one tile."""
    width, size = channels * tones, len(rounded)
    for tile in range(len(steps)):
        held, held_bits = parts[tile * size : (tile + 1) * size], bits[tile * size : (tile + 1) * size]
        largest = np.int32(0)
        for index in range(len(held_bits)):
            largest = max(largest, np.int32(held_bits[index] & 0x7FFFFFFF))
        steps[tile] = max(np.float64(np.int32(largest).view(np.float32)), 1e-20) / LEVELS
        scale = np.float32(1 / steps[tile])
        for index in range(len(held)):
            rounded[index] = np.int32(np.rint(held[index] * scale))
        for index in range(len(held), size):
            rounded[index] = 0
        for tone in range(tones):
            for channel in range(channels):
                source = np.uint64(channel * tones + tone)
                target = np.uint64((tile * width + tone * channels + channel) * LANES)
                for lane in range(LANES):
                    tiled_pairs[target + np.uint64(lane)] = pairs[source + np.uint64(lane * width)]


@intrinsic
def _add_powers(typing: Any, powers: Any, tile: Any, weights: Any) -> Any:
    """`powers += (np.einsum("ngp,nkp->gk", tile, weights) ** 2).sum(axis=1)`, for contiguous arrays."""

    def build(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        powers, tile, weights = (
            context.make_array(kind)(context, code, argument)
            for kind, argument in zip(signature.args, arguments, strict=True)
        )

        def integers(bits: int, count: int) -> Any:
            return ir.VectorType(ir.IntType(bits), count)

        def load(array: Any, vector: Any, index: Any) -> Any:
            return code.load(code.gep(code.bitcast(array.data, vector.as_pointer()), [index]), align=1)

        def take(vector: Any, indices: Any) -> Any:
            return code.shuffle_vector(vector, vector, integers(32, len(indices))(list(indices)))

        wide, floats = integers(32, 2 * LANES), ir.VectorType(ir.FloatType(), LANES)
        sums = [cgutils.alloca_once_value(code, integers(32, LANES)(None)) for _ in range(2)]
        with cgutils.for_range(code, code.extract_value(tile.shape, 0)) as channel:
            pairs = code.sext(load(tile, integers(8, 2 * LANES), channel.index), wide)
            first_pair = code.add(channel.index, channel.index)
            for part, total in enumerate(sums):
                # A pair of weights is repeated as one number, which is quickest.
                pair = load(weights, integers(32, 1), code.add(first_pair, first_pair.type(part)))
                factors = code.bitcast(take(pair, [0] * LANES), integers(16, 2 * LANES))
                products = code.mul(pairs, code.sext(factors, wide))
                even, odd = (take(products, range(first, 2 * LANES, 2)) for first in (0, 1))
                code.store(code.add(code.load(total), code.add(even, odd)), total)
        address = code.bitcast(powers.data, floats.as_pointer())
        power = code.load(address, align=4)
        for total in sums:
            part = code.sitofp(code.load(total), floats)
            power = code.fadd(power, code.fmul(part, part))
        code.store(power, address, align=4)

    return numba.void(powers, tile, weights), build


def row_norms(tiles: Tiles, steps: Floats32, residual: Complexes64) -> Floats32:
    """The norm of each row of PᴴR, with ‖R‖ scaled to RESIDUAL_LEVELS and R rounded.

    By Cauchy–Schwarz, the sums fit in 32 bits for any array of under 100,000 channels.
    """
    weights, powers = np.empty((*residual.T.shape, 2, 2), np.int16), np.zeros((len(tiles), LANES), np.float32)
    _row_norms(tiles, steps, residual, weights, powers)
    return powers.reshape(-1)


@kernel()
def _row_norms(
    tiles: Tiles, steps: Floats32, residual: Complexes64, weights: NDArray[np.int16], powers: Floats32
) -> None:
    channels, tones = residual.shape
    total = 0.0
    for channel in range(channels):
        for tone in range(tones):
            total += np.float64(residual[channel, tone].real) ** 2
            total += np.float64(residual[channel, tone].imag) ** 2
    step = max(np.sqrt(total), 1e-300) / RESIDUAL_LEVELS
    # (a − ib)(c + id) = (a, b)·(c, d) + i (a, b)·(d, −c)
    for tone in range(tones):
        for channel in range(channels):
            c, d = np.rint(residual[channel, tone].real / step), np.rint(residual[channel, tone].imag / step)
            weights[tone, channel, 0, 0], weights[tone, channel, 0, 1] = c, d
            weights[tone, channel, 1, 0], weights[tone, channel, 1, 1] = d, -c
    for tile in range(len(tiles)):
        for tone in range(tones):
            _add_powers(powers[tile], tiles[tile, tone], weights[tone])  # type: ignore[call-arg]
        row, square = powers[tile], steps[tile] * steps[tile]
        for lane in range(len(row)):
            row[lane] = np.sqrt(row[lane] * square) * np.float32(step)

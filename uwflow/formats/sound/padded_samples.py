"""Tell which three of their four bytes 24-bit samples fill.

The WAV standard puts them in the upper three. ALSA's S24_LE, as `arecord` writes it, puts them in the lower
three under the same header, and the two readings differ by 48 dB. The spare byte shows which it is: a low
one is zero, and a high one is zero or repeats the sign.
"""

from typing import IO

import numpy as np

from uwflow.formats.files import DamagedFileError, shown

# Bytes looked at: in the middle of the sound, and then on from its start until one reading is ruled out.
FIRST_LOOK, LATER_LOOKS = 2**12, 2**20
# Sound that has fitted both readings for this many samples will go on doing so.
ENOUGH = 2**18


def unused_bits_above(
    file: str, stream: IO[bytes], sound: range, order: str, is_standard: bool
) -> tuple[int, str | None]:
    """0 or 8, and a warning if that is in doubt.

    `sound` is the bytes that hold samples. A standard header gives 32 bits, of which 24 are valid.
    """
    middle = len(sound) // 8 * 4
    looks = [sound[middle : middle + FIRST_LOOK]]
    if not is_standard:
        looks += [sound[at : at + LATER_LOOKS] for at in range(0, len(sound), LATER_LOOKS)]
    fits_upper, fits_lower, heard = True, True, 0
    for look in looks:
        stream.seek(look.start)
        words = np.frombuffer(stream.read(len(look)), f"{order}i4")
        fits_upper &= not (words & 0xFF).any()
        fits_lower &= not ((words < -(2**23)) | (words >= 2**24)).any()
        heard += int(np.count_nonzero(words))
        if not (fits_upper and fits_lower) or heard > ENOUGH:
            break
    if not heard or (fits_upper and not fits_lower) or (is_standard and (fits_upper or not fits_lower)):
        return 0, None
    if not fits_lower:
        raise DamagedFileError(
            f"{shown(file)} claims samples of 24 bits in four bytes, but fills all four, as Cool Edit's "
            "floats do. Save it again as a standard WAV file."
        )
    doubt = (
        "does not show for sure which three of four bytes its samples fill. The lower three were taken, as "
        "ALSA writes them. If that is wrong, levels are 48 dB too high, so add 48.16 to gain"
    )
    return 8, doubt if is_standard or fits_upper else None

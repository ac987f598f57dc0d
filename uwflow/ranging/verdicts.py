"""What is said in place of a number when the data cannot decide."""

DECIDED = "decided"
NO_TONE = "No tone stands above the noise. Check the frequencies, the channel and the period."
NO_STRIATIONS = "The broadband noise shows no striations. Check the band, the channel and the period."
NOT_HEARD = (
    "The track does not explain the sound: a ship on another course fits it far better. Check that this is "
    "the vessel heard, and check the clock, the receiver's position and the slope of the seabed."
)
NONE_HEARD = (
    "No vessel's track explains the sound. The ship that is heard may have no AIS, and `closest_approach` "
    "times such a ship. Otherwise check the clock, the receiver's position and the slope of the seabed."
)
CLOCK_IS_OFF = (
    "The track explains the sound only with an offset between the two clocks. Set clock_error to have it "
    "fitted. A receiver that lies elsewhere along the track has the same effect. If both are right, the "
    "ship that is heard is another, which may have no AIS."
)
SEABED_SLOPES = (
    "The track explains the sound only over a seabed that slopes along it. Give the input bathymetry, and "
    "check that this is the vessel heard."
)
SEVERAL_VESSELS = (
    "Several vessels' tracks explain the sound equally well. Give mmsi only if you know which is heard, "
    "since a wrong one gives a wrong answer that fits as well."
)
SEVERAL_SHIPS = "Several ships are heard, and each fits this range rate. Give the frequencies of one."
NOT_STEADY = (
    "A constant range rate does not explain the sound: a ship that passes fits it far better. Check the "
    "rate's sign, choose a period far from the closest approach, or give the ship's track."
)
OFF_THE_CHART = (
    "The sound's path crosses land, or leaves the chart. Give a larger chart, or a shorter period."
)
NO_APPROACH = (
    "The striations do not repeat in reverse, as they do about a closest approach over a level seabed. "
    "Choose a period that holds both sides of it."
)
NOT_STRAIGHT = (
    "The striations repeat in reverse about different times, near and far. The ship turns or changes speed, "
    "the seabed slopes, or another ship passes at about that time. Choose a shorter period."
)
TOO_FEW_FIXES = (
    "The vessel turns or changes speed between fixes that are far apart, so its track is not known. Give a "
    "log with more fixes, or choose another period."
)
ONE_TONE = "Only one tone is heard, and a striation needs two. Give more frequencies, or a wider band."
TOO_LITTLE_CHANGE = (
    "The range changes too little for a striation to pass from one tone to another. "
    "Use a longer period or window, or tones that are closer together."
)
NO_PATTERN = (
    "The sound does not fade along striations at any hypothesis, beyond chance. It may be too weak, come "
    "from different sources, or span too little change in range."
)
AT_EDGE = "The likelihood peaks at or beyond the edge of the search. Widen the search."
AMBIGUOUS = "The likelihood has rival peaks far apart. Use a longer period, or more tones."
TOO_FEW_RANGES = "Fewer than three windows gave a range, and a position needs three. Use a longer period."
BEYOND_REACH = (
    "Neighbouring tones fit best where too few striations cross every tone, which the paper's method needs. "
    "Use a longer period or window, tones that are closer together, or the default method."
)
NOT_CONVERGED = (
    "The paper's iteration did not converge, so its last point is no estimate. Give a better first guess, "
    "or use the default method."
)
RESTS_ELSEWHERE = (
    "The paper's iteration came to rest far from where neighbouring tones fit best. Give a better first "
    "guess, or use the default method."
)


def of_tone_count(count: int) -> str:
    return (NO_TONE, ONE_TONE, DECIDED)[min(count, 2)]

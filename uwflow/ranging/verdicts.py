"""What is said in place of a number when the data cannot decide."""

DECIDED = "decided"
NO_TONE = "No tone stands above the noise. Check the frequencies, the channel and the period."
ONE_TONE = "Only one tone is heard, and a striation needs two. Give more frequencies, or a wider band."
TOO_LITTLE_CHANGE = (
    "The range changes too little for a striation to pass from one tone to another. "
    "Use a longer period or window, or tones that are closer together."
)
NO_PATTERN = (
    "The tones do not fade together at any hypothesis, beyond chance. They may be too weak, come from "
    "different sources, or span too little change in range."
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


def of_tone_count(count: int) -> str:
    return (NO_TONE, ONE_TONE, DECIDED)[min(count, 2)]

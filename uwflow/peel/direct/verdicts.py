"""Why a fix from the direct paths cannot be trusted."""

from uwflow.peel.verdicts import TRUSTED

NOT_TIMED = "Too few channels time it."
MISFITS = "No position fits its delays. It may be several sounds, or a path may be blocked."
OUTSIDE = "Its delays point to a place outside `region`."
AMBIGUOUS = "Another place in `region`, such as its mirror image in the array, fits its delays as well."
BEARING_ONLY = "Only its bearing holds, since the array is too small to give its range."
VAGUE = "Its delays leave its position almost open."
UNCHECKED = "Its delays cannot vouch for it, and its levels do not fall with range, so a path may be blocked."
BY_CHANCE = "Many other pulses fit no position, so it may fit one by chance. Check the channels' order."
ECHO = "It left when a louder pulse did, so it is an echo of that one."
ELSEWHERE = "A place outside `region`, where the source may have gone, fits its delays as well."

# The fixes that higher rungs may start from.
USABLE = TRUSTED, UNCHECKED, BEARING_ONLY, ELSEWHERE

"""What is said of a passage that is left out, and of a site that its passages do not decide."""

NO_PASSAGE = (
    "No vessel passed within reach while sound was recorded. Check both clocks, and that receiver is "
    "[latitude, longitude], with south and west negative. Otherwise raise reach."
)
TOO_LITTLE_SOUND = "Too little of this passage was recorded, or the hydrophone was silent."
TOO_FAINT = "Its striations are too faint to show that this vessel is the one heard."
FAILED = "The analysis of this passage failed. The run's record says why."
NO_BETA = "No passage gave β. The table of passages says why, for each."
BETAS_DISAGREE = (
    "The passages give values of β far apart, and no value has most of them. Check the receiver's position "
    "and the slope of the seabed."
)
NO_POSITION = "No passage gave a position. The table of passages says why, for each."
ONE_POSITION = (
    "Only one passage gave a position, and a wrong vessel would give one too. If you know that this vessel "
    "is the one heard, take its position from the table of passages."
)
NO_CONSENSUS = (
    "The passages agree on no position more than chance would have them. Use more passages, and check β and "
    "the clock. If the clock may be off, set clock_error."
)
TWO_PLACES = (
    "Some passages agree on one position, and nearly as many on another. If the receiver was moved, take "
    "each deployment alone."
)

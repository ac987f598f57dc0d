"""What is said of each position and each wall: that it can be trusted, or why not."""

TRUSTED = "trusted"

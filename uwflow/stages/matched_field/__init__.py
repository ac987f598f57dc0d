"""The stages of the matched-field trackers."""

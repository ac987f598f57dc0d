"""Stages that simulate a `tow`, a ship's `transit` or a `tank`, and give the truth beside the sound."""

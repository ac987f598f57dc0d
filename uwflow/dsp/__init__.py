"""Signal processing on plain arrays.

- Spectra: `stft` at chosen tones, and `power` in every bin.
- Tones: `lines` finds and follows them, and `doppler` follows their common shift.
- Pulses: their shapes (`pulses`), timing (`pulse_train`), `compression` and `correlation`.
"""

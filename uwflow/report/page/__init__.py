"""The report as one HTML file.

`html` writes the page, and `results` its part on the outputs. `images` encodes the figures, and `markup`
fills the files in `templates/`.
"""

"""Figures and the HTML report of a finished run.

- `answers/` sums a run up, `figures/` draws its outputs, `diagram/` its graph, and `page/` writes the report.
- They share `style`, `axes`, `tables`, `text` and `verdicts`.
- The other modules here are released paths of those in `figures/`.
"""

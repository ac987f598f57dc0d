"""Figures and the HTML report of a finished run.

- `page/` writes the report, `figures/` draws the outputs, and `diagram/` draws the graph.
- They share `style`, `axes`, `tables` and `text`.
- The other modules here are released paths of those in `figures/`.
"""

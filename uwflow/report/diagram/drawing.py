"""A diagram as SVG and as Mermaid."""

import itertools
import re
from html import escape

from uwflow.report.diagram.boxes import Box, Diagram
from uwflow.report.diagram.layout import lay_out
from uwflow.report.style import INK, QUIET
from uwflow.report.text import brief

LINE, PADDING, ROW_GAP, MARGIN, HEAD = 15, 6, 34, 6, 7
# Generous for any sans-serif font, since the text cannot be measured here.
TITLE_LETTER, SMALL_LETTER = 7.8, 6.3
PAINTS = {
    "input": ("#ffffff", QUIET),
    "stage": ("#e8f1f8", "#0072b2"),
    "graph": ("#e8f1f8", "#0072b2"),
    "choice": ("#fdf4e0", "#b97f00"),
    "output": (INK, INK),
    "computed": ("#e3f5ee", "#00855f"),
    "cached": ("#e8f1f8", "#0072b2"),
    "supplied": ("#f3edf7", "#7a5195"),
    "failed": ("#fdecea", "#b3261e"),
    "skipped": ("#f4f6f8", "#c3cbd3"),
}
"""The fill and the outline of a box, by its status or else its role."""
_MERMAID_SHAPES = {
    "input": "([{}])",
    "stage": "[{}]",
    "graph": "[[{}]]",
    "choice": "{{{{{}}}}}",
    "output": "[/{}/]",
}


def svg(diagram: Diagram) -> str:
    """It has no ids and no style sheet, so that several can share a page."""
    lines = {key: _lines(box) for key, box in diagram.boxes.items()}
    widths = {
        key: 24 + max([TITLE_LETTER * len(title), *(SMALL_LETTER * len(line) for line in others)])
        for key, (title, *others) in lines.items()
    }
    heights = {key: LINE * len(texts) + 2 * PADDING for key, texts in lines.items()}
    layout = lay_out(widths, diagram.arrows)
    tallest = [0] * (max(layout.rows.values()) + 1)
    for key, row in layout.rows.items():
        tallest[row] = max(tallest[row], heights[key])
    tops = list(itertools.accumulate((row_height + ROW_GAP for row_height in tallest), initial=MARGIN))

    def top_of(key: str) -> float:
        return tops[layout.rows[key]] + (tallest[layout.rows[key]] - heights[key]) / 2

    parts = []
    for (source, target), is_value in diagram.arrows.items():
        first, last = layout.rows[source], layout.rows[target]
        arriving = sorted(
            (start for start, end in diagram.arrows if end == target),
            key=lambda source: layout.middles[source, last - 1],
        )
        slot = (arriving.index(source) - (len(arriving) - 1) / 2) * min(
            14, (widths[target] - 24) / len(arriving)
        )
        xs = [
            *(layout.middles[source, row] for row in range(first, last)),
            layout.middles[target, last] + slot,
        ]
        path = f"M{xs[0]:.0f} {top_of(source) + heights[source]:.0f}"
        for row, (before, x) in enumerate(itertools.pairwise(xs), first + 1):
            start, end = tops[row] - ROW_GAP, tops[row] - HEAD * (row == last)
            bend = (start + end) / 2
            if round(before) != round(x):
                path += f"V{start}C{before:.0f} {bend:.0f} {x:.0f} {bend:.0f} {x:.0f} {end}"
        tip, dashes = top_of(target), ' stroke-dasharray="4 3"' * is_value
        parts.append(
            f'<path d="{path}V{tip - HEAD:.0f}" fill="none" stroke="{QUIET}" stroke-width="1.2"{dashes}/>'
        )
        parts.append(f'<path d="M{xs[-1]:.0f} {tip:.0f}l-3.5 -{HEAD}h7z" fill="{QUIET}"/>')
    for key, box in diagram.boxes.items():
        parts.append(_box(box, layout.middles[key, layout.rows[key]], top_of(key), widths[key], heights[key]))
    width, height = round(layout.width), tops[-1] - ROW_GAP + MARGIN
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="system-ui, sans-serif" text-anchor="middle">',
            f"<title>{escape(brief(diagram.name))}</title>",
            '<rect width="100%" height="100%" fill="#ffffff"/>',
            *parts,
            "</svg>",
        ]
    )


def _lines(box: Box) -> list[str]:
    detail = "" if box.detail == box.title else box.detail
    return [brief(line, 44) for line in (box.title, detail, box.note) if line]


def _box(box: Box, middle: float, top: float, width: float, height: float) -> str:
    fill, outline = PAINTS.get(box.status) or PAINTS[box.role]
    radius = min(height / 2, 16) if box.role in ("input", "output") else 4
    weight = 2.5 if box.role == "graph" else 1
    shape = (
        f'<rect x="{middle - width / 2:.0f}" y="{top:.0f}" width="{width:.0f}" height="{height:.0f}" '
        f'rx="{radius:.0f}" fill="{fill}" stroke="{outline}" stroke-width="{weight}"/>'
    )
    ink = "#ffffff" if box.role == "output" else INK
    looks = [f'font-size="13" font-weight="600" fill="{ink}"', *['font-size="11" fill="#55626f"'] * 2]
    texts = [
        f'<text x="{middle:.0f}" y="{top + PADDING + LINE * number + 12:.0f}" {look}>{escape(line)}</text>'
        for number, (line, look) in enumerate(zip(_lines(box), looks, strict=False))
    ]
    return f"<g>{shape}{''.join(texts)}</g>"


def mermaid(diagram: Diagram) -> str:
    """Boxes are numbered, since a node's name may be one of Mermaid's words, such as `end`."""
    ids = {key: f"n{number}" for number, key in enumerate(diagram.boxes)}
    lines = ["flowchart TD"]
    for key, box in diagram.boxes.items():
        label = "<br>".join(
            re.sub(r"[^\w ,./-]", lambda mark: f"#{ord(mark[0])};", line) for line in _lines(box)
        )
        lines.append(ids[key] + _MERMAID_SHAPES[box.role].format(f'"{label}"'))
    for (source, target), is_value in diagram.arrows.items():
        lines.append(f"{ids[source]} {'-.->' if is_value else '-->'} {ids[target]}")
    return "\n    ".join(lines)

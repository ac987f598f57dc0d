"""Figures and slides as data URLs, so that the page is one file."""

import base64
import io
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from uwflow.report.axes import spread
from uwflow.report.figures.maps import slides
from uwflow.report.figures.pictures import SHADES
from uwflow.report.style import styled

DPI, MOST_PIXELS = 130, 2400
LARGEST_PNG = 400_000
"""Bytes. A figure that is larger is full of noise, which JPEG keeps well enough in far fewer."""
SLIDER_BYTES = 1_500_000


@styled
def image_of(figure: Figure) -> str:
    pixels = _rendered(figure).convert("RGB")
    png = _url(pixels, "png", compress_level=4)
    return png if len(png) <= LARGEST_PNG else min(png, _url(pixels, "jpeg", quality=85), key=len)


@styled
def slider_of(maps: xr.Dataset, **others: xr.Dataset) -> dict[str, Any]:
    """A frame with a clear panel, that panel's place in percent, and the slides that go under it."""
    figure, panel, made = slides(maps, **others)
    figure.set_facecolor("none")
    panel.set_facecolor("none")
    frame = _url(_rendered(figure), "png", compress_level=4)
    palette = SHADES(np.arange(SHADES.N), bytes=True)[:, :3].tobytes()
    images = []
    for slide in made:
        pixels = Image.fromarray((slide.shades * (SHADES.N - 1)).round().astype(np.uint8))
        pixels.putpalette(palette)
        images.append(_url(pixels, "png"))
    kept = spread(len(made), max(len(made) * SLIDER_BYTES // sum(map(len, images)), 2))
    box = panel.get_position()
    return {
        "frame": frame,
        "place": [100 * share for share in (box.x0, 1 - box.y1, box.width, box.height)],
        "slides": [{"image": images[at], "label": made[at].label, "marks": made[at].marks} for at in kept],
    }


def _rendered(figure: Figure) -> Image.Image:
    figure.set_dpi(min(DPI, MOST_PIXELS / max(figure.get_size_inches())))
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba()))


def _url(pixels: Image.Image, form: str, **options: Any) -> str:
    encoded = io.BytesIO()
    pixels.save(encoded, form, **options)
    return f"data:image/{form};base64,{base64.b64encode(encoded.getvalue()).decode()}"

"""Draws the figure of each method's page, from that page's own simulated scene.

Run it from the checkout with `python -m docs.make_figures`, followed by any pages to draw alone.
"""

import contextlib
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import xarray as xr
from PIL import Image

from tests.docs.pages import blocks_of, commands_in, uwflow_call
from uwflow.cli.main import app
from uwflow.report.figures import draw
from uwflow.report.style import styled

DOCS = Path(__file__).resolve().parent
DPI, COLOURS = 110, 256

FIGURES = {
    "matched_field": ("tracked", "track"),
    "seabed": ("field", "field"),
    "inversion": ("fit", "posterior"),
    "modes": ("field", "field"),
    "ranging": ("beta", "striations"),
    "ranging_ships": ("passages", "passages"),
    "ranging_paper": ("paper", "beta"),
    "peel": ("tank", "trajectory"),
    "locate_pulses": ("clicks", "trajectory"),
    "boundary_mapping": ("room", "boundaries"),
    "soundscape": ("levels", "percentiles"),
}
"""For each page, the folder that its example writes, and the output there whose first figure it shows."""


def follow(page: Path, until: Path) -> None:
    """Run a page's examples until one of them has written this folder."""
    for block in blocks_of(page):
        if block.language == "python":
            exec(block.text, {})
        for line in commands_in(block) if block.language == "sh" else ():
            if call := uwflow_call(line):
                app(call[0], standalone_mode=False)
            else:
                subprocess.run(line, shell=True, check=True)
            if until.exists():
                return


@styled
def save(folder: Path, output: str, path: Path) -> None:
    outputs = {store.stem: xr.open_zarr(store) for store in folder.glob("*.zarr")}
    drawn = io.BytesIO()
    draw(output, outputs)[0].savefig(drawn, dpi=DPI)
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for page in sys.argv[1:] or FIGURES:
            folder, output = FIGURES[page]
            Path(page).mkdir()
            with contextlib.chdir(page):
                follow(DOCS / f"{page}.md", until=Path(folder))
                save(Path(folder), output, DOCS / "figures" / f"{page}.png")


if __name__ == "__main__":
    main()

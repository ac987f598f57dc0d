"""The look that all figures share. Matplotlib is imported only when one is drawn."""

import functools
import textwrap
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")

WIDTH = 10.0
"""Inches. The page shows a figure of this width at its natural size."""
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#8c8c00")
"""For estimates, in order. The first six are Okabe and Ito's, which colour-blind readers can tell apart."""
INK, QUIET, GRID = "#1c2733", "#8793a0", "#e4e8ec"
TRUTH: dict[str, Any] = {"color": INK, "linewidth": 1.0, "linestyle": (0, (4, 2)), "zorder": 3}
"""Keywords for the line of what is known to be true."""
SHADING = "Blues"
"""The colour map under lines and markers. Pictures with nothing over them keep Matplotlib's viridis."""

STYLE: dict[Any, Any] = {
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.wspace": 0.04,
    "figure.titlesize": 11,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "text.usetex": False,
    "font.size": 10,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.edgecolor": QUIET,
    "xtick.color": QUIET,
    "ytick.color": QUIET,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "axes.labelcolor": INK,
    "text.color": INK,
    "grid.color": GRID,
    "lines.linewidth": 1.4,
    "legend.fontsize": 9,
    "legend.title_fontsize": 9,
    "legend.edgecolor": "none",
}
# Matplotlib's settings are global, and two threads that each put them back would leave them changed.
_SETTINGS = threading.RLock()


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Draw in the report's style, and leave the caller's Matplotlib settings as they were."""

    @functools.wraps(draw)
    def in_style(*datasets: Arguments.args, **options: Arguments.kwargs) -> Drawn:
        import matplotlib

        with _SETTINGS, matplotlib.rc_context(STYLE):
            return draw(*datasets, **options)

    return in_style


def add_note(figure: "Figure", note: str) -> None:
    """A line over the figure, above any that it has already."""
    if note:
        lines = [textwrap.fill(note, 135), figure.get_suptitle()]
        figure.suptitle("\n".join(filter(None, lines)), fontsize=10)


def new_figure(height: float, width: float = WIDTH) -> "Figure":
    """An empty figure, in inches. It is not pyplot's, so it needs no screen and no closing."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")

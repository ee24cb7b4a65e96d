"""This module gives all figures one look: their colours, panels, legends and axes. It also saves them."""

import io
from collections.abc import Sequence, Sized
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import setp
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from levycarma.base.arrays import Array
from levycarma.base.files import PathLike, atomic
from levycarma.data.clock import Clock

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#666666")
BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY = COLOURS
MOST_PANELS = 4
STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or its place is searched for at every draw
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
}
styled = matplotlib.rc_context(STYLE)


class _ShownFigure(Figure):
    """Shows itself in a notebook even if pyplot was never imported."""

    @styled
    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def page_wide(height: float) -> Figure:
    return _ShownFigure(figsize=(7.2, height), layout="constrained")


def panels(rows: int, columns: int, height: float = 2.2, **shared: Any) -> tuple[Figure, Any]:
    """Return a figure as wide as a journal page, and its grid of axes."""
    figure = page_wide(0.4 + height * rows)
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def panel_count(names: Sized) -> int:
    """Return how many of these variables a figure has room for."""
    return min(len(names), MOST_PANELS)


def time_panels(names: Sequence[str], units: Sequence[str], height: float) -> tuple[Figure, Any]:
    """Return a figure and its column of axes, one labelled for each variable, over a common time axis."""
    figure = panels(panel_count(names), 1, height, sharex=True)[0]
    for ax, label in zip(figure.axes, map(axis_label, names, units)):
        ax.set_ylabel(label)
    return figure, figure.axes


def paired_panels(names: Sized, height: float) -> tuple[Figure, Any]:
    """Return a figure and a list of its axes, one for each variable, set two to a row."""
    d = panel_count(names)
    figure, axes = panels(1 + (d > 2), min(d, 2), height)
    setp(axes.flat[d:], visible=False)
    return figure, axes.flat[:d]


def label_edges(axes: Any, xlabel: str, ylabel: str) -> None:
    """Label the bottom row and the left column of a grid of axes."""
    setp(axes[-1], xlabel=xlabel)
    setp(axes[:, 0], ylabel=ylabel)


def literal(text: str) -> str:
    """Shorten a user's name, and keep it from being read as mathematics."""
    return (text if len(text) <= 40 else text[:39] + "…").replace("$", r"\$")


def axis_label(name: str, unit: str) -> str:
    return literal(name) + (f" ({literal(unit)})" if unit else "")


def shared_legend(figure: Figure, axes: Any = None, columns: int = 4) -> Figure:
    """Put the legend of one panel, by default the first, under the whole figure, and return the figure."""
    figure.legend(*(axes or figure.axes[0]).get_legend_handles_labels(), loc="outside lower center", ncols=columns)
    return figure


def mark_simulated(figure: Figure) -> None:
    figure.suptitle("Simulated data", x=0.995, ha="right", color=RED, fontsize=9, fontweight="bold")


def labelled(figure: Figure, simulated: bool) -> Figure:
    """Return the figure, with a mark if it shows simulated data."""
    if simulated:
        mark_simulated(figure)
    return figure


@styled
def save(figure: Figure, paths: Sequence[PathLike], simulated: bool, quick: bool = False) -> None:
    """Write a figure to each path, in the format of its ending.

    `quick` gives a screen's resolution and Type 3 fonts, as embedding TrueType takes as long as all the rest.
    """
    labelled(figure, simulated)
    for path in paths:
        # Without a creation date, equal results give equal files.
        options: Any = (
            {"metadata": {"CreationDate": None}}
            if Path(path).suffix == ".pdf"
            else {"pil_kwargs": {"compress_level": 3}}
        )
        with atomic(path) as scratch, matplotlib.rc_context({"pdf.fonttype": 3} if quick else {}):
            figure.savefig(scratch, dpi=150 if quick else 300, **options)
        figure.set_layout_engine(None)  # laid out once is enough


def save_both(figure: Figure, stem: PathLike, simulated: bool) -> None:
    save(figure, [f"{stem}.pdf", f"{stem}.png"], simulated)


def _has_dates(clock: Clock) -> bool:
    return clock.origin is not None and clock.calendar in ("standard", "noleap") and "1000" < clock.origin < "3000"


def positions(clock: Clock, times: Array) -> Array:
    """Return local dates where matplotlib has them; otherwise decimal years, or the times themselves."""
    if not _has_dates(clock):
        return times if clock.origin is None else clock.decimal_years(times)
    return clock.coordinate(times) + np.asarray(clock.utc_offsets(times)).astype("timedelta64[s]")


def label_time(ax: Any, clock: Clock, most_ticks: int = 8) -> None:
    """Give ticks and a label to a horizontal axis of `positions`."""
    if not _has_dates(clock):
        ax.set_xlabel("year" if clock.origin or clock.unit == "year" else f"time ({clock.name}s)")
        ax.ticklabel_format(axis="x", useOffset=False)
        return
    ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=most_ticks // 3 + 1, maxticks=most_ticks))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set_xlabel(f"local time ({clock.zone})" if clock.zoned and clock.zone else "")


class _Powers(LogFormatter):
    """Writes powers of ten as plain text, since matplotlib's parser of mathematics takes half a second to start."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        digit, power = f"{x:.0e}".split("e")
        raised = str(int(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return f"{x:g}" if abs(int(power)) < 3 else f"10{raised}" if digit == "1" else f"{digit}×10{raised}"


def label_powers(*axes: Any) -> None:
    """Label logarithmic x or y axes in plain text."""
    for axis in axes:
        axis.set_major_formatter(_Powers())
        axis.set_minor_formatter(_Powers(labelOnlyBase=False))

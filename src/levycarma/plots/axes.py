"""Time axes and logarithmic ones."""

from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import LogFormatter

from levycarma.base.arrays import Array
from levycarma.data.clock import Clock


def _has_dates(clock: Clock) -> bool:
    return clock.origin is not None and clock.calendar in ("standard", "noleap") and "1000" < clock.origin < "3000"


def positions(clock: Clock, times: Array) -> Array:
    """Local dates where matplotlib has them; otherwise decimal years, or the times themselves."""
    if not _has_dates(clock):
        return times if clock.origin is None else clock.decimal_years(times)
    return clock.coordinate(times) + np.asarray(clock.utc_offsets(times)).astype("timedelta64[s]")


def label_time(ax: Any, clock: Clock) -> None:
    if not _has_dates(clock):
        ax.set_xlabel("year" if clock.origin or clock.unit == "year" else f"time ({clock.name}s)")
        ax.ticklabel_format(axis="x", useOffset=False)
        return
    ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set_xlabel(f"local time ({clock.zone})" if clock.zoned and clock.zone else "")


class _Powers(LogFormatter):
    """As plain text, since matplotlib's parser of mathematics takes half a second to start."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        digit, power = f"{x:.0e}".split("e")
        raised = str(int(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return f"{x:g}" if abs(int(power)) < 3 else f"{digit}×" * (digit != "1") + f"10{raised}"


def label_powers(*axes: Any) -> None:
    """Of logarithmic x or y axes."""
    for axis in axes:
        axis.set_major_formatter(_Powers())
        axis.set_minor_formatter(_Powers(labelOnlyBase=False))

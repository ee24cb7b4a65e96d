"""This module fetches and reads the paper's data, and holds the conventions under which its numbers come out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from levycarma.base.files import PathLike
from levycarma.data.clock import Clock
from levycarma.data.pinned import fetch_pinned, require_checksum
from levycarma.data.series import Series
from levycarma.estimation.seasons import Seasons
from levycarma.fitted.volatility import SegmentLayout

_HOME = "https://raw.githubusercontent.com/marideg/VAR-model/2940c577e80f3964d27aafdee03e8ecaafd9b9dc/data"
CHECKSUMS = {
    "temp_79_19.txt": "b91848333a30f6d47bdf9aafc9bfcc372394c3823b2d76f6634235f83962c5a0",
    "u_79_19.txt": "d73c64bbd1786fe9f0145dec6fe988ecb1fe052e1aea94bdc88c1b4d0bec6652",
}
CREDIT = (
    "Daily means at 60°N and 10 hPa, prepared by M. D. Eggen (GitHub repository marideg/VAR-model) from "
    "ECMWF's ERA-Interim reanalysis. 29 February is left out."
)
CLOCK = Clock("1979-01-01", "day", calendar="noleap")
END = "2018-12-31"
ORDER = 4
SEASONS = Seasons(period=365, harmonics=10, mean_cycles=2)
SEGMENTS = SegmentLayout(
    edges=(0, 120, 304, 365),
    join_at=(120, 303),
    join_width=(2, 5),
    frequencies=((0.44, 2.0, 0.44), (0.30, 0.50, 0.05)),
    terms=((2, 2, 2), (2, 3, 4)),
    cutoff=1e-5,
)
PRINTED_BRANCH = "-+-+"


def variance_layout(variance_model: str) -> SegmentLayout | None:
    return SEGMENTS if variance_model == "segmented" else None


def fetch_file(target: PathLike, mirror: str | None) -> None:
    name = Path(target).name
    fetch_pinned(target, f"{_HOME}/{name}", CHECKSUMS[name], mirror, f"paper/{name}")


def read_author_series(paths: Sequence[PathLike]) -> Series:
    """Read temperature and wind from the author's two files, 1979-01-01 to 2019-08-31."""
    for path in paths:  # they may have been put in place by hand
        require_checksum(path, CHECKSUMS[Path(path).name], path, "Delete it and run again.")
    values = np.column_stack([np.loadtxt(path) for path in paths])
    times = np.arange(len(values), dtype=float)
    return Series(times, values, ("temperature", "wind"), ("K", "m/s"), CLOCK, notes=(CREDIT,))

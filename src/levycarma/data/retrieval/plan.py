"""What to ask a service for, and where each answer is kept."""

import calendar
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from levycarma.base.errors import InputError


@dataclass(frozen=True)
class Service:
    title: str
    first: date
    last: date | None
    grid: float
    ending: str


SERVICES = {
    "era-interim": Service(
        "ECMWF ERA-Interim, from the Copernicus Climate Data Store", date(1979, 1, 1), date(2019, 8, 31), 0.5, "nc"
    ),
    "era5": Service("ECMWF ERA5, from the Copernicus Climate Data Store", date(1940, 1, 1), None, 0.5, "nc"),
    "ncep": Service("NCEP-DOE Reanalysis 2, from NOAA PSL", date(1979, 1, 1), None, 2.5, "zip"),
}
HOURS = (0, 6, 12, 18)


@dataclass(frozen=True)
class Request:
    """Temperature and wind, four times a day, for days within one year.

    The path holds every field, so a file that exists is never the answer to another request.
    """

    service: str
    levels: tuple[float, ...]
    south: float
    north: float
    first: date
    last: date

    @property
    def path(self) -> str:
        region = f"{'+'.join(f'{level:g}' for level in self.levels)}hPa_{self.south:g}_{self.north:g}"
        return f"resources/{self.service}/{region}/{self.first}_{self.last}.{SERVICES[self.service].ending}"

    @staticmethod
    def of(service: str, region: str, days: str) -> "Request":
        """The inverse of `path`, from its parts."""
        levels, south, north = region.split("_")
        first, last = map(date.fromisoformat, days.split("_"))
        return Request(
            service, tuple(map(float, levels.removesuffix("hPa").split("+"))), float(south), float(north), first, last
        )

    def __str__(self) -> str:
        return f"{self.service} {self.first} to {self.last}"


def _day(value: Any, end: bool) -> date:
    """A bare year or month stands for its first day, or its last."""
    try:
        year, month, day = [*map(int, str(value).split("-")), 0, 0][:3]
        month = month or (12 if end else 1)
        return date(year, month, day or (calendar.monthrange(year, month)[1] if end else 1))
    except ValueError:
        raise InputError(f"{value!r} is not a date. Write it as YYYY-MM-DD.") from None


def plan_requests(
    name: str, latitudes: Sequence[float], levels: Sequence[float], start: Any, end: Any, months: int = 12
) -> list[Request]:
    """Whole blocks of `months` months that cover the span, so that moving it within them fetches nothing."""
    service, start, end = SERVICES[name], _day(start, False), _day(end, True)
    final = service.last or date.today()
    if not service.first <= start <= end <= final:
        raise InputError(
            f"{name} runs from {service.first} to {final}. Choose a start and end in that order within it."
        )
    # A row to spare on each side: a band of one row is not always served.
    south = max(math.ceil(min(latitudes) / service.grid - 1) * service.grid, -90.0)
    north = min(math.floor(max(latitudes) / service.grid + 1) * service.grid, 90.0)
    requests = []
    for year in range(start.year, end.year + 1):
        for month in range(1, 13, months):
            first, last = date(year, month, 1), _day(f"{year}-{month + months - 1}", True)
            if first <= end and start <= last:
                last = last if last < final else service.last or end
                requests.append(Request(name, tuple(sorted(set(levels))), south + 0.0, north + 0.0, first, last))
    return requests

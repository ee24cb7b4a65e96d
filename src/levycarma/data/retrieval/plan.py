"""What to ask a service for, and where each answer is kept."""

import calendar
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError
from levycarma.base.files import PathLike


@dataclass(frozen=True)
class Service:
    """`lag` is the days by which it trails today; a field is one variable at one level and instant."""

    title: str
    first: date
    last: date | None
    grid: float
    ending: str
    levels: tuple[float, ...] = ()
    lag: int = 0
    most_fields: float = math.inf


_ECMWF_LEVELS = (1, 2, 3, 5, 7, 10, 20, 30, 50, 70, *range(100, 250, 25), *range(250, 750, 50), *range(750, 1001, 25))
_NCEP_LEVELS = (10, 20, 30, 50, 70, 100, 150, 200, 250, 300, 400, 500, 600, 700, 850, 925, 1000)
_CDS: dict[str, Any] = {"grid": 0.5, "ending": "nc", "levels": _ECMWF_LEVELS, "most_fields": 7500}
SERVICES = {
    "era-interim": Service(
        "ECMWF ERA-Interim, from the Copernicus Climate Data Store", date(1979, 1, 1), date(2019, 8, 31), **_CDS
    ),
    # Five days behind to the hour, so the last whole day is the sixth.
    "era5": Service("ECMWF ERA5, from the Copernicus Climate Data Store", date(1940, 1, 1), None, lag=6, **_CDS),
    "ncep": Service("NCEP-DOE Reanalysis 2, from NOAA PSL", date(1979, 1, 1), None, 2.5, "zip", _NCEP_LEVELS, lag=1),
}
_ONE_DAY = timedelta(1)
_SETTLED = timedelta(90)  # nearer to today, a service may be later than its usual lag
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

    @property
    def fields(self) -> int:
        return ((self.last - self.first).days + 1) * _fields_a_day(self.levels)

    @property
    def recent(self) -> bool:
        return date.today() - self.last < _SETTLED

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


def _fields_a_day(levels: Sequence[float]) -> int:
    return 2 * len(HOURS) * len(levels)


def _day(value: Any, end: bool) -> date:
    """A bare year or month stands for its first day, or its last."""
    try:
        year, month, day = [*map(int, str(value).split("-")), 0, 0][:3]
        month = month or (12 if end else 1)
        return date(year, month, day or (calendar.monthrange(year, month)[1] if end else 1))
    except ValueError:
        raise InputError(f"{value!r} is not a date. Write it as YYYY-MM-DD.") from None


def _check(name: str, levels: Sequence[float], start: date, end: date) -> None:
    service = SERVICES[name]
    final = service.last or date.today() - timedelta(service.lag)
    if not service.first <= start <= end <= final:
        latest = "" if service.last else ", the latest whole day that it can have"
        raise InputError(
            f"{name} runs from {service.first} to {final}{latest}. Choose a start and end in that order within it."
        )
    for level in sorted(set(levels) - set(service.levels or levels)):
        listed = ", ".join(f"{known:g}" for known in service.levels)
        raise InputError(f"{name} has no level at {level:g} hPa. Choose one of its levels: {listed} hPa.")


def _month_end(day: date) -> date:
    return _day(f"{day:%Y-%m}", True)


def _block(day: date, months: int, most_days: float) -> tuple[date, date]:
    """The longest whole part of the year round `day` that fits in a request: some months, or half of one."""
    for length in (12, 6, 4, 3, 2, 1):
        if length <= months and min(31 * length, 366) <= most_days:
            month = day.month - (day.month - 1) % length
            return date(day.year, month, 1), _month_end(date(day.year, month + length - 1, 1))
    return (day.replace(day=1), day.replace(day=15)) if day.day <= 15 else (day.replace(day=16), _month_end(day))


def _by_months(first: date, last: date, day: date) -> tuple[date, date]:
    """Return the part of a span that holds `day`. ERA5 is asked for months × days, so a part of a month goes alone."""
    end = last + _ONE_DAY
    cuts = [first, end, end.replace(day=1), _month_end(first - _ONE_DAY) + _ONE_DAY]
    return max(cut for cut in cuts if cut <= day), min(cut for cut in cuts if cut > day) - _ONE_DAY


def _downloaded(like: Request, folder: PathLike) -> Iterator[Request]:
    path = Path(folder, like.path)
    for file in sorted(path.parent.glob(f"*{path.suffix}")):
        with suppress(ValueError):
            if (request := Request.of(like.service, path.parent.name, file.stem)).path.endswith(f"/{file.name}"):
                yield request


def plan_requests(
    name: str,
    latitudes: Sequence[float],
    levels: Sequence[float],
    start: Any,
    end: Any,
    months: int = 12,
    folder: PathLike | None = None,
) -> list[Request]:
    """Whole blocks of up to `months` months that cover the span, so that moving it within them fetches nothing.

    Files already under `folder` are used whatever their length, and only the days between them are asked for.
    The plan stays the same as its own files arrive, which cluster jobs rely on: each makes it again.
    """
    service, start, end = SERVICES[name], _day(start, False), _day(end, True)
    _check(name, levels, start, end)
    # A row to spare on each side: a band of one row is not always served.
    south = max(math.ceil(min(latitudes) / service.grid - 1) * service.grid, -90.0)
    north = min(math.floor(max(latitudes) / service.grid + 1) * service.grid, 90.0)
    whole = Request(name, tuple(sorted(set(levels))), south + 0.0, north + 0.0, start, end)
    held = [] if folder is None else list(_downloaded(whole, folder))
    requests: list[Request] = []
    day = start
    while day <= end:
        if covering := [request for request in held if request.first <= day <= request.last]:
            request = max(covering, key=lambda request: request.last)
        else:
            first, last = _block(day, months, service.most_fields / _fields_a_day(whole.levels))
            first = max([first, *(other.last + _ONE_DAY for other in held + requests if other.last < day)])
            last = min([last, service.last or last, *(other.first - _ONE_DAY for other in held if other.first > day)])
            if replace(whole, last=last).recent:
                last = min(last, end)
            if name == "era5":
                first, last = _by_months(first, last, day)
            request = replace(whole, first=first, last=last)
        requests.append(request)
        day = request.last + _ONE_DAY
    return requests

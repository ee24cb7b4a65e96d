"""ERA-Interim and ERA5 from the Copernicus Climate Data Store, through `cdsapi`.

Left to itself the client retries for 16 hours and polls for ever, so here it makes one attempt at
each call, and the waiting is ours.
"""

import os
import re
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests

from levycarma.base.errors import RetrievalError
from levycarma.base.files import write_text
from levycarma.data.retrieval.patience import (
    TIMEOUT,
    PassingFault,
    Patience,
    network_fault,
    one_line,
    quoting,
    reply_words,
    truncated,
)
from levycarma.data.retrieval.plan import HOURS, SERVICES, Request

COLLECTIONS = {"era-interim": "reanalysis-era-interim", "era5": "reanalysis-era5-pressure-levels"}
_SITE = "https://cds.climate.copernicus.eu"
# Patterns for the status and the words of a refusal, and the advice for each. The first that matches holds.
_ADVICE = {
    "terms|policies": (
        "The CDS wants terms to be accepted. Log in at {site}, accept the site's own and those at"
        " {site}/datasets/{collection}, and run again."
    ),
    "licen[cs]e": (
        "The licence of {collection} is not accepted. Accept it at {site}/datasets/{collection} and run again."
    ),
    "cost limit|too large": (
        "The request for {request}, of {request.fields:,} fields, exceeds the CDS cost limit. Lower"
        " retrieval.months_per_request; finished files are kept."
    ),
    "^401|authentication": "The Climate Data Store rejected the key. Copy it again from {site}/profile.",
    "^404": (
        "There is no {collection} at {url}. The url in CDSAPI_URL or ~/.cdsapirc should be {site}/api; addresses that"
        " end in /v2 are retired."
    ),
}


def request_body(request: Request) -> dict[str, Any]:
    first, last, grid = request.first, request.last, SERVICES[request.service].grid
    levels = [f"{level:g}" for level in request.levels]
    area = [request.north, -180, request.south, 180 - grid]
    shared = {"grid": f"{grid}/{grid}", "data_format": "netcdf"}  # as a list, the grid trips the cost limit
    if request.service == "era-interim":
        return shared | {
            "class": "ei",
            "stream": "oper",
            "type": "an",
            "expver": "1",
            "step": "0",
            "levtype": "pl",
            "levelist": "/".join(levels),
            "param": "130.128/131.128",
            "date": f"{first}/to/{last}",
            "time": "/".join(f"{hour:02}" for hour in HOURS),
            "area": "/".join(f"{edge:g}" for edge in area),
        }
    # The service passes over days that a month does not have.
    final = last.day if first.month == last.month == (last + timedelta(1)).month else 31
    return shared | {
        "product_type": ["reanalysis"],
        "variable": ["temperature", "u_component_of_wind"],
        "pressure_level": levels,
        "year": [str(first.year)],
        "month": [f"{month:02}" for month in range(first.month, last.month + 1)],
        "day": [f"{day:02}" for day in range(first.day if first.month == last.month else 1, final + 1)],
        "time": [f"{hour:02}:00" for hour in HOURS],
        "area": area,
        "download_format": "unarchived",
    }


def _credentials() -> tuple[str, str, bool]:
    try:
        from cdsapi.api import get_url_key_verify
    except ImportError:
        raise RetrievalError("The Climate Data Store needs its client: pip install cdsapi") from None
    try:
        url, key, verify = get_url_key_verify(None, None, None)
    except Exception:  # the client raises nothing narrower
        url = key = None
    if not url or not key:
        raise RetrievalError(
            f"No credentials for the Climate Data Store. Get a key at {_SITE}/how-to-api, then set CDSAPI_URL and "
            f"CDSAPI_KEY or write {os.environ.get('CDSAPI_RC', '~/.cdsapirc')}. The ncep data set needs no account."
        )
    if ":" in key:
        raise RetrievalError(
            f"The CDS key has the retired UID:key form. Get a personal access token at {_SITE}/how-to-api."
        )
    return url, key, verify


class _Job:
    """One request's job. Its id is kept beside the target, so that a later run rejoins the queue."""

    def __init__(self, request: Request, ticket: Path) -> None:
        self.request, self.ticket, self.collection = request, ticket, COLLECTIONS[request.service]
        self.url, self.key, self.verify = _credentials()
        self.client: Any = None
        self.remote: Any = None
        self.fetching = False

    def _refusal(self, status: int | None, words: str) -> RetrievalError | None:
        final = status is not None and status < 500 and status not in (408, 429)
        for pattern, advice in _ADVICE.items():
            if final and re.search(pattern, f"{status} {words}", re.IGNORECASE):
                url = one_line(self.url, self.key)
                said = advice.format(site=_SITE, collection=self.collection, request=self.request, url=url)
                return RetrievalError(said + quoting(words))
        return None

    def _failure(self, words: str) -> RetrievalError:
        self.ticket.unlink(missing_ok=True)
        reason = one_line(words, self.key)
        return RetrievalError(
            f"The CDS job for {self.request} failed: {reason}. Run again, and see {_SITE}/requests if it recurs."
        )

    def guarded(self, action: Callable[[], Any]) -> Any:
        """Run a call of the client, turning its errors into messages that never hold the key."""
        from ecmwf.datastores.processing import LinkError, ProcessingFailedError

        try:
            return action()
        except LinkError:
            self.ticket.unlink(missing_ok=True)
            raise PassingFault(f"The CDS gave no link to the job for {self.request}. Run again.") from None
        except ProcessingFailedError as error:
            raise self._failure(str(error)) from None
        except requests.RequestException as error:
            status = getattr(error.response, "status_code", None)
            words = reply_words(error.response, self.key)
            # The link to a file may be refused once it is old, and would be on every later run too.
            stale = status in (404, 410) or (status == 403 and self.fetching)
            if stale and self.ticket.exists():
                self.ticket.unlink()
                self.remote, self.fetching = None, False
                raise PassingFault(
                    f"The CDS results for {self.request} have expired. Run again.{quoting(words)}"
                ) from None
            if status == 400 and self.remote is not None:
                fault = self._failure(words)
            else:
                fault = network_fault(error, urlsplit(self.url).hostname, self.request, self.key)
            raise self._refusal(status, words) or fault from None

    def _check_published(self) -> None:
        """The catalogue knows how late the service is today. If it does not say, the reply will."""
        try:
            latest = self.client.client.get_collection(self.collection).end_datetime.date()
        except (requests.RequestException, LookupError, AttributeError, TypeError, ValueError):
            return
        if latest < self.request.last:
            raise RetrievalError(
                f"The CDS has {self.request.service} only up to {latest}. Set the data set's end before that day."
            )

    def ready(self) -> bool:
        import cdsapi

        options = {"quiet": True, "progress": False, "retry_max": 1, "timeout": TIMEOUT, "wait_until_complete": False}
        self.client = self.client or cdsapi.Client(self.url, self.key, verify=self.verify, **options)
        if self.remote is None and self.ticket.exists():
            self.remote = self.client.client.get_remote(self.ticket.read_text())
        elif self.remote is None:
            if self.request.recent:
                self._check_published()
            self.remote = self.client.retrieve(self.collection, request_body(self.request))
            write_text(self.ticket, self.remote.request_id)
        return bool(self.remote.results_ready)

    def save(self, target: Path) -> None:
        """Fetch the finished job's file. The client's own download hides the status of a refusal."""
        self.fetching = False
        results, self.fetching = self.remote.get_results(), True
        response = requests.get(results.location, stream=True, timeout=TIMEOUT, verify=self.verify)
        with response, target.open("wb") as file:
            if not response.ok:
                _ = response.content  # read now, for the message
                response.raise_for_status()
            file.writelines(response.iter_content(1 << 20))
        if target.stat().st_size != results.content_length:
            raise truncated(self.request, "it is shorter than announced")


def download(request: Request, scratch: Path, ticket: Path, patience: Patience, validate: Callable[[], None]) -> None:
    job, deadline = _Job(request, ticket), time.monotonic() + 3600 * patience.queue_hours
    transferred = False

    def wait() -> None:
        pause = patience.pause
        while not patience.retry(lambda: job.guarded(job.ready)):
            if time.monotonic() > deadline:
                raise RetrievalError(
                    f"The CDS job for {request} is still queued after {patience.queue_hours:g} hours. Run again to go "
                    "on waiting for the same job."
                )
            time.sleep(pause)
            pause = min(1.5 * pause, 60)

    def fetch() -> None:
        nonlocal transferred
        transferred = False
        if job.remote is None:
            wait()
        job.guarded(lambda: job.save(scratch))
        transferred = True
        validate()

    wait()
    try:
        patience.retry(fetch)
    finally:
        # A job whose file never came can be fetched again. One whose file is bad is asked for afresh.
        if transferred:
            ticket.unlink(missing_ok=True)

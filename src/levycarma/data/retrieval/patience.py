"""Bounded retries."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import requests

from levycarma.base.errors import RetrievalError

T = TypeVar("T")
TIMEOUT = (4, 120)  # seconds to connect, and between bytes


class PassingFault(RetrievalError):
    """A failure that another try may not meet."""


@dataclass(frozen=True)
class Patience:
    """`pause` is the first wait between attempts, in seconds; `queue_hours` bounds the wait for a job."""

    attempts: int = 3
    pause: float = 1.0
    queue_hours: float = 24.0

    def retry(self, action: Callable[[], T]) -> T:
        for attempt in range(1, self.attempts):
            try:
                return action()
            except PassingFault as fault:
                print(f"Attempt {attempt} of {self.attempts} failed: {fault}", file=sys.stderr)
                time.sleep(min(self.pause * 2 ** (attempt - 1), 120))
        return action()


def truncated(what: object, detail: object) -> PassingFault:
    return PassingFault(f"The download of {what} is truncated or damaged and was not kept ({detail}). Run again.")


def network_fault(error: requests.RequestException, host: str | None, what: object) -> RetrievalError:
    """For what any HTTP service can do."""
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return truncated(what, "the connection broke")
    if error.response is None:
        return PassingFault(
            f"Cannot reach {host} for {what}: there may be no network. Run again when there is, or copy the "
            "resources/ folder from a machine that has one."
        )
    status = error.response.status_code
    if status == 429:
        return PassingFault(
            f"{host} is limiting the rate of requests. Wait, or lower retrieval.concurrency, and run again."
        )
    if status >= 500 or status == 408:
        return PassingFault(f"{host} is in trouble (HTTP {status}). Run again later; finished files are kept.")
    return RetrievalError(
        f"{host} refused the request for {what} (HTTP {status}). Check the dates, level and latitude."
    )

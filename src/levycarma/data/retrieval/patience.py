"""Bounded retries."""

import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import requests

from levycarma.base.errors import RetrievalError

T = TypeVar("T")
TIMEOUT = (4, 120)  # seconds to connect, and between bytes


class PassingFault(RetrievalError):
    """A failure that another try may not meet."""


class Busy(PassingFault):
    """A service that is overloaded or down for a while. `asked` is the wait that it names, in seconds."""

    def __init__(self, message: str, asked: float = 0.0) -> None:
        super().__init__(message)
        self.asked = asked


@dataclass(frozen=True)
class Patience:
    """`pause` is the first wait between attempts, in seconds; `queue_hours` bounds the wait for a job.

    A busy service uses up no attempts, and is waited for until `busy_minutes` have gone.
    """

    attempts: int = 3
    pause: float = 1.0
    queue_hours: float = 24.0
    busy_minutes: float = 30.0

    def retry(self, action: Callable[[], T]) -> T:
        attempt, pause, left = 1, self.pause, 60 * self.busy_minutes
        while True:
            try:
                return action()
            except Busy as fault:
                if left <= 0:
                    raise RetrievalError(*fault.args) from None  # final, so that no outer loop waits as long again
                left -= (wait := min(max(pause, fault.asked), left))
                print(f"The service is busy; trying again in {wait:.0f} s. ({fault})", file=sys.stderr)
            except PassingFault as fault:
                if attempt >= self.attempts:
                    raise
                print(f"Attempt {attempt} of {self.attempts} failed: {fault}", file=sys.stderr)
                attempt, wait = attempt + 1, pause
            time.sleep(wait)
            pause = min(2 * pause, 120) or 1


def truncated(what: object, detail: object) -> PassingFault:
    return PassingFault(f"The download of {what} is truncated or damaged and was not kept ({detail}). Run again.")


def one_line(text: str, secret: str = "") -> str:
    """Shorten a server's text for a message, without its markup or the user's key."""
    text = text.replace(secret, "***") if secret else text
    text = re.sub(r"(?is)<(style|script).*?</\1>|</?[a-z!][^>]*>", " ", text[:20_000])
    return "".join(filter(str.isprintable, " ".join(text.split())))[:400].rstrip(".")


def reply_words(response: requests.Response | None, secret: str = "") -> str:
    """Return what a server said about an error, whether as JSON, as a page or as plain text."""
    if response is None:
        return ""
    try:
        reply = response.json()
        text = ": ".join(str(reply[key]) for key in ("title", "detail", "traceback", "message") if reply.get(key))
    except (ValueError, AttributeError, requests.RequestException):
        text = ""
    with suppress(requests.RequestException, RuntimeError):  # the body of a download may be gone
        text = text or response.text
    return one_line(text, secret)


def quoting(words: str) -> str:
    return f' The server said: "{words}".' if words else ""


def network_fault(error: requests.RequestException, host: str | None, what: object, secret: str = "") -> RetrievalError:
    """For what any HTTP service can do."""
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return truncated(what, "the connection broke")
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return RetrievalError(
            f"The certificate of {host} could not be verified, so {what} was not fetched. If a proxy signs your "
            "connections, set REQUESTS_CA_BUNDLE to the file of its certificate authority."
        )
    if error.response is None:
        return PassingFault(
            f"Cannot reach {host} for {what}: there may be no network. Run again when there is, or copy the "
            "resources/ folder from a machine that has one."
        )
    status, said = error.response.status_code, quoting(reply_words(error.response, secret))
    asked = int(after) if (after := error.response.headers.get("Retry-After", "")).isdecimal() else 0
    if status == 429:
        return Busy(
            f"{host} is limiting the rate of requests. Wait, or lower retrieval.concurrency, and run again.{said}",
            asked,
        )
    if status >= 500 or status == 408:
        trouble = f"{host} is in trouble (HTTP {status}). Run again later; finished files are kept.{said}"
        return Busy(trouble, asked) if status in (502, 503, 504) else PassingFault(trouble)
    remedy = "Check the dates, level and latitude."
    if status in (401, 403):
        remedy = "Check that you may use the service, and have accepted its terms."
    return RetrievalError(f"{host} refused the request for {what} (HTTP {status}). {remedy}{said}")

"""Files with a known SHA-256, from their home or from a mirror."""

import logging
import shutil
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from levycarma.base.errors import RetrievalError
from levycarma.base.files import PathLike, atomic, sha256_of

_TIMEOUT = (4, 10)  # seconds to connect, and between bytes


def require_checksum(path: PathLike, sha256: str, source: object, remedy: str) -> None:
    if (found := sha256_of(Path(path))) != sha256:
        raise RetrievalError(f"{source} has the wrong checksum: SHA-256 {found}, not {sha256}. {remedy}")


def fetch_pinned(target: PathLike, url: str, sha256: str, mirror: str | None, name: str) -> None:
    """Put the file at `target`, from `mirror`/`name` if there is a mirror. A right one is kept."""
    import pooch
    import requests

    target = Path(target)
    if target.is_file() and sha256_of(target) == sha256:
        return
    source = f"{mirror.rstrip('/')}/{name}" if mirror else url
    remedy = (
        f"Get {url} on any machine and put it at {target}, or put it in DIR/{name} and run with --config mirror=DIR."
    )
    parts = urlsplit(source)
    with atomic(target) as scratch:
        try:
            if parts.scheme in ("http", "https"):
                pooch.get_logger().setLevel(logging.ERROR)
                pooch.HTTPDownloader(timeout=_TIMEOUT)(source, str(scratch), None)
            else:
                shutil.copyfile(
                    Path(url2pathname(parts.path) if parts.scheme == "file" else source).expanduser(), scratch
                )
        except requests.HTTPError as error:
            raise RetrievalError(
                f"{source} answered {getattr(error.response, 'status_code', 'an error')}. {remedy}"
            ) from None
        except requests.RequestException:
            raise RetrievalError(f"Cannot reach {parts.hostname}: there may be no network. {remedy}") from None
        except OSError as error:
            raise RetrievalError(f"Cannot read {source}: {error.strerror}. {remedy}") from None
        require_checksum(scratch, sha256, source, remedy)

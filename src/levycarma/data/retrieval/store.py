"""Putting a request's file in place only when it is whole."""

from pathlib import Path

import numpy as np

from levycarma.base.errors import InputError, RetrievalError
from levycarma.base.files import PathLike, atomic
from levycarma.data.clock import DAY, to_labels, to_seconds
from levycarma.data.grids.layout import QUANTITIES, Band
from levycarma.data.grids.zonal import zonal_means
from levycarma.data.retrieval import cds, ncep
from levycarma.data.retrieval.patience import Patience, truncated
from levycarma.data.retrieval.plan import HOURS, Request


def validate(path: Path, request: Request) -> None:
    """Every value must be readable and physical, and every instant there."""
    try:
        samples = zonal_means(path, [Band(request.south, request.north)], request.levels)
    except InputError as error:
        raise truncated(request, str(error).replace(str(path), "the file").split(". ")[0]) from None
    first, last = (to_seconds(str(day), "standard") for day in (request.first, request.last))
    wanted = np.arange(first, last + DAY, DAY // len(HOURS))
    for name in QUANTITIES:
        held = [part.seconds[np.isfinite(part.values).all(axis=(1, 2))] for part in samples if part.quantity == name]
        if len(missing := np.setdiff1d(wanted, np.concatenate([[], *held]))):
            lack = f"{len(missing)} instants of {name} are missing, from {to_labels(missing[0], 'standard')[0]}"
            # A sound file that stops early is all that the service has: fetching it again gives the same.
            if len(missing) < len(wanted) and missing[0] == wanted[-len(missing)]:
                whole = to_labels((missing[0] // DAY - 1) * DAY, "standard")[0]
                raise RetrievalError(
                    f"The reply for {request} stops early: {lack}. They may not be published yet. Set the data set's "
                    f"end to {whole}, or run again later."
                )
            raise truncated(request, lack)


def retrieve(request: Request, target: PathLike, patience: Patience, ncep_url: str | None = None) -> None:
    """Download the request to `target`, unless that exists: only validated files ever get there."""
    target = Path(target)
    if target.exists():
        return
    with atomic(target) as scratch:

        def from_ncep() -> None:
            ncep.download(request, scratch, ncep_url or ncep.HOME)
            validate(scratch, request)

        if request.service == "ncep":
            patience.retry(from_ncep)
        else:
            cds.download(request, scratch, target.with_suffix(".job"), patience, lambda: validate(scratch, request))

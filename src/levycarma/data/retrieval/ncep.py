"""NCEP-DOE Reanalysis 2 from NOAA PSL's subset service, which needs no account."""

import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import requests

from levycarma.data.retrieval.patience import TIMEOUT, network_fault
from levycarma.data.retrieval.plan import Request

HOME = "https://psl.noaa.gov/thredds/ncss/grid/Datasets/ncep.reanalysis2/pressure"


def download(request: Request, scratch: Path, url: str) -> None:
    """Both variables, subset on the server, in one zip."""
    query: dict[str, str | float] = {
        "north": request.north,
        "south": request.south,
        "west": 0,
        "east": 357.5,
        "time_start": f"{request.first}T00:00:00Z",
        "time_end": f"{request.last}T18:00:00Z",
        "accept": "netcdf",
    }
    if len(request.levels) == 1:  # the service gives one level or all
        query["vertCoord"] = request.levels[0]
    with zipfile.ZipFile(scratch, "w") as archive:
        for variable in ("air", "uwnd"):
            name = f"{variable}.{request.first.year}.nc"
            try:
                response = requests.get(f"{url.rstrip('/')}/{name}", query | {"var": variable}, timeout=TIMEOUT)
                response.raise_for_status()
            except requests.RequestException as error:
                raise network_fault(error, urlsplit(url).hostname, request) from None
            archive.writestr(name, response.content)

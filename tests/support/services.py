"""Stand-ins for the Climate Data Store and NOAA's subset service. They check requests and serve `grid`."""

import json
import re
import ssl
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

from support.grids import grid, netcdf_bytes

KEY = "0123-stand-in-key"
WRITING = threading.Lock()
REFUSALS = {
    "licence": (403, "required licences not accepted"),
    "cost": (403, "cost limits exceeded"),
    "rate": (429, "rate limit exceeded"),
    "down": (503, "maintenance until noon"),
    "terms": (403, "the terms of use of the site are not accepted"),
    "suspended": (403, "account suspended"),
}


@dataclass
class Ledger:
    """What a service was asked, and the fault that it shows, `times` times."""

    fault: str | None = None
    times: int = 1000
    requests: list = field(default_factory=list)
    files: list = field(default_factory=list)
    open_jobs: int = 0
    most_open: int = 0
    latest: str | None = None
    retry_after: int = 0

    def shows(self, fault):
        self.times -= self.fault == fault
        return self.fault == fault and self.times >= 0


@contextmanager
def serving_tls(handler, certificate, key):
    """The URL of an HTTPS server on loopback."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"https://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Quiet(BaseHTTPRequestHandler):
    def __init__(self, ledger, *arguments):
        self.ledger = ledger
        super().__init__(*arguments)

    @property
    def home(self):
        return f"{'https' if isinstance(self.connection, ssl.SSLSocket) else 'http'}://{self.headers['Host']}"

    def log_message(self, *_):
        pass

    def reply(self, status, content, length=None):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        if status == 429 and self.ledger.retry_after:
            self.send_header("Retry-After", str(self.ledger.retry_after))
        self.send_header("Content-Length", str(length or len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)


def answer(collection, inputs):
    assert inputs["data_format"] == "netcdf" and inputs["grid"] == "0.5/0.5"
    if collection == "reanalysis-era-interim":
        first, last = inputs["date"].split("/to/")
        levels, area = inputs["levelist"].split("/"), [float(edge) for edge in inputs["area"].split("/")]
    else:
        assert collection == "reanalysis-era5-pressure-levels"
        assert all(len(word) == 2 for word in inputs["month"] + inputs["day"])
        first, last = (pd.Period(f"{inputs['year'][0]}-{month}") for month in (inputs["month"][0], inputs["month"][-1]))
        first, last = first.start_time.date(), last.end_time.date()
        levels, area = inputs["pressure_level"], inputs["area"]
    assert area[3] - area[1] == 359.5
    data = grid(first, last, np.arange(area[0], area[2] - 0.1, -0.5), [float(level) for level in levels])
    if collection.endswith("interim"):
        return data
    data = data.isel(time=data.time.dt.day.isin([int(day) for day in inputs["day"]]))
    return data.rename(time="valid_time", level="pressure_level")


class DataStore(Quiet):
    def refuse(self, status, title):
        self.reply(
            status,
            {"type": "error", "title": title, "status": status, "detail": f"token {self.headers['PRIVATE-TOKEN']}"},
        )

    def do_POST(self):
        ledger, inputs = self.ledger, json.loads(self.rfile.read(int(self.headers["Content-Length"])))["inputs"]
        if self.path.startswith("/api/v2/"):
            return self.refuse(404, "this endpoint has moved")
        if self.headers["PRIVATE-TOKEN"] != KEY:
            return self.refuse(401, "authentication required")
        if ledger.fault in REFUSALS and ledger.shows(ledger.fault):
            return self.refuse(*REFUSALS[ledger.fault])
        with WRITING:
            data = answer(re.fullmatch(r"/api/retrieve/v1/processes/(.+)/execution", self.path)[1], inputs)
            if data.t.shape[0] * data.t.shape[1] * 2 > 7500:
                return self.refuse(*REFUSALS["cost"])
            if ledger.shows("a hole"):
                data = data.drop_isel({data.t.dims[0]: 5})
            if ledger.shows("days missing"):
                data = data.isel({data.t.dims[0]: slice(0, -4)})
            content = netcdf_bytes(data)
            ledger.requests.append(inputs)
            ledger.files.append(content[:-200] if ledger.shows("cut file") else content)
            ledger.open_jobs += 1
            ledger.most_open = max(ledger.most_open, ledger.open_jobs)
            link = f"{self.home}/api/retrieve/v1/jobs/{len(ledger.files) - 1}"
        self.reply(201, {"links": [{"rel": "monitor", "href": link}]})

    def do_GET(self):
        ledger, path = self.ledger, urlsplit(self.path).path
        if "/collections/" in path and ledger.latest:
            return self.reply(200, {"extent": {"temporal": {"interval": [[None, f"{ledger.latest}T00:00:00Z"]]}}})
        if not (job := re.search(r"/(jobs|files)/(\d+)", path)):
            return self.reply(200, {"messages": []})
        content = ledger.files[int(job[2])]
        if job[1] == "files":
            if ledger.shows("file busy"):
                return self.reply(503, b"<html><h1>Back soon</h1></html>")
            if ledger.shows("old link"):
                return self.reply(403, b"signature too old")
            short = self.command == "GET" and ledger.shows("broken transfer")
            ledger.open_jobs -= self.command == "GET"
            return self.reply(200, content[:100] if short else content, len(content))
        if not path.endswith("results"):
            status = "failed" if ledger.fault == "job" else "accepted" if ledger.shows("queue") else "successful"
            return self.reply(200, {"status": status, "links": [{"rel": "self", "href": f"{self.home}{path}"}]})
        if ledger.fault == "job":
            return self.refuse(400, "The job has failed")
        if ledger.shows("expired"):
            return self.refuse(404, "results expired")
        asset = {
            "href": f"{self.home}/files/{job[2]}",
            "file:size": len(content),
            "type": "application/netcdf",
        }
        self.reply(200, {"asset": {"value": asset}})

    do_HEAD = do_GET


class Thredds(Quiet):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.ledger.requests.append(query)
        assert urlsplit(self.path).path == f"/{query['var']}.{query['time_start'][:4]}.nc"
        if self.ledger.shows("busy"):
            return self.reply(503, b"busy")
        levels = [float(query["vertCoord"])] if "vertCoord" in query else [100.0, 50.0, 10.0]
        data = grid(
            query["time_start"][:10],
            query["time_end"][:10],
            np.arange(float(query["north"]), float(query["south"]) - 1, -2.5),
            levels,
        )
        data = data.rename(t="air", u="uwnd", latitude="lat", longitude="lon")
        data.air.attrs["units"] = "degK"
        if query["var"] == "uwnd" and self.ledger.shows("zeros"):
            data.uwnd[40:] = 0
        with WRITING:
            self.reply(200, netcdf_bytes(data[[query["var"]]]))

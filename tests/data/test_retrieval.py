"""The real cdsapi client, and our NCEP client, against stand-ins on loopback."""

import os
import shutil
import subprocess
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import refusing, serving
from support.grids import expected
from support.services import KEY, DataStore, Ledger, Thredds, serving_tls

from levycarma import InputError
from levycarma.base.errors import RetrievalError
from levycarma.data.grids.circumpolar import average
from levycarma.data.retrieval.cds import request_body
from levycarma.data.retrieval.patience import Patience
from levycarma.data.retrieval.plan import SERVICES, Request, plan_requests
from levycarma.data.retrieval.store import retrieve
from levycarma.pipeline.sources import raw_files

QUICK = Patience(attempts=3, pause=0.001, busy_minutes=0.001)
TRUTH = expected(np.arange(10957, 10957 + 31))


def january(service):
    return plan_requests(service, [60], [10], "2000-01-01", "2000-01-31", months=1)[0]


@pytest.fixture
def store(monkeypatch, tmp_path):
    ledger = Ledger()
    with serving(partial(DataStore, ledger)) as url:
        monkeypatch.setenv("CDSAPI_URL", f"{url}/api")
        monkeypatch.setenv("CDSAPI_KEY", KEY)
        monkeypatch.setenv("CDSAPI_RC", str(tmp_path / "absent"))
        yield ledger


def test_era_interim_is_the_papers_request():
    requests = plan_requests("era-interim", [60], [10], "1979-01-01", "2018-12-31")
    assert len(requests) == 40
    assert request_body(requests[0]) == {
        "class": "ei", "stream": "oper", "type": "an", "expver": "1", "step": "0", "levtype": "pl", "levelist": "10",
        "param": "130.128/131.128", "date": "1979-01-01/to/1979-12-31", "time": "00/06/12/18", "grid": "0.5/0.5",
        "area": "60.5/-180/59.5/179.5", "data_format": "netcdf",
    }  # fmt: skip


def test_plans():
    last = plan_requests("era-interim", [-61.2], [10], 2018, "2019-03-05")[-1]
    assert last.path == "resources/era-interim/10hPa_-61.5_-61/2019-01-01_2019-08-31.nc"
    assert Request.of("era-interim", Path(last.path).parent.name, Path(last.path).stem) == last
    assert plan_requests("ncep", [60], [10], "1990-03-01", "1990-04-01") == plan_requests(
        "ncep", [60], [10], 1990, 1990
    )
    with pytest.raises(InputError, match="runs from 1979-01-01 to 2019-08-31"):
        plan_requests("era-interim", [60], [10], 2000, 2020)


@pytest.mark.parametrize("service", ["era-interim", "era5"])
def test_a_file_is_fetched_once(store, tmp_path, service):
    for _ in range(2):
        retrieve(january(service), tmp_path / "x.nc", QUICK)
    np.testing.assert_allclose(average([tmp_path / "x.nc"]).values, TRUTH)
    assert len(store.requests) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["x.nc"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("licence", "licence .* is not accepted"),
        ("cost", "cost limit. Lower retrieval.months_per_request"),
        ("rate", "limiting the rate"),
        ("job", "job for era5 .* failed"),
        ("expired", "have expired"),
        ("down", r"in trouble \(HTTP 503\).*maintenance until noon"),
        ("terms", "accept the site's own.*terms of use of the site are not accepted"),
        ("suspended", r'HTTP 403.*The server said: "account suspended: token \*\*\*"'),
        ("cut file", "truncated.*header promises"),
        ("days missing", "4 instants of temperature are missing, from 2000-01-31"),
        ("a hole", "damaged.*1 instants of temperature are missing, from 2000-01-02"),
    ],
)
def test_each_fault_has_its_message_and_leaves_nothing(store, tmp_path, capfd, caplog, fault, message):
    store.fault = fault
    caplog.set_level("DEBUG", "levycarma")
    with pytest.raises(RetrievalError, match=message) as caught:
        retrieve(january("era5"), tmp_path / "x.nc", QUICK)
    assert KEY not in str(caught.value) + "".join(capfd.readouterr()) + caplog.text
    assert list(tmp_path.iterdir()) == []
    assert len(store.requests) <= QUICK.attempts


@pytest.mark.parametrize("fault", ["rate", "expired", "broken transfer", "queue", "file busy", "old link"])
def test_passing_faults_are_outlasted(store, tmp_path, fault):
    store.fault, store.times = fault, 2
    retrieve(january("era5"), tmp_path / "x.nc", QUICK)
    assert store.times < 0
    np.testing.assert_allclose(average([tmp_path / "x.nc"]).values, TRUTH)


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr("levycarma.data.retrieval.patience.time", SimpleNamespace(sleep=(seconds := []).append))
    return seconds


@pytest.mark.parametrize("fault", ["rate", "down", "file busy"])
def test_a_busy_service_is_waited_for_by_the_minute(store, tmp_path, waits, fault):
    store.fault, store.times = fault, 9
    retrieve(january("era5"), tmp_path / "x.nc", Patience())
    assert (waits, len(store.requests)) == ([1, 2, 4, 8, 16, 32, 64, 120, 120], 1)


def test_the_wait_is_the_servers_own_within_a_bound(store, tmp_path, waits):
    store.fault, store.retry_after = "rate", 700
    with pytest.raises(RetrievalError, match="limiting the rate"):
        retrieve(january("era5"), tmp_path / "x.nc", Patience())
    assert waits == [700, 700, 400]


@pytest.mark.parametrize(("fault", "message"), [("file busy", '503.*"Back soon"'), ("broken transfer", "truncated")])
def test_a_finished_job_outlives_a_failed_download(store, tmp_path, fault, message):
    store.fault = fault
    with pytest.raises(RetrievalError, match=message):
        retrieve(january("era5"), tmp_path / "x.nc", QUICK)
    assert [path.name for path in tmp_path.iterdir()] == ["x.job"]
    store.fault = None
    retrieve(january("era5"), tmp_path / "x.nc", QUICK)
    assert (len(store.requests), [path.name for path in tmp_path.iterdir()]) == (1, ["x.nc"])


def test_the_retired_address_is_named(store, tmp_path, monkeypatch):
    monkeypatch.setenv("CDSAPI_URL", os.environ["CDSAPI_URL"] + "/v2")
    with pytest.raises(RetrievalError, match="/v2 are retired.*this endpoint has moved"):
        retrieve(january("era5"), tmp_path / "x.nc", QUICK)


def test_a_queued_job_is_rejoined(store, tmp_path):
    store.fault = "queue"
    with pytest.raises(RetrievalError, match="still queued"):
        retrieve(january("era5"), tmp_path / "x.nc", replace(QUICK, queue_hours=1e-6))
    store.fault = None
    retrieve(january("era5"), tmp_path / "x.nc", QUICK)
    assert len(store.requests) == 1


@pytest.mark.parametrize(
    ("key", "message"), [(None, "No credentials"), ("1:abc", "retired"), ("wrong", "rejected the key")]
)
def test_credentials(store, tmp_path, monkeypatch, key, message):
    monkeypatch.setenv("CDSAPI_KEY", key) if key else monkeypatch.delenv("CDSAPI_KEY")
    with pytest.raises(RetrievalError, match=message):
        retrieve(january("era5"), tmp_path / "x.nc", QUICK)


@pytest.mark.filterwarnings("ignore:HTTPConnectionPool")
@pytest.mark.parametrize("service", ["era5", "ncep"])
def test_no_network(store, tmp_path, monkeypatch, service):
    with refusing() as url, pytest.raises(RetrievalError, match="no network"):
        monkeypatch.setenv("CDSAPI_URL", url)
        retrieve(january(service), tmp_path / "x.nc", QUICK, url)


@pytest.fixture
def self_signed(monkeypatch, tmp_path):
    """A Data Store that nobody vouches for. Gives its URL, the rc file that names it and its certificate."""
    if not shutil.which("openssl"):
        pytest.skip("there is no openssl to make a certificate")
    rc, certificate, key = (tmp_path / name for name in ("rc", "certificate.pem", "key.pem"))
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=stand-in -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True)
    monkeypatch.setenv("CDSAPI_RC", str(rc))
    for name in ("CDSAPI_URL", "CDSAPI_KEY"):
        monkeypatch.delenv(name, raising=False)
    with serving_tls(partial(DataStore, Ledger()), certificate, key) as url:
        rc.write_text(f"url: {url}/api\nkey: {KEY}\n")
        yield url, rc, certificate


@pytest.mark.filterwarnings("ignore:HTTPSConnectionPool")
@pytest.mark.parametrize("service", ["era5", "ncep"])
def test_a_certificate_error_is_called_one_and_not_retried(self_signed, tmp_path, waits, service):
    with pytest.raises(RetrievalError, match="certificate of 127.0.0.1 could not be verified.*REQUESTS_CA_BUNDLE"):
        retrieve(january(service), tmp_path / "x.nc", QUICK, self_signed[0])
    assert waits == []


@pytest.mark.filterwarnings("ignore:Unverified HTTPS")
@pytest.mark.parametrize("remedy", ["verify: 0", "REQUESTS_CA_BUNDLE"])
def test_a_certificate_can_be_trusted_or_left_unchecked(self_signed, tmp_path, monkeypatch, remedy):
    _, rc, certificate = self_signed
    if remedy == "verify: 0":
        rc.write_text(rc.read_text() + remedy)
    else:
        monkeypatch.setenv(remedy, str(certificate))
    retrieve(january("era5"), tmp_path / "x.nc", QUICK)
    np.testing.assert_allclose(average([tmp_path / "x.nc"]).values, TRUTH)


def spans(requests):
    return [f"{request.first}_{request.last}" for request in requests]


def put(folder, *requests):
    for request in requests:
        (folder / request.path).parent.mkdir(parents=True, exist_ok=True)
        (folder / request.path).touch()


def fields_asked(request):
    body = request_body(request)
    days = pd.date_range(f"{body['year'][0]}-01-01", f"{body['year'][0]}-12-31")
    days = days[days.strftime("%m").isin(body["month"]) & days.strftime("%d").isin(body["day"])]
    assert (days[0].date(), days[-1].date()) == (request.first, request.last)
    return len(days) * len(body["time"]) * len(body["variable"]) * len(body["pressure_level"])


@pytest.mark.parametrize(("levels", "requests"), [(1, 1), (2, 1), (3, 2), (6, 3), (12, 6), (30, 12), (37, 24)])
def test_requests_are_sized_by_their_fields(levels, requests):
    assert len(SERVICES["era5"].levels) == 37
    counts = [fields_asked(one) for one in plan_requests("era5", [60], SERVICES["era5"].levels[:levels], 2000, 2000)]
    assert (len(counts), sum(counts)) == (requests, 366 * 8 * levels) and max(counts) <= 7500


def test_a_year_at_three_levels_is_served(store, tmp_path):
    for request in plan_requests("era5", [60], [10, 30, 50], 2001, 2001):
        retrieve(request, tmp_path / request.path, QUICK)
    np.testing.assert_allclose(
        average(tmp_path.rglob("*.nc"), level=30).values, expected(11323 + np.arange(365), 60, 30)
    )


@pytest.mark.parametrize("months", [1, 4, 12])
def test_files_under_the_releases_names_are_reused(tmp_path, monkeypatch, months):
    folder = tmp_path / "resources/era5/10+30+50hPa_59.5_60.5"
    folder.mkdir(parents=True)
    names = ["2000-01-01_2000-12-31.nc", "2001-01-01_2001-06-30.nc", "2001-07-01_2001-12-31.nc"]
    for name in [*names, "2001-01-01_2001-03-31.nc", "notes.nc", "2002-01-01_2002-12-31.job"]:
        (folder / name).touch()
    monkeypatch.chdir(tmp_path)
    files = raw_files("era5", {"latitude": 60, "level": [10, 30, 50], "start": 2000, "end": "2002-01"}, months)
    assert [Path(file).resolve() for file in files[:-1]] == [folder / name for name in names]
    assert Path(files[-1]).name.startswith("2002-01-01") and not Path(files[-1]).exists()


def test_only_gaps_are_asked_for_and_the_plan_holds_as_they_fill(tmp_path, rng):
    like = january("era5")
    put(tmp_path, replace(like, last=date(2000, 3, 10)), replace(like, first=date(2000, 9, 1), last=date(2000, 9, 30)))
    plan = partial(plan_requests, "era5", [60], [10], "2000-02-01", 2001, folder=tmp_path)
    first = plan()
    assert spans(first) == [
        "2000-01-01_2000-03-10", "2000-03-11_2000-03-31", "2000-04-01_2000-08-31", "2000-09-01_2000-09-30",
        "2000-10-01_2000-12-31", "2001-01-01_2001-12-31",
    ]  # fmt: skip
    assert fields_asked(first[1]) == 21 * 8
    for i in rng.permutation(len(first)):
        put(tmp_path, first[i])
        assert plan() == first


@pytest.mark.parametrize("service", SERVICES)
def test_a_level_that_the_service_lacks_is_never_asked_for(service):
    with pytest.raises(InputError, match="no level at 15 hPa.* 10, 20, 30, 50, 70, 100, "):
        plan_requests(service, [60], [10, 15], 2000, 2000)


def test_era5_is_asked_only_for_what_it_can_have(store, tmp_path):
    latest = date.today() - timedelta(6)
    with pytest.raises(InputError, match=f"to {latest}, the latest"):
        plan_requests("era5", [60], [10], 2000, date.today() - timedelta(2))
    requests = plan_requests("era5", [60], [10], latest - timedelta(400), latest)
    assert requests[-1].last == latest and all(map(fields_asked, requests))
    request = plan_requests("era5", [60], [10], latest, latest, months=1)[0]
    store.latest = latest - timedelta(3)
    with pytest.raises(RetrievalError, match=f"only up to {store.latest}"):
        retrieve(request, tmp_path / "x.nc", QUICK)
    assert store.requests == []
    store.latest = None
    retrieve(request, tmp_path / "x.nc", QUICK)
    assert len(average([tmp_path / "x.nc"]).values) == latest.day


def test_a_reply_without_its_last_day_is_fetched_once_and_not_called_damaged(store, tmp_path, capfd):
    store.fault = "days missing"
    with pytest.raises(RetrievalError, match="not be published yet. Set the data set's end to 2000-01-30,") as caught:
        retrieve(january("era5"), tmp_path / "x.nc", QUICK)
    assert "damaged" not in str(caught.value) + capfd.readouterr().err
    assert store.open_jobs == 0  # one job, one transfer


def test_ncep(tmp_path):
    ledger = Ledger("zeros")
    with serving(partial(Thredds, ledger)) as url:
        with pytest.raises(RetrievalError, match="all zero"):
            retrieve(january("ncep"), tmp_path / "x.zip", QUICK, url)
        ledger.fault, ledger.times = "busy", 1
        retrieve(january("ncep"), tmp_path / "x.zip", QUICK, url)
    np.testing.assert_allclose(average([tmp_path / "x.zip"]).values, TRUTH)
    assert {key: ledger.requests[-1][key] for key in ("north", "south", "vertCoord")} == {
        "north": "62.5",
        "south": "57.5",
        "vertCoord": "10",
    }

"""The real cdsapi client, and our NCEP client, against stand-ins on loopback."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import refusing, serving
from support.grids import expected
from support.services import KEY, DataStore, Ledger, Thredds

from levycarma import InputError
from levycarma.base.errors import RetrievalError
from levycarma.data.grids.circumpolar import average
from levycarma.data.retrieval.cds import request_body
from levycarma.data.retrieval.patience import Patience
from levycarma.data.retrieval.plan import Request, plan_requests
from levycarma.data.retrieval.store import retrieve

QUICK = Patience(attempts=3, pause=0.001)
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
        ("broken transfer", "truncated"),
        ("cut file", "truncated.*header promises"),
        ("days missing", "4 instants of temperature are missing, from 2000-01-31"),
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


@pytest.mark.parametrize("fault", ["rate", "expired", "broken transfer", "queue"])
def test_passing_faults_are_outlasted(store, tmp_path, fault):
    store.fault, store.times = fault, 2
    retrieve(january("era5"), tmp_path / "x.nc", QUICK)
    assert store.times < 0
    np.testing.assert_allclose(average([tmp_path / "x.nc"]).values, TRUTH)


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

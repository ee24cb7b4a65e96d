"""Containers, failing disks, other systems and other versions of numba."""

import errno
import os
from datetime import datetime

import numba
import numpy as np
import pytest
from numba.core import caching

from levycarma.base import compiled, workers
from levycarma.data import zones

V1 = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/", {"cpu.max": "9000000 100000\n"}, 64),
        ("0::/a/b", {"a/b/cpu.max": "max 100000\n", "a/cpu.max": "50000 100000\n"}, 1),
        ("5:memory:/a\n4:cpu,cpuacct:/docker/x\n0::/", V1 | {"cpu/cpu.cfs_quota_us": "400000\n"}, 4),
        ("4:cpu,cpuacct:/", V1 | {"cpu/cpu.cfs_quota_us": "-1\n"}, 64),
        (None, {}, 64),
    ],
)
def test_a_containers_quota_bounds_the_cores(tmp_path, monkeypatch, groups, files, cores):
    for name, text in (files | ({"own": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(workers, "_OWN_GROUPS", tmp_path / "own", raising=False)
    monkeypatch.setattr(workers, "_GROUPS", tmp_path, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert workers.available_cores() == cores


def double(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: list(tmp_path.rglob("*.nb?"))


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
@pytest.mark.parametrize("step", ["folder at import", "folder", "file"])
def test_a_cache_that_cannot_be_written_is_done_without(cache, monkeypatch, step, code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    kernel = None if step == "folder at import" else compiled.kernel(double)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace" if step == "file" else "makedirs", fail)
        assert (kernel or compiled.kernel(double))(21) == 42
    assert cache() == []


def test_a_damaged_cache_file_is_replaced(cache):
    compiled.kernel(double)(21)
    cache()[0].write_bytes(b"\x80\x04K\x01.")  # a pickle, but of no function
    kernels = [compiled.kernel(double) for _ in range(2)]
    assert [(kernel(21), sum(kernel.stats.cache_hits.values())) for kernel in kernels] == [(42, 0), (42, 1)]


@pytest.mark.parametrize("name", ["_load_data", "_save_data", "_data_name", "_data_name_pattern"])
def test_kernels_run_if_numba_renames_a_part_of_its_cache(cache, monkeypatch, name):
    def gone(_):
        raise AttributeError(name)

    monkeypatch.setattr(caching.IndexDataCacheFile, name, property(gone, lambda *_: None), raising=False)
    assert compiled.kernel(double)(21) == 42
    assert not [file for file in cache() if file.suffix == ".nbi"]  # the index of numba's own cache


def test_zones_before_1970_need_no_timestamp(monkeypatch):
    class AsOnWindows(datetime):
        @classmethod
        def fromtimestamp(cls, *_):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(zones, "datetime", AsOnWindows)
    seconds = np.array(["1960-01-15", "1960-07-15"], "datetime64[s]").astype(np.int64)
    assert [zones.offset_at("America/New_York", second) for second in seconds] == [-5 * 3600, -4 * 3600]

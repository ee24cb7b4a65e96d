"""Circumpolar averaging against a bare netCDF4 read of the same slab, and its peak memory.

The files have the paper's 720 longitudes and two variables, and take 0.2 GB to 1.7 GB of scratch disk.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from timing import compare

from levycarma.data.grids.circumpolar import average


def write(path, steps, latitudes, form, dtype, **storage):
    axes = {
        "time": (6.0 * np.arange(steps), "hours since 1979-01-01"),
        "level": ([10.0], "hPa"),
        "latitude": (latitudes, "degrees_north"),
        "longitude": (np.arange(720) / 2, "degrees_east"),
    }
    block = np.random.default_rng(0).normal(size=(1461, 1, len(latitudes), 720))
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
            file[name].units = units
        for name, units, mean in (("t", "K", 220.0), ("u", "m/s", 10.0)):
            variable = file.createVariable(name, dtype, tuple(axes), **storage)
            variable.setncatts({"units": units} | ({"scale_factor": 1e-3, "add_offset": mean} if dtype == "i2" else {}))
            for start in range(0, steps, len(block)):
                variable[start : start + len(block)] = mean + block


def bare(path):
    with netCDF4.Dataset(path) as file:
        row = list(file["latitude"][:]).index(60)
        return [file[name][:, 0, row] for name in "tu"]


def peak_megabytes(path):
    """Of a fresh process. Linux only."""
    code = (
        "import sys; from levycarma.data.grids.circumpolar import average; average(sys.argv[1:]);"
        " print(open('/proc/self/status').read())"
    )
    return (
        int(subprocess.check_output([sys.executable, "-c", code, path], text=True).split("VmHWM:")[1].split()[0])
        // 1024
    )


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "grid.nc")
    for name, form, dtype, storage in (
        ("packed netCDF-3", "NETCDF3_64BIT_OFFSET", "i2", {}),
        ("compressed netCDF-4", "NETCDF4", "f4", {"zlib": True, "complevel": 1, "chunksizes": (487, 1, 3, 720)}),
    ):
        write(path, 58_440, [60.5, 60, 59.5], form, dtype, **storage)
        compare(name, lambda: average([path]), lambda: bare(path), 1 / 1.5)
        print(f"  peak memory {peak_megabytes(path)} MB")
    write(path, 584_400, [60], "NETCDF3_64BIT_OFFSET", "i2")
    print(f"ten times the size: peak memory {peak_megabytes(path)} MB")

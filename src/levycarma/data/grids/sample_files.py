"""Circle means for many levels and latitudes as netCDF, so that each raw file is read only once."""

import json
from collections.abc import Sequence
from dataclasses import replace

import netCDF4
import numpy as np

from levycarma.base.files import CONVENTIONS, PathLike, atomic
from levycarma.base.records import from_record, to_record
from levycarma.data.clock import EPOCH, cf_calendar
from levycarma.data.grids.layout import QUANTITIES
from levycarma.data.grids.zonal import Samples


def write_samples(path: PathLike, samples: Sequence[Samples]) -> None:
    empty = np.empty(0)
    with atomic(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
        file.Conventions = CONVENTIONS
        for i, part in enumerate(samples):
            group = file.createGroup(f"part{i}")
            group.levycarma = json.dumps(to_record(replace(part, seconds=empty, values=empty, preliminary=empty)))
            axes = ("time", "level", "latitude")
            for axis, size in zip(axes, part.values.shape):
                group.createDimension(axis, size)
            # A chunk holds all times of one cell, which is what a reader wants.
            group.createVariable("mean", "f8", axes, chunksizes=(len(part.values), 1, 1))[:] = part.values
            group.createVariable("time", "i8", ("time",))[:] = part.seconds
            group.createVariable("preliminary", "i1", ("time",))[:] = part.preliminary
            group["mean"].units = QUANTITIES[part.quantity].unit
            group["time"].setncatts({"units": EPOCH, "calendar": cf_calendar(part.calendar)})


def read_cell(path: PathLike, level: int, band: int) -> list[Samples]:
    """One level and one latitude, by position."""
    samples = []
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        for group in file.groups.values():
            part = from_record(Samples, json.loads(group.levycarma))
            lacking = {
                key: part.lacking[f"{key} {index}"]
                for key, index in (("level", level), ("band", band))
                if f"{key} {index}" in part.lacking
            }
            cell = {"time": slice(None), "level": level, "latitude": band}
            arrays = {
                "seconds": group["time"][:],
                "values": group["mean"][tuple(cell[axis] for axis in group["mean"].dimensions)][:, None, None],
                "preliminary": group["preliminary"][:] > 0,
            }
            samples.append(replace(part, lacking=lacking, notes=(), **arrays))
    return samples

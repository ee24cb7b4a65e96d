"""Labels and FITS origins put newer data, regressors and inputs at the right times."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

import levycarma
from levycarma import InputError, LevycarmaWarning
from levycarma.api.new_data import regressors_for, series_for
from levycarma.data.later import later_series
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import as_series

N = 80
Y, RAIN = np.random.default_rng(0).normal(10, 1, (2, N + 20))
FRAME = pd.DataFrame({"y": Y, "rain": RAIN}, range(1700, 1720 + N))


def with_found(model, **changes):
    """Return the model's schema with these entries of its record changed, or removed if they are None."""
    schema = model.fit.schema
    found = {key: value for key, value in (schema.found | changes).items() if value is not None}
    return replace(schema, reading=schema.reading | {"found": found})


@pytest.mark.parametrize(("name", "first"), [(None, 1700), ("sample", 1700), ("step", 1700), ("YEAR", 0)])
def test_newer_rows_and_regressors_go_by_their_labels(name, first):
    frame = FRAME.rename_axis(name)
    model = levycarma.fit(frame[["y"]][:N], 1, regressors=frame[["rain"]][:N])
    assert_array_equal(series_for(model, frame[N + 5 :]).times, first + np.arange(N + 5, N + 20))
    assert_array_equal(
        series_for(model, frame[N + 5 :].reset_index(names="YEAR" if name == "YEAR" else "time")).times[0],
        first + N + 5,
    )
    assert_array_equal(regressors_for(model.fit, first + N + np.arange(3.0), frame[["rain"]])[:, 0], RAIN[N : N + 3])


@pytest.mark.parametrize("name", [None, "YEAR"])
def test_a_model_that_counted_its_rows_goes_on_doing_so(tmp_path, name):
    frame = FRAME.rename_axis(name)
    model = levycarma.fit(frame[:N].reset_index(drop=True), 1, regressors="rain")
    schema = with_found(model, first_row=1700)
    frame.to_parquet(tmp_path / "all")
    assert later_series(schema, frame[N + 5 :]).times[0] == N + 5
    assert later_series(schema, tmp_path / "all").times[0] == 0
    ahead = schema.regressors(frame[["rain"]][N : N + 3], N + np.arange(3.0))
    assert_array_equal(ahead[:, 0], RAIN[N : N + 3])


def test_the_labels_of_a_slice_are_no_times_beside_a_column_of_them():
    frame = FRAME.reset_index(drop=True).assign(time=3.0 + np.arange(N + 20))
    model = levycarma.fit(frame[:N], 1, regressors="rain")
    ahead = regressors_for(model.fit, N + 3 + np.arange(9.0), frame[["rain"]][N : N + 9])
    assert_array_equal(ahead[:, 0], RAIN[N : N + 9])
    series = as_series(frame[["time", "y"]][:N], ReadOptions(inputs=frame["rain"][20:]))
    assert_array_equal(series.inputs[0].values, RAIN[20:])


def test_inputs_may_start_before_the_labelled_rows():
    (rain,) = as_series(FRAME["y"][20:], ReadOptions(inputs=FRAME["rain"])).inputs
    assert (len(rain.values), rain.edges[-1]) == (N + 20, FRAME.index[-1])


def test_fits_files_meet_at_the_right_times(tmp_path):
    for name, unit, step, reference in (("early", "d", 1, 55000), ("late", "s", 86400, 55100), ("last", "d", 1, 55200)):
        columns = [fits.Column("TIME", "D", unit, array=step * np.arange(N)), fits.Column("FLUX", "D", array=Y[:N])]
        table = fits.BinTableHDU.from_columns(columns)
        table.header["MJDREF"] = reference
        table.writeto(tmp_path / name)
    assert as_series([tmp_path / "late", tmp_path / "early"]).times[-1] == pytest.approx(99 + N)
    model = levycarma.fit(tmp_path / "early", 1)
    assert_allclose(series_for(model, tmp_path / "late").times, 100 + np.arange(N))
    with pytest.warns(LevycarmaWarning, match="count from MJD 55200"):
        later_series(with_found(model, time_origin=None), tmp_path / "last")


def test_a_frame_has_no_header_line():
    with pytest.raises(InputError, match="--header is for the lines"):
        as_series(FRAME, ReadOptions(header=2))

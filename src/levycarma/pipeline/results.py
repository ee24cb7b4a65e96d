"""Reading a data set's results back, for the scripts and notebooks that present them."""

from pathlib import Path

from levycarma.base.files import PathLike
from levycarma.base.records import load_record
from levycarma.data.series import read_series
from levycarma.estimation.record.estimates import Estimates
from levycarma.estimation.rivals.comparison import Comparison
from levycarma.reports.model_page import ModelPage
from levycarma.study.tables import model_tables


def open_results(folder: PathLike, specification: dict[str, str], printed: bool) -> ModelPage:
    folder = Path(folder)
    model, series = Estimates.load(folder / "model.json"), read_series(folder / "stages" / "daily.nc")
    return ModelPage(model, series, model_tables(model, series, specification, printed), folder)


def open_comparison(folder: Path) -> tuple[Comparison, Estimates]:
    return load_record(folder / "stages" / "comparison.json", Comparison), Estimates.load(folder / "model-exact.json")

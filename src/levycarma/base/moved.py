"""Import paths of earlier releases, and where their names live now."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A name is looked up in each new home in turn.
MOVED = {
    "arrays": ["base.arrays"],
    "compiled": ["base.compiled"],
    "errors": ["base.errors"],
    "files": ["base.files"],
    "records": ["base.records"],
    "data.circumpolar": ["data.grids.circumpolar"],
    "data.geometry": ["data.grids.geometry"],
    "data.layout": ["data.grids.layout"],
    "data.sample_files": ["data.grids.sample_files"],
    "data.zonal": ["data.grids.zonal"],
    "estimation.autoregression": ["estimation.discrete.autoregression"],
    "estimation.beta": ["estimation.shocks.beta"],
    "estimation.clustering": ["estimation.variance.clustering"],
    "estimation.comparison": ["estimation.rivals.comparison"],
    "estimation.components": ["estimation.shocks.components"],
    "estimation.diagnostics": ["estimation.shocks.diagnostics"],
    "estimation.estimates": ["estimation.record.estimates"],
    "estimation.euler": ["estimation.discrete.euler"],
    "estimation.garch_recursion": ["estimation.variance.garch_recursion"],
    "estimation.lead": ["estimation.rivals.lead"],
    "estimation.noise": ["estimation.shocks.noise"],
    "estimation.residuals": ["estimation.derived.residuals"],
    "estimation.sampling": ["estimation.derived.sampling"],
    "estimation.seasonality": ["estimation.mean.seasonality"],
    "estimation.series_records": ["estimation.record.series_records"],
    "estimation.spectra": ["estimation.derived.spectra"],
    "estimation.subjects": ["estimation.record.subjects"],
    "estimation.term_selection": ["estimation.mean.term_selection"],
    "estimation.transforms": ["estimation.mean.transforms"],
    "estimation.uncertainty.quantities": ["estimation.derived.quantities"],
    "estimation.units": ["estimation.variance.units"],
    "estimation.var": ["estimation.discrete.var"],
    "estimation.varma": ["estimation.discrete.varma"],
    "estimation.volatility": ["estimation.variance.volatility"],
    "settings": ["stages.seasons"],
    "stages": ["stages.euler"],
    "exact_stages": ["stages.exact"],
    "hindcast_stages": ["study.hindcast", "stages.hindcast"],
    "plots.convergence": ["study.plots.convergence"],
    "plots.sweep": ["study.plots.sweep"],
    "plots.verification": ["plots.hindcast", "study.plots.warmings"],
    "reports.convergence_page": ["study.pages.convergence"],
    "reports.exact_page": ["reports.comparison"],
    "reports.exact_tables": ["reports.comparison"],
    "reports.forecast_page": ["study.pages.forecast"],
    "reports.study_page": ["study.pages.reproduction"],
    "reports.model_figures": ["study.figures"],
    "reports.model_tables": ["study.tables", "reports.fit_tables"],
    "fitted": ["api.fitted"],
    "fitting": ["api.fitting"],
    "forecast": ["api.forecast"],
}
_PREFIX = "levycarma."


def forwarder(old: str) -> Callable[[str], Any]:
    """A `__getattr__` for the module that had this full name."""

    def find(name: str) -> Any:
        homes = (import_module(_PREFIX + home) for home in MOVED[old.removeprefix(_PREFIX)])
        if name == "__all__":
            return [key for home in homes for key in vars(home) if not key.startswith("_")]
        for home in () if name.startswith("__") else homes:
            if hasattr(home, name):
                return getattr(home, name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return find


class _Finder:
    """Comes last among the finders, so it answers only for paths that have no file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        known = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(module.__name__)


def keep_old_paths() -> None:
    sys.meta_path.append(_Finder())

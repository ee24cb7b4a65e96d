"""Import paths and names of earlier releases, and where they live now.

Paths leave out `levycarma.`. Any entry may lead to a path that has moved in its turn, so none is ever rewritten.
"""

import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# A name that a module lacks is looked up in each of its homes in turn, whether or not the module still has a file.
# Wrappers for deleted functions are in `compat`, whose modules are homes like any other.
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
    "data.tables.dates": ["compat.tables"],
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
    "estimation.term_selection": ["compat.fitting"],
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
    "estimation.derived.quantities": ["compat.discrete"],
    "estimation.derived.residuals": ["compat.filters"],
    "estimation.derived.sampling": ["compat.sampling"],
    "estimation.discrete.euler": ["compat.filters"],
    "estimation.exact.inference": ["estimation.exact.boundaries"],
    "estimation.exact.parameters": ["compat.fitting"],
    "estimation.mean.seasonality": ["estimation.mean.terms"],
    "estimation.variance.volatility": ["compat.fitting"],
    "data.tables.reading": ["data.tables.sources"],
    "stages.euler": ["estimation.mean.whitening"],
    "estimation.uncertainty.continuous": ["estimation.exact.fitted", "compat.filters"],
    "estimation.uncertainty.discrete": ["estimation.discrete.autoregression", "models.core.recursion"],
    "estimation.uncertainty.draws": ["estimation.uncertainty.posterior"],
    "estimation.varying.drift": ["estimation.variance.volatility"],
    "estimation.varying.dynamics": ["compat.filters"],
    "forecasting.continuous": ["compat.forecasts"],
    "forecasting.discrete": ["compat.discrete"],
    "forecasting.ensembles": [
        "forecasting.leads",
        "compat.forecasts",
        "compat.filters",
        "compat.sampling",
        "compat.discrete",
    ],
    "forecasting.mixtures": ["compat.forecasts"],
    "forecasting.simulation": ["compat.sampling"],
    "forecasting.varying": ["compat.forecasts", "compat.filters"],
    "stages.hindcast": ["compat.fitting"],
    "stages.uncertainty": ["forecasting.ensembles", "estimation.record.subjects"],
}
# These come before the homes, where the old name may have another meaning.
RENAMED = {
    "base.compiled.scratch": "base.intrinsics.scratch",
    "estimation.record.estimates.Layout": "estimation.record.series_records.Sampling",
    "estimation.record.series_records.Layout": "estimation.record.series_records.Sampling",
    # After the two above, since a released signature's bare `Layout` is theirs.
    "data.tables.sheet.Layout": "data.tables.sheet.Heading",
    "estimation.record.estimates.discrete_rates": "models.core.recursion.discrete_rates",
    "estimation.uncertainty.draws.ContinuousDraws": "estimation.uncertainty.posterior.Posterior",
    "estimation.uncertainty.draws.DiscreteDraws": "estimation.uncertainty.posterior.Posterior",
    "estimation.uncertainty.draws.Draws": "estimation.uncertainty.posterior.Posterior",
    "estimation.varying.records.LEAST_FACTOR": "models.core.kernels.LEAST_FACTOR",
    "estimation.varying.records.Clustering": "estimation.varying.records.StoredClustering",
    "models.core.process.Feedback": "models.core.process.Clustering",
    "forecasting.hindcast.hindcast_varying": "forecasting.hindcast.hindcast_continuous",
    "forecasting.smoothing.Curve": "forecasting.smoothing.Smoothed",
    "forecasting.varying.VaryingPropagator": "compat.forecasts.Propagator",
    "study.convergence.rates.Curve": "study.convergence.rates.ErrorCurve",
}
# The only released names that may be missing, by module: inner steps of a deleted mechanism, such as its kernels.
GONE = {
    "data.tables.long_tables": ["refuse_long_table"],
    "estimation.derived.quantities": ["Dynamics"],
    "estimation.variance.garch_recursion": ["fill_factors"],
    "estimation.varying.dynamics": ["Periodic", "Timeline", "fill_factors", "run_varying"],
    "forecasting.continuous": ["systems_of"],
    "models.kalman.eigen_recursions": ["covariance_adjoint", "covariance_pass", "mean_adjoint", "mean_pass"],
    "models.kalman.phased": ["by_phase"],
    "models.kalman.smoother": ["Recursion", "step_volatility"],
    "models.propagation": ["Flow", "SUBSTEPS", "Systems", "normal_paths"],
    "models.schemes": ["EulerScheme", "ExactScheme", "Scheme", "System"],
    "models.simulation": ["make_scheme", "make_system", "run"],
}
_PREFIX = "levycarma."


def homes(path: str) -> list[str]:
    """Return the path itself and then every path that it leads to, the nearest first."""
    found = [path]
    for one in found:
        found.extend(home for home in MOVED.get(one, ()) if home not in found)
    return found


def _meanings(path: str, name: str) -> Iterator[Any]:
    for home in homes(path):
        if new := RENAMED.get(f"{home}.{name}"):
            module, _, attribute = new.rpartition(".")
            yield getattr(import_module(_PREFIX + module), attribute)
        elif name in (names := vars(import_module(_PREFIX + home))):
            yield names[name]


def _public_names(path: str) -> list[str]:
    paths = homes(path)
    names = {name for home in paths for name in vars(import_module(_PREFIX + home))}
    names |= {name for home, _, name in (old.rpartition(".") for old in RENAMED) if home in paths}
    return sorted(name for name in names if not name.startswith("_"))


def forwarder(module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for the module of this full name."""
    path = module.removeprefix(_PREFIX)

    def find(name: str) -> Any:
        if name == "__all__":
            return _public_names(path)
        # The import system asks a package for a submodule before it loads it.
        if not name.startswith("__") and not (
            hasattr(sys.modules[module], "__path__") and find_spec(f"{module}.{name}")
        ):
            for meaning in _meanings(path, name):
                return meaning
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Loader(SourceFileLoader):
    """Runs a module's file, and then gives it its old names. Type checkers do not see them, so new code avoids them."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).setdefault("__getattr__", forwarder(module.__name__))


class _Finder:
    """Answers for the paths in the tables and the packages above them, and is the loader of those without a file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        own, listed = name.removeprefix(_PREFIX), {*MOVED, *GONE, *(old.rpartition(".")[0] for old in RENAMED)}
        is_package = any(one.startswith(f"{own}.") for one in listed)
        if own not in listed and not is_package:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # a deleted package can leave its folder behind, with a cache in it
            return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]
        if own in listed and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(module.__name__)


def keep_old_paths() -> None:
    """Put the finder just before Python's own finder of files, which would load a module without its old names."""
    sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder())

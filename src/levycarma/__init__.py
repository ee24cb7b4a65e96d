"""Lévy-driven MCARMA models: fit, simulate and forecast."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from levycarma.compat.moved import MOVED, keep_old_paths

if TYPE_CHECKING:
    from levycarma.api.catalogue import fit_each
    from levycarma.api.comparing import compare
    from levycarma.api.fitted import FittedModel, load
    from levycarma.api.fitting import fit, verify
    from levycarma.api.forecast import Forecast
    from levycarma.api.inspecting import inspect
    from levycarma.base.errors import InputError, LevycarmaError, LevycarmaWarning
    from levycarma.estimation.components import independent_components
    from levycarma.levy.drivers import Brownian, CompoundPoisson, Driver, Normal, SmallJumpApproximation
    from levycarma.levy.measure import NIGMeasure
    from levycarma.levy.nig import NIG
    from levycarma.models.arma import MCARMA, VARMA
    from levycarma.models.jump_diffusion import JumpDiffusion

__version__ = "0.4.0"
__all__ = [
    "MCARMA",
    "Forecast",
    "independent_components",
    "FittedModel",
    "compare",
    "fit",
    "fit_each",
    "inspect",
    "load",
    "verify",
    "NIG",
    "VARMA",
    "Brownian",
    "CompoundPoisson",
    "Driver",
    "JumpDiffusion",
    "NIGMeasure",
    "Normal",
    "SmallJumpApproximation",
    "InputError",
    "LevycarmaError",
    "LevycarmaWarning",
]

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "base.errors": ("InputError", "LevycarmaError", "LevycarmaWarning"),
    "estimation.components": ("independent_components",),
    "api.comparing": ("compare",),
    "api.forecast": ("Forecast",),
    "api.fitted": ("FittedModel", "load"),
    "api.fitting": ("fit", "verify"),
    "api.catalogue": ("fit_each",),
    "api.inspecting": ("inspect",),
    "levy.drivers": ("Brownian", "CompoundPoisson", "Driver", "Normal", "SmallJumpApproximation"),
    "levy.measure": ("NIGMeasure",),
    "models.jump_diffusion": ("JumpDiffusion",),
    "levy.nig": ("NIG",),
    "models.arma": ("MCARMA", "VARMA"),
}
keep_old_paths()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"levycarma.{module}"), name)
    if name in MOVED:
        return import_module(f"levycarma.{name}")
    raise AttributeError(f"module 'levycarma' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

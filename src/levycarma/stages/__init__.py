"""The steps of a fit and of a hindcast, which the workflow's rules and `levycarma.fit` share."""

from importlib.util import find_spec
from typing import Any

from levycarma.base.moved import forwarder


def __getattr__(name: str) -> Any:
    """This package has the name of an earlier module."""
    if find_spec(f"{__name__}.{name}"):
        raise AttributeError(name)  # so that the import system loads the submodule
    return forwarder(__name__)(name)

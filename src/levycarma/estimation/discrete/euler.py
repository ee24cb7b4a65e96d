"""From a fitted VAR to the MCAR model whose Euler scheme it is."""

from levycarma.estimation.discrete.var import VARFit
from levycarma.models.arma import MCARMA, VARMA


def to_mcar(var: VARFit, h: float) -> MCARMA:
    """Map a VAR to an MCAR model. The intercept is dropped, as in the paper: anomalies have mean zero."""
    return VARMA(var.ar).to_mcarma(h)

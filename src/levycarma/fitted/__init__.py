"""This package says what a fit is. `estimation` makes one, and `forecasting` and the reports use it.

Begin with `fit.Fit`. It holds a `model.Model` (a process, a `mean`, a `volatility` and any of the `transforms`), its
`subjects`, draws from the `posterior`, and `diagnostics`. `quantities`, `residuals` and `spectra` are computed from it.
`views` lays it out as users and the `model_file` see it. `autoregression` has the discrete-time model of the euler
method.
"""

"""This package is what users call: `fit` and `verify` in `fitting`, and `FittedModel` and `load` in `fitted`.

It reads arguments and labels results. The statistics are in the packages `estimation`, `fitted` and `forecasting`.
"""

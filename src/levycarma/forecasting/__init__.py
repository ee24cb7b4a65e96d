"""This package predicts from a `Fit`, and scores the predictions.

`ensembles` simulates forecasts at the times that `leads` works out, and `smoothing` interpolates. `backtest` (with
refitting) and `hindcast` (without) forecast from rolling origins, and are judged by the `scores`.
"""

"""This package computes the exact Gaussian likelihood by the Kalman filter, and its gradient by reverse mode.

`schedule` arranges the data in steps. `filtering` runs the general filter, whose compiled loops are in `recursions`.
`eigenbasis` and `fast_paths` are quicker where they apply, and `passes` and `likelihood` choose among them all.

Throughout, an "error" is an innovation: an observation less its one-step prediction. A name `adj_x` is the adjoint of
x, the derivative of the log-likelihood with respect to x.
"""

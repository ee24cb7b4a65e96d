"""A fitted case, with the library's answers laid out flat like the oracle's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from core.oracle import Oracle
from core.tables import Table, push

import levycarma

MEMBERS = 10_000


class Ensemble(NamedTuple):
    """`members` are on the fitted scale, and `values` and `mean` on the data's."""

    members: np.ndarray
    values: np.ndarray
    mean: np.ndarray
    result: Any


@dataclass(frozen=True, eq=False)
class Fit:
    model: levycarma.FittedModel
    table: Table

    @staticmethod
    def of(table):
        return Fit(levycarma.fit(table.frame, **table.keywords), table)

    def has(self, options):
        """Any of them."""
        return bool(self.table.options & set(options.split()))

    @property
    def extended(self):
        return self.has("weighted clustering reversion")

    @cached_property
    def oracle(self):
        return Oracle(self.model, self.table)

    def leads(self, *steps):
        """At these numbers of steps; by default the first eight."""
        return self.model.step * np.array(steps or range(1, 9), float)

    def regressors(self, times):
        if not self.has("regressors"):
            return None
        values = {one.name: push(own) for one, own in zip(self.table.series, times)}
        return values if self.has("subjects") else values[None]

    def flat(self, dataset, suffix=""):
        """Times and then variables on the last axis."""
        values = np.stack([dataset[name + suffix].values for name in self.table.variables], axis=-1)
        return values.reshape(*values.shape[:-2], -1)

    def forecast(self, leads=None, members=MEMBERS, seed=1, uncertainty=False, data=None):
        """`data` is a `Table`."""
        leads, series = self.leads() if leads is None else leads, (data or self.table).series
        result = self.model.forecast(
            leads,
            members,
            seed,
            uncertainty=uncertainty,
            data=data and data.frame,
            regressors=self.regressors([one.times[-1] + leads for one in series]),
        )
        parts = [result[one.name] for one in series] if self.has("subjects") else [result]
        values = np.hstack([part.values.reshape(members, -1) for part in parts])
        return Ensemble(self.table.scaled(values), values, np.hstack([self.flat(part.mean) for part in parts]), result)

    @cached_property
    def known(self):
        """A large forecast with the parameters taken as known."""
        return self.forecast()

    @cached_property
    def uncertain(self):
        """A forecast with their errors, and a lead at which those of the trend matter."""
        return self.forecast(self.leads(1, 2, 8, 80), 4000, uncertainty=True)

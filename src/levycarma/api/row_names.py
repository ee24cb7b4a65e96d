"""This module lets some rows of `params` answer to the second names under which earlier releases listed them."""

from typing import Any

import pandas as pd

from levycarma.fitted.quantities import OLD_NAMES


class RowNames(pd.Index):
    """An index that also finds a row by its name in `OLD_NAMES`."""

    @classmethod
    def of(cls, names: pd.Index) -> "RowNames":
        return cls._simple_new(names.to_numpy(object), names.name)

    def _present(self, key: Any) -> Any:
        return OLD_NAMES.get(key, key) if isinstance(key, str) and not super().__contains__(key) else key

    def __contains__(self, key: Any) -> bool:
        return bool(super().__contains__(self._present(key)))

    def get_loc(self, key: Any) -> Any:
        return super().get_loc(self._present(key))

    def get_indexer(self, target: Any, *arguments: Any, **keywords: Any) -> Any:
        return pd.Index(self.to_numpy()).get_indexer([self._present(key) for key in target], *arguments, **keywords)

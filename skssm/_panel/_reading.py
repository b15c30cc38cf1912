"""Read the training rows of a batch once, not once for each group."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from skssm._estimators._base import BaseStateSpace
from skssm._inputs import Rows, Schema, row_times
from skssm._inputs._frequency import fit_grid
from skssm._inputs._grid import Grid
from skssm._inputs._read import _checksum
from skssm._inputs._stamps import is_dated
from skssm._inputs._table import Table
from skssm._inputs._values import read_features, target_values
from skssm._panel._batches import Batch
from skssm._typing import Floats, Ints


class BatchReader:
    """Gives what the estimator would read from each group alone.

    The first group is read by the estimator, which settles the role of each column. The others
    are slices of arrays, unless the batch holds objects or a bad value: then each is read alone.
    """

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._schema: Schema | None = None
        self._arrays: tuple[Floats, Floats | None, Floats] | None = None
        self._times: pd.Index | None = None
        self._grids: dict[bytes, tuple[Grid, Ints]] = {}

    def read(self, estimator: BaseStateSpace, i: int) -> tuple[Schema, Rows]:
        if self._schema is None or self._arrays is None:
            schema, rows = estimator._read_training(*self._batch.rows(i)[:2])
            schema = schema._replace(index_start=None)
            if self._schema is None:
                self._schema = schema
                with suppress(ValueError, TypeError):
                    self._read_batch(schema, estimator.time)
            return schema, rows
        span = self._batch.span(i)
        X, exposure, y = (None if whole is None else whole[span].copy() for whole in self._arrays)
        assert X is not None
        grid, steps = self._grid(span, estimator.freq)
        schema = self._schema._replace(grid=grid, checksum=_checksum(X))
        return schema, Rows(steps, X, exposure, y, grid is not None)

    def _read_batch(self, schema: Schema, time: Any) -> None:
        features, target = Table(self._batch.X), Table(self._batch.y, "y")
        columns = [features.column(j) for j in range(features.n_columns)]
        indexes = [table.index for table in (features, target) if table.index is not None]
        # How text and objects are understood depends on the other values beside them.
        if any(c.dtype.kind in "OSU" and not is_dated(c) for c in (*columns, *indexes)):
            return
        if schema.dated:
            self._times = row_times(self._batch.X, self._batch.y, time)
        y = target_values(target)
        positions = schema.regressor_columns, schema.exposure_columns
        self._arrays = *read_features(features, *positions, y, len(y)), y

    def _grid(self, span: slice, freq: Any) -> tuple[Grid | None, Ints]:
        """Groups often have the same times, whose frequency is then inferred once."""
        times = self._times
        if times is None:
            return None, np.arange(span.stop - span.start)
        stamps = (times.asi8 if is_dated(times) else times.to_numpy())[span].tobytes()
        if stamps not in self._grids:
            self._grids[stamps] = fit_grid(times[span], freq)
        return self._grids[stamps]

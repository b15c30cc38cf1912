"""Row and column operations that keep the kind of container they are given."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skssm._inputs._table import Key, Table, as_array, as_narwhals, find_column


def n_rows(X: Any) -> int:
    """The number of rows of X."""
    shape = getattr(X, "shape", None)
    if shape:
        return int(shape[0])
    return len(X) if hasattr(X, "__len__") else len(np.asarray(X))


def column_names(X: Any) -> tuple[str, ...] | None:
    """The names of the columns of X, or None unless they are strings."""
    return None if X is None or isinstance(X, np.ndarray | list | tuple) else Table(X).names


def get_column(X: Any, column: Key) -> np.ndarray:
    """A copy of one column of X, by name or position."""
    table = Table(X)
    return np.array(table.column(table.position(column, "column")))


def take_rows(X: Any, positions: ArrayLike | slice) -> Any:
    """The rows of X at integer positions, under a mask or in a slice; None stays None."""
    if X is None:
        return None
    if isinstance(positions, slice):
        positions = np.arange(*positions.indices(n_rows(X)))
    rows = np.asarray(positions)
    rows = np.flatnonzero(rows) if rows.dtype.kind == "b" else rows.astype(np.intp, copy=False)
    if isinstance(X, pd.DataFrame | pd.Series | pd.Index):
        return X.take(rows)
    if isinstance(X, list | tuple):
        return [X[row] for row in rows]
    frame = as_narwhals(X)
    if frame is not None:
        return frame[np.where(rows < 0, rows + len(frame), rows)].to_native()
    return (X if isinstance(X, np.ndarray) else as_array(X, "X"))[rows]


def drop_columns(X: Any, columns: Key | Iterable[Key]) -> Any:
    """X without the columns given by name or position; a list comes back as an array."""
    keys = [columns] if isinstance(columns, str | int | np.integer) else columns
    table = Table(X)
    dropped = {find_column(key, table.names, table.n_columns, "column") for key in keys}
    kept = [j for j in range(table.n_columns) if j not in dropped]
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, kept]
    frame = as_narwhals(X)
    if frame is not None:
        return frame.drop([frame.columns[j] for j in dropped]).to_native()
    return as_array(X, "X")[:, kept]

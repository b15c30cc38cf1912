"""Turn X and y, as people hold them, into float arrays on a regular time grid."""

from ._containers import column_names, drop_columns, get_column, n_rows, take_rows
from ._read import read_rows, read_training
from ._row_times import row_times
from ._rows import Rows
from ._schema import Schema

__all__ = [
    "Rows",
    "Schema",
    "column_names",
    "drop_columns",
    "get_column",
    "n_rows",
    "read_rows",
    "read_training",
    "row_times",
    "take_rows",
]

"""Turn X and y, as people hold them, into float arrays on a regular time grid."""

from skssm._inputs._containers import column_names, drop_columns, get_column, n_rows, take_rows
from skssm._inputs._read import read_rows, read_training
from skssm._inputs._row_times import row_times
from skssm._inputs._rows import Rows
from skssm._inputs._schema import Schema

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

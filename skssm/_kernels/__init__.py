"""The compiled kernels, in the fastest build that this processor runs."""

import importlib
import importlib.util
from typing import TYPE_CHECKING

try:
    _baseline = importlib.import_module("skssm._kernels._baseline")
except ModuleNotFoundError as error:
    if error.name != "skssm._kernels._baseline":
        raise
    raise ImportError(
        "skssm's kernels are not built: Python found the source checkout, not an installed "
        "package. Run `pip install .` in the checkout and start Python from another folder, or "
        "make an editable install as CONTRIBUTING.md describes."
    ) from None

if TYPE_CHECKING:
    from skssm._kernels import _baseline as kernels
elif _baseline.has_avx2() and importlib.util.find_spec("skssm._kernels._avx2"):
    kernels = importlib.import_module("skssm._kernels._avx2")
else:
    kernels = _baseline

__all__ = ["kernels"]

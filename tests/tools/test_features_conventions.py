"""The transformers keep scikit-learn's conventions, and saved ones go on loading."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.utils import estimator_checks as checks
from support import local_level

from skssm import StructuralTS
from skssm.preprocessing import KalmanImputer, KalmanOutlierDetector, StateSpaceFeatures

SAVED = Path(__file__).parent / "saved"
TRANSFORMERS = [
    StateSpaceFeatures(StructuralTS(), -1),
    KalmanImputer(),
    KalmanOutlierDetector(column=-1),
]
TO_SAVE = {
    "features": StateSpaceFeatures(local_level.model(), "y", 2),
    "imputer": KalmanImputer(local_level.model()),
    "outliers": KalmanOutlierDetector(local_level.model()),
}


def expected_failures(transformer):
    names = ["check_methods_sample_order_invariance", "check_methods_subset_invariance"]
    reason = "The order of undated rows is their time."
    return {} if isinstance(transformer, KalmanImputer) else dict.fromkeys(names, reason)


@checks.parametrize_with_checks(TRANSFORMERS, expected_failed_checks=expected_failures)
def test_check_estimator(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=list(TO_SAVE))
@pytest.mark.parametrize(
    "check",
    [
        checks.check_dataframe_column_names_consistency,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_get_feature_names_out_error,
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_set_output_transform_polars,
    ],
)
def test_names_and_output(transformer, check):
    check(type(transformer).__name__, transformer)


def rows():
    X = local_level.series(40).round(2)
    X.iloc[[5, 33]] = np.nan
    X.iloc[[12, 36]] += 15
    return X[:30], X[30:]


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert "._" not in f".{module}.{name}"
        return super().find_class(module, name)


@pytest.mark.parametrize("name", TO_SAVE)
def test_saved_transformers(name, tmp_path):
    """The files in saved/ are in format 1. Never write them again; add files for a new format."""
    training, later = rows()
    fresh = clone(TO_SAVE[name]).set_output(transform="pandas").fit(training)
    (tmp_path / "new.pickle").write_bytes(pickle.dumps(fresh))
    for path in (SAVED / f"{name}.pickle", tmp_path / "new.pickle"):
        with path.open("rb") as file:
            loaded = copy.deepcopy(PublicOnly(file).load())
        assert list(loaded.transform(later)) == list(fresh.get_feature_names_out())
        assert_allclose(loaded.transform(later), fresh.transform(later))
        if name == "outliers":
            assert list(loaded.events_.index) == [training.index[12]]

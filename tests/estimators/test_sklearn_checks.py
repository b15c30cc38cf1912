import pytest
from sklearn.utils.estimator_checks import check_estimator

from skssm import ArimaSS, DynamicGLM, StructuralTS


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("estimator", [StructuralTS, DynamicGLM, ArimaSS])
def test_bare_check_estimator(estimator):
    results = check_estimator(estimator())
    assert sum(result["status"] == "passed" for result in results) > 40

"""Write a saved model of each estimator, and the results that it must keep giving.

Files that exist are left alone: they stand for the models that users have saved.
"""

import json
import pickle
from pathlib import Path

import numpy as np

from skssm import ArimaSS, AutoArimaSS, DynamicGLM, StateSpaceRegressor, StructuralTS
from skssm.components import Seasonal, Trend
from skssm.datasets import load_seatbelts

DATA = load_seatbelts()
X = DATA[["law", "PetrolPrice", "kms"]]
CASES = {
    "StructuralTS": (
        StructuralTS("linear", Seasonal(12, harmonics=3), dynamic=["PetrolPrice"], box_cox=0),
        "drivers",
    ),
    "DynamicGLM": (DynamicGLM("poisson", seasonal=12, dynamic=None, exposure="kms"), "VanKilled"),
    "ArimaSS": (ArimaSS((1, 0, 0), (0, 1, 1, 12)), "drivers"),
    "AutoArimaSS": (AutoArimaSS(12), "drivers"),
    "StateSpaceRegressor": (
        StateSpaceRegressor([Trend(covariance="full"), Seasonal(12, variance=np.zeros(2))]),
        ["front", "rear"],
    ),
}
# The law is aliased in the training rows, and comes into force among the appended ones.
TRAINING, NEXT, APPENDED, LAST = slice(160), slice(157, 163), slice(160, 188), slice(188, None)


def results(model, name):
    """Predictions before and after an update, which changes the model."""
    found = {"loglik": model.loglik_, "predict": model.predict(X[NEXT], return_std=True)}
    model.partial_fit(X[APPENDED], DATA[CASES[name][1]][APPENDED])
    found["updated"] = model.forecast(X=X[LAST])
    return {key: np.asarray(value).tolist() for key, value in found.items()}


if __name__ == "__main__":
    index = Path(__file__).with_name("expected.json")
    expected = json.loads(index.read_text()) if index.exists() else {}
    for name, (model, target) in CASES.items():
        path = index.with_name(f"{name}.pickle")
        if not path.exists():
            path.write_bytes(pickle.dumps(model.fit(X[TRAINING], DATA[target][TRAINING]), 4))
            expected[name] = results(model, name)
    index.write_text(json.dumps(expected) + "\n")

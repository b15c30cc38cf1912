"""A Panel that was saved in format 1 opens whole. Run this file to write one that is missing."""

import pickle
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from skssm import Panel, StructuralTS
from skssm.datasets import load_seatbelts

PATH = Path(__file__).parent / "saved" / "Panel.pickle"
TABLE = load_seatbelts()[["front", "rear"]].melt(var_name="seat", ignore_index=False)
TRAINING, LATER = TABLE[TABLE.index.year < 1984], TABLE[TABLE.index.year == 1984]


def test_a_saved_panel_predicts_and_updates():
    panel = pickle.loads(PATH.read_bytes())
    panel.partial_fit(LATER[["seat"]], LATER["value"])
    for seat, params in panel.params_.iterrows():
        alone = StructuralTS(seasonal=12, fixed_params=dict(params))
        expected = alone.fit(None, TABLE.loc[TABLE["seat"] == seat, "value"]).forecast(3)
        assert_allclose(panel.forecast(3).loc[seat], expected, rtol=1e-9)
    assert np.array_equal(panel.params_.index, ["front", "rear"])


if __name__ == "__main__" and not PATH.exists():
    fitted = Panel(StructuralTS(seasonal=12), "seat").fit(TRAINING[["seat"]], TRAINING["value"])
    PATH.write_bytes(pickle.dumps(fitted, 4))

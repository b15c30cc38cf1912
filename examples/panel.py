"""Forecast several series from one long table: road casualties in Great Britain, by seat."""

from sklearn.model_selection import GridSearchCV

from skssm import Panel, StructuralTS
from skssm.datasets import load_seatbelts
from skssm.metrics import ForecastScorer
from skssm.model_selection import PanelTimeSeriesSplit

wide = load_seatbelts()[["drivers", "front", "rear"]].reset_index(names="month")
table = wide.melt("month", var_name="seat", value_name="casualties")
X, y = table[["seat", "month"]], table["casualties"]

# One model for each seat. The search chooses one kind of trend for all of them.
search = GridSearchCV(
    Panel(StructuralTS(seasonal=12, box_cox=0), group="seat"),
    {"estimator__trend": ["level", "drift", "smooth"]},
    cv=PanelTimeSeriesSplit(4, test_size=12),
    scoring=ForecastScorer("neg_mase", period=12),
).fit(X, y)
panel = search.best_estimator_

print(f"Best trend: {panel.estimator.trend!r}, with MASE {-search.best_score_:.2f}\n")
print(panel.params_, end="\n\n")
print(panel.forecast(3).round())

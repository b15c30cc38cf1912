"""Cross-validate and forecast a real series with each of the three main estimators."""

from importlib.util import find_spec

from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from skssm import ArimaSS, DynamicGLM, StructuralTS
from skssm.datasets import load_air_passengers, load_nile, load_seatbelts
from skssm.plotting import ForecastDisplay


def report(title, model, X, y, future=None):
    folds = TimeSeriesSplit(n_splits=3, test_size=6)
    errors = -cross_val_score(model, X, y, cv=folds, scoring="neg_mean_absolute_error")
    print(f"{type(model).__name__}: {title}")
    print("Mean absolute error in 3 folds of 6 steps:", ", ".join(f"{e:.1f}" for e in errors))
    print("Forecast with a 90% interval:")
    print(model.fit(X, y).forecast(3, future).round(1), end="\n\n")


airline = StructuralTS(trend="linear", seasonal=12, box_cox=0)
report("airline passengers a month, in thousands", airline, *load_air_passengers(return_X_y=True))

roads = load_seatbelts()
law = roads[["law"]]
report(
    "van drivers killed a month, given the seat belt law",
    DynamicGLM("poisson", seasonal=12, dynamic=None),
    law,
    roads["VanKilled"],
    future=law.tail(3).reset_index(drop=True),  # the law stays in force
)

report("the Nile's flow a year", ArimaSS(order=(0, 1, 1)), *load_nile(return_X_y=True))

if find_spec("matplotlib"):
    display = ForecastDisplay.from_estimator(airline, steps=36)
    display.ax_.set_ylabel("airline passengers (thousands)")
    display.figure_.savefig("forecast.png", dpi=120)
    print("Saved forecast.png")
else:
    print("Install matplotlib to get a picture too.")

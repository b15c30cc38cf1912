"""Forecast a series from a CSV file that has a column of dates.

python examples/forecast_csv.py examples/passengers.csv --steps 12
"""

import argparse
import math
import sys
import warnings
from importlib.util import find_spec

import pandas as pd
from csv_series import read_series

from skssm import StructuralTS
from skssm.components import Seasonal
from skssm.plotting import ForecastDisplay

DAY = pd.Timedelta(days=1)
FEWEST_VALUES = 8  # fewer can be fitted exactly, with intervals of no width


def usual_season(series):
    """The steps in a day, a week or a year, whichever suits the frequency; 0 for none."""
    # Any fitted model knows the regular grid of times, including those that the file lacks.
    times = StructuralTS("constant").fit(None, series).decompose().index
    step = times.to_series().diff().median()
    if step < DAY:
        period = DAY / step
    elif step == DAY:
        period = times.day_of_week.nunique()  # 5 for business days
    elif step < 26 * DAY:
        period = 365.25 * DAY / step
    else:
        period = round(365.25 * DAY / step)
    return period if 2 <= period <= (series.count() - 4) / 2 else 0


def choose_model(series, season):
    """A trend and a season, on a scale that evens out the swings of a positive series."""
    if season and (season > 24 or season % 1):
        seasonal = Seasonal(season, harmonics=min(6, int(season // 2)))
    else:
        seasonal = int(season) or None
    return StructuralTS("linear", seasonal, box_cox="auto" if series.min() > 0 else None)


def forecast(options):
    series = read_series(
        options.file, options.date, options.value, options.date_format, options.decimal
    )
    needed = FEWEST_VALUES + math.ceil(options.season or 0)
    if series.count() < needed:
        raise ValueError(f"{series.name!r} has {series.count()} values, but {needed} are needed.")
    season = usual_season(series) if options.season is None else options.season
    model = choose_model(series, season).fit(None, series)
    steps = options.steps or min(max(round(season), 12), 60)
    table = model.forecast(steps).rename(columns={"mean": "forecast"})

    first, last = series.index[[0, -1]].astype(str)
    print(f"{series.name}: {series.count()} values from {first} to {last}")
    print(f"Model: a trend and {f'a season of {season:.5g} steps' if season else 'no season'}")
    print("Forecast with a 90% interval:")
    decimals = max(4 - math.floor(math.log10(series.abs().max() or 1)), 0)
    print(table.to_string(float_format=f"{{:.{decimals}f}}".format))
    if find_spec("matplotlib"):
        display = ForecastDisplay.from_estimator(model, steps=steps, n_history=12 * max(steps, 12))
        display.figure_.savefig(options.plot, dpi=120)
        print(f"Saved {options.plot}")
    else:
        print("Install matplotlib to get a picture too.")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--date", metavar="COL", help="the column of dates, if there are several")
    parser.add_argument("--value", metavar="COL", help="the column to forecast, if several")
    parser.add_argument("--steps", metavar="N", type=int, help="how far to forecast")
    parser.add_argument("--season", metavar="P", type=float, help="steps in a season; 0 for none")
    parser.add_argument("--plot", metavar="PNG", default="forecast.png", help="the picture to save")
    parser.add_argument("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    parser.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark")
    options = parser.parse_args(arguments)
    if options.steps is not None and options.steps < 1:
        sys.exit("error: --steps must be at least 1.")
    if options.season and not 2 <= options.season < math.inf:
        sys.exit("error: --season must be at least 2, or 0 for none.")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: print(f"warning: {text}", file=sys.stderr)
            forecast(options)
    except (OSError, ValueError) as error:
        sys.exit("error: " + " ".join(str(error).split()))


if __name__ == "__main__":
    main()

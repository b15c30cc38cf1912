"""Simulated daily sales, on which a forecast that is misdated by a day is far off."""

import numpy as np
import pandas as pd


def daily_sales(n=90, seed=0):
    """X with a price and an irrelevant column, and positive whole-number y; both dated."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2024-01-01", periods=n, name="date")
    X = pd.DataFrame({"price": rng.normal(10, 2, n), "noise": rng.normal(size=n)}, dates)
    level = 120 + np.cumsum(rng.normal(0.3, 2, n))
    week = 20 * np.sin(2 * np.pi * np.arange(n) / 7) + 10 * np.cos(4 * np.pi * np.arange(n) / 7)
    return X, (level + week - 4 * X["price"] + rng.normal(0, 2, n)).round().rename("sales")


def shops(n=50):
    """A shuffled long table of three shops that differ in size and span, and its y."""
    parts = []
    for seed, (shop, rows) in enumerate(
        {"a": slice(n), "b": slice(5, n), "c": slice(n - 4)}.items()
    ):
        X, y = daily_sales(n, seed)
        parts.append(X.assign(shop=shop, sales=y * 10**seed)[rows].reset_index())
    table = pd.concat(parts).sample(frac=0.97, random_state=0).reset_index(drop=True)
    return table[["shop", "date", "price"]], table["sales"]

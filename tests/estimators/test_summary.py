from html.parser import HTMLParser

import numpy as np
from support.estimators import dated, series

from skssm import ArimaSS, StructuralTS
from skssm.datasets import load_nile


def test_text():
    y = load_nile()["flow"].to_numpy(float)
    lines = str(StructuralTS().fit(None, y).summary()).splitlines()
    words = [line.split() for line in lines]
    assert lines[0] == "StructuralTS"
    assert ["Observations", "100"] in words
    # Durbin and Koopman's estimates for this series.
    estimates = {row[0]: float(row[1]) for row in words if row and row[0].startswith("var_")}
    np.testing.assert_allclose(list(estimates.values()), [15099, 1469.1], rtol=1e-3)
    assert "Coefficients" not in lines
    assert max(map(len, lines)) <= 80


def test_notes_and_gaps():
    X, y = dated(*series())
    y.iloc[5] = np.nan
    report = ArimaSS((1, 0, 0), drift=True).fit(X.assign(b=0), y).summary()
    assert report.facts["Observations"] == "59 (1 missing)"
    assert report.facts["Span"] == "2020-01-01 to 2020-02-29, in steps of 1 day"
    notes = report.tables["Coefficients"]["note"].to_dict()
    assert notes == {"a": "", "b": "aliased", "intercept": "", "drift": ""}


def test_html_shows_names_as_text():
    name, (X, y) = "<script>a & b</script>", dated(*series())
    model = StructuralTS(dynamic=[name]).fit(X.rename(columns={"a": name}), y)
    tags, texts = set(), []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)

        def handle_data(self, text):
            texts.append(text)

    Reader().feed(model.summary()._repr_html_())
    assert "table" in tags
    assert "script" not in tags
    assert {name, f"var_coef_{name}"} <= set(texts)

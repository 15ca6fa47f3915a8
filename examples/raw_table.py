"""Tune a model on a raw table with text, gaps, classes and several visits per patient."""

import numpy as np
import pandas as pd
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skanticluster import GroupDispersionSplit, TableEncoder

# Simulated: 200 visits of about 80 patients.
rng = np.random.default_rng(0)
patient = rng.integers(90, size=200)
ill = (rng.random(90) < 0.4)[patient]
visits = pd.DataFrame(
    {
        "age": rng.integers(30, 80, size=90)[patient],
        "marker": np.where(rng.random(200) < 0.1, np.nan, rng.normal(500 + 200 * ill, 100)),
        "clinic": rng.choice(["north", "south", "east"], size=90)[patient],
    }
)

# The splitter sees the raw table, and encodes it for the distances only.
cv = GroupDispersionSplit(4, stratify=True, effort=0.2)
model = make_pipeline(TableEncoder(), RidgeClassifier())
search = GridSearchCV(model, {"ridgeclassifier__alpha": [1, 10, 100]}, cv=cv)
search.fit(visits, ill, groups=patient)

print(f"best {search.best_params_}, accuracy {search.best_score_:.3f}")
for train, test in cv.split(visits, ill, groups=patient):
    shared = len(np.intersect1d(patient[train], patient[test]))
    print(f"{len(test)} visits, {ill[test].sum()} ill, {shared} patients on both sides")

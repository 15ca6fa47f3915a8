"""Split the breast cancer data in two, compare with a random split, and tune a model."""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skanticluster import (
    DispersionSplit,
    MaxDispersionBipartitioner,
    dispersion_score,
    energy_ratio,
)

X, y = load_breast_cancer(return_X_y=True)
scaled = StandardScaler().fit_transform(X)

model = MaxDispersionBipartitioner().fit(scaled)
shuffled = np.random.default_rng(0).permutation(model.labels_)
print(f"{len(X)} rows in two halves; proven optimal: {model.is_optimal_}")
print("split       dispersion (higher is better)   energy ratio (lower is more alike)")
for name, labels in [("optimal", model.labels_), ("random", shuffled)]:
    print(f"{name:<12}{dispersion_score(scaled, labels):<32.3f}{energy_ratio(scaled, labels):.3f}")

# The splitter sees the raw X, so it needs a scaler of its own.
cv = DispersionSplit(5, stratify=True, transformer=StandardScaler())
pipeline = make_pipeline(StandardScaler(), RidgeClassifier())
search = GridSearchCV(pipeline, {"ridgeclassifier__alpha": [0.1, 1, 10, 100]}, cv=cv).fit(X, y)
print(f"GridSearchCV: best {search.best_params_}, accuracy {search.best_score_:.3f}")

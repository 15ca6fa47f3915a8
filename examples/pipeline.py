"""Scale the wine data and make three alike study arms, in one pipeline."""

import numpy as np
from sklearn.datasets import load_wine
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skanticluster import MaxDispersionPartitioner

X, cultivar = load_wine(return_X_y=True)
pipeline = Pipeline([("scale", StandardScaler()), ("arms", MaxDispersionPartitioner(3))])
arms = pipeline.fit_predict(X, arms__stratify=cultivar)

model = pipeline["arms"]
print(f"dispersion {model.dispersion_:.3f}, proven optimal: {model.is_optimal_}")
for arm in range(3):
    counts, alcohol = np.bincount(cultivar[arms == arm]), X[arms == arm, 0].mean()
    print(f"arm {arm}: cultivars {counts}, mean alcohol {alcohol:.2f}")

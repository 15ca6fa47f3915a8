"""Split on a distance matrix, and fit either on that matrix or on the features."""

from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import scale

from skanticluster import DispersionSplit, train_test_split

X, y = load_wine(return_X_y=True)
X = scale(X)
D = pairwise_distances(X, metric="cityblock")
splitter = DispersionSplit(5, metric="precomputed", stratify=True)

# A pairwise estimator takes the same matrix as the splitter.
neighbors = KNeighborsClassifier(metric="precomputed")
print(f"on distances: {cross_val_score(neighbors, D, y, cv=splitter).mean():.3f}")

# To split on one matrix and fit on another, make the folds first.
folds = list(splitter.split(D, y))
print(f"on features:  {cross_val_score(LogisticRegression(), X, y, cv=folds).mean():.3f}")

# A hold-out cuts the matrix on both axes: train by train, and test by train.
D_train, D_test, y_train, y_test = train_test_split(D, y, metric="precomputed", stratify=y)
accuracy = neighbors.fit(D_train, y_train).score(D_test, y_test)
print(f"hold-out:     {accuracy:.3f}, with shapes {D_train.shape} and {D_test.shape}")

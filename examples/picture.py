"""Draw a partition and its balance into partition.png, in the current folder."""

from matplotlib import pyplot
from sklearn.datasets import load_wine

from skanticluster import MaxDispersionBipartitioner
from skanticluster.plot import plot_balance, plot_partition

columns = ["alcohol", "flavanoids", "color_intensity", "proline"]
wine = load_wine(as_frame=True).data[columns]
wine = (wine - wine.mean()) / wine.std()
model = MaxDispersionBipartitioner().fit(wine)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11.5, 4.6), layout="constrained")
plot_partition(model, wine, ax=left)
plot_balance(wine, model.labels_, ax=right)
figure.savefig("partition.png", dpi=100)
print("wrote partition.png")

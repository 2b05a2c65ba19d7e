"""Tell malignant tumours from benign ones, by a few of 30 measurements of their cells.

Run ``python examples/tumours.py [picture.png]``. It needs scikit-learn, pandas and Matplotlib. The
table is scikit-learn's copy of the Wisconsin breast cancer data (Street, Wolberg and Mangasarian).
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split

from icrfast.sklearn import SpikeSlabClassifier


def main(path: str = "tumours.png") -> None:
    """Print the held-out scores, and draw what the model uses and how sure it is."""
    table = load_breast_cancer(as_frame=True)
    labels = table.target_names[table.target]
    X, X_test, y, y_test = train_test_split(table.data, labels, test_size=0.5, random_state=0)

    model = SpikeSlabClassifier(method="posterior").fit(X, y)
    chances = model.predict_proba(X_test)
    print(f"accuracy: {model.score(X_test, y_test):.3f}, log-loss: {log_loss(y_test, chances):.3f}")

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    features, patients = figure.subplots(1, 2)
    likeliest = np.argsort(model.inclusion_[0])[-12:]
    features.barh(X.columns[likeliest], model.inclusion_[0, likeliest], color="0.4")
    features.set(xlabel="probability that it matters", xlim=(0, 1))
    by_class = [chances[y_test == name, 1] for name in model.classes_]
    patients.hist(by_class, np.linspace(0, 1, 11), label=model.classes_, log=True)
    patients.set(xlabel="predicted probability of malignancy", ylabel="held-out tumours")
    patients.legend(loc="upper center")
    figure.savefig(path)
    print(f"saved {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])

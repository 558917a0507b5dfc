"""The LASSO path on the diabetes data of Efron, Hastie, Johnstone and Tibshirani, which scikit-learn ships."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes

from pdpalm_verify.sklearn import lasso_path

data = load_diabetes()
alphas, coefs, _ = lasso_path(data.data, data.target, fit_intercept=True)
order = [data.feature_names[j] for j in np.argsort((np.abs(coefs) > 1e-9).argmax(axis=1), kind="stable")]
print("the features enter in the order", *order)

figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
for j, name in enumerate(data.feature_names):
    axes.semilogx(alphas, coefs[j], linestyle=["-", "--", ":"][j % 3], label=name)
axes.set(xlabel="alpha", ylabel="coefficient")
figure.legend(loc="outside right")
figure.savefig("lasso_path.png")

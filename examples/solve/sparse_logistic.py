"""Tell a handwritten 3 from an 8 by a few pixels, on the digits of Alpaydin and Kaynak, which scikit-learn ships."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

import pdpalm_verify as pv

digits = load_digits()
wanted = np.isin(digits.target, [3, 8])
pixels, is_eight = digits.data[wanted] / 16, digits.target[wanted] == 8

result = pv.solve(pv.sparse_logistic(pixels[::2], is_eight[::2], sigma=1.0, intercept=True))
weights, intercept = result.blocks[1][:-1], result.blocks[1][-1]
scores = pixels[1::2] @ weights + intercept
error = np.mean((scores > 0) != is_eight[1::2])
print(f"{result.status}, {np.count_nonzero(weights)} of 64 pixels, {error:.1%} wrong on the other half")

figure, (left, right) = plt.subplots(1, 2, figsize=(7, 3), width_ratios=[2, 3], layout="constrained")
left.imshow(weights.reshape(8, 8), cmap="RdBu_r", norm=plt.Normalize(-abs(weights).max(), abs(weights).max()))
left.set(title="weights: blue for 3, red for 8", xticks=[], yticks=[])
right.hist([scores[~is_eight[1::2]], scores[is_eight[1::2]]], 24, color=["tab:blue", "tab:red"], label=["3", "8"])
right.set(xlabel="score on unseen digits", ylabel="count")
right.legend()
figure.savefig("sparse_logistic.png")

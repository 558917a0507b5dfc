"""The theorems on the compiled methods, and the default solver on planted optima, at the sizes that users run."""

"""The kernels and the solver's parts against plain NumPy, past every threshold of size. See docs/mutation.md."""

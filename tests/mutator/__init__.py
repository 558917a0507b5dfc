"""Mechanical mutants of the kernels, to measure what the large checks would notice. See docs/mutation.md."""

"""Numba kernels: arrays in, arrays out. Internal to pdpalm-verify; see docs/architecture.md."""

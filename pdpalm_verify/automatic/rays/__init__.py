"""The rays that prove a problem infeasible or unbounded, and the tests that they must pass."""

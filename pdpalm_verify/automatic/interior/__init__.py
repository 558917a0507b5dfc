"""Second-order steps."""

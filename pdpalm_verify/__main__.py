"""`python -m pdpalm_verify` is the `pdpalm` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())

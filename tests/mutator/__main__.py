"""`make mutate` and `make reach`: how much of the kernels the checks would notice a change in."""

import argparse
import sys
from pathlib import Path

from large_checks.suite import CHECKS
from pdpalm_verify.paper.audit import Audit
from pdpalm_verify.support import inputs

from .profile import CHECKS_SEED, DEFAULT_COUNT, Record, run_profile, summary, unexplained
from .reach import reached


def _mutate(options: argparse.Namespace) -> int:
    def progress(counted: int, record: Record) -> None:
        print(f"{counted:>4}/{options.count} {record['verdict']:<10} {record['key']}", file=sys.stderr, flush=True)

    count = inputs.count(options.count, "--count", 1)
    records = run_profile(options.out, count, options.seed, options.survivors, progress)
    print(summary(records))
    return 1 if unexplained(records) else 0


def _reach(options: argparse.Namespace) -> int:
    found = reached(Audit().run if options.small else lambda: [check.record(CHECKS_SEED) for check in CHECKS.values()])
    missed = [place for place, hit in found.items() if not hit]
    print(f"Reached {len(found) - len(missed)} of {len(found)} statements.", *missed, sep="\n  ")
    return 1 if missed and not options.small else 0


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m mutator", description=__doc__)
    commands = parser.add_subparsers(required=True)
    mutate = commands.add_parser("mutate", help="run mechanical mutants against the large checks")
    mutate.add_argument("--count", type=int, default=DEFAULT_COUNT, help="mutants that compile")
    mutate.add_argument("--seed", type=int, default=0, help="of the sample")
    mutate.add_argument("--survivors", action="store_true", help="keep earlier catches, though the code has changed")
    mutate.add_argument("--out", type=Path, default=Path("reports/mutation.json"), help="where it resumes from")
    mutate.set_defaults(run=_mutate)
    reach = commands.add_parser("reach", help="list the kernels' statements that the large checks never run")
    reach.add_argument("--small", action="store_true", help="measure the claims on small instances instead")
    reach.set_defaults(run=_reach)
    options = parser.parse_args(arguments)
    return int(options.run(options))


if __name__ == "__main__":
    sys.exit(main())

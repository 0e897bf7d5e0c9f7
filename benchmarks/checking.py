"""The time of `marue check` on one core, and on all cores.

Without a FOLDER, the script first solves a sweep on two zones. With the same --keep, it solves that sweep only once.
The exit status is 1 if the two checks print different things.
"""

import subprocess
import sys
import time

from joblib import cpu_count
from support.marue_run import timed_run, workspace
from support.options import parser_for
from support.timing import Timing


def timed_check(folder: str, *options: str) -> tuple[float, str]:
    """The seconds that the whole command takes, and what it prints."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "marue.pipeline", "check", folder, *options]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        raise SystemExit(f"marue check {folder} ended with status {done.returncode}.")
    return time.perf_counter() - began, done.stdout


def main() -> int:
    parser = parser_for(__doc__, "--set", "--keep", "--reference-seconds")
    parser.add_argument("folder", nargs="?", metavar="FOLDER", help="a results folder: a path, or s3://bucket/folder")
    parser.add_argument("--runs", type=int, default=3000, metavar="N", help="the runs to solve first (default: 3000)")
    options = parser.parse_args()
    timing = Timing.start(options.reference_seconds)
    with workspace(options.keep) as work:
        if options.folder is None and not (work / "check").exists():
            sweep = ["network.zones=[1,2]", f"sav.price=range(40000,{40_000 + options.runs})", "solver.effort=0"]
            timed_run(work / "check", *sweep, "sweep.cross_seed=false", "tracking.enabled=false", *options.set)
        folder = options.folder or str(work / "check")
        (alone, expected), (together, printed) = timed_check(folder, "--workers=1"), timed_check(folder)
    print(printed.splitlines()[-1])
    print(f"The check takes {timing.text(alone)} on one core, and {timing.text(together)} on {cpu_count()} cores.")
    if printed != expected:
        print("The two checks print different things.")
    return 0 if printed == expected else 1


if __name__ == "__main__":
    sys.exit(main())

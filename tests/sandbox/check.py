#!/usr/bin/python3
"""Runs the system tests in several sandboxes side by side, and ends with one verdict.

usage: check.py [--jobs N] [--bind DIR] [PYTEST-ARGUMENT...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
PYTEST = ["/usr/bin/python3", "-m", "pytest", "-c", "tests/system/pytest.ini"]
NO_TESTS_COLLECTED = 5
DOTS_PER_LINE = 80


def parse_arguments():
    parser = argparse.ArgumentParser(allow_abbrev=False, add_help=False)
    # Tests mostly wait, so there is room for more sandboxes than processors.
    parser.add_argument("--jobs", type=int, default=min(2 * len(os.sched_getaffinity(0)), 12))
    parser.add_argument("--bind")
    options, pytest_arguments = parser.parse_known_args()
    if options.jobs < 1:
        parser.error("--jobs must be 1 or more")
    if not any(argument.startswith("tests/") for argument in pytest_arguments):
        pytest_arguments.append("tests/system")
    return options, pytest_arguments


def start_shard(options, pytest_arguments, index, results_fd):
    """Returns the process, and the file that takes its output if it has to share the terminal."""
    log = tempfile.TemporaryFile("w+", errors="replace") if options.jobs > 1 else None
    command = [HERE / "run", *(["--bind", options.bind] if options.bind else []), *PYTEST,
               f"--shard={index}/{options.jobs}", f"--results-fd={results_fd}", *pytest_arguments]
    return subprocess.Popen(command, stdout=log, stderr=log, pass_fds=[results_fd]), log


def read_results(results_fd, show_progress):
    """Returns the names of the tests that passed and of those that failed."""
    passed, failed = set(), set()
    with open(results_fd) as results:
        for count, line in enumerate(results, 1):
            outcome, name = line.rstrip("\n").split(" ", 1)
            (passed if outcome == "passed" else failed).add(name)
            if show_progress:
                print("." if outcome == "passed" else "F", flush=True,
                      end="" if count % DOTS_PER_LINE else "\n")
    if show_progress:
        print()
    return passed - failed, failed


def main():
    options, pytest_arguments = parse_arguments()
    started = time.monotonic()
    # Once, and in plain view: it may take a minute, or tell why no sandbox can start.
    if subprocess.run([HERE / "layer"], stdout=subprocess.DEVNULL).returncode != 0:
        sys.exit("FAILED: the sandbox cannot start, so no system test ran")

    read_fd, write_fd = os.pipe()
    shards = [start_shard(options, pytest_arguments, i, write_fd) for i in range(options.jobs)]
    os.close(write_fd)
    passed, failed = read_results(read_fd, show_progress=options.jobs > 1)

    broken = [log for process, log in shards if process.wait() not in (0, NO_TESTS_COLLECTED)]
    for log in filter(None, broken):
        log.seek(0)
        print(log.read(), flush=True)

    took = f"{time.monotonic() - started:.0f} s"
    if failed:
        sys.exit(f"FAILED: {len(failed)} of {len(passed) + len(failed)} system tests ({took})")
    if broken:
        sys.exit(f"FAILED: the run broke off after {len(passed)} system tests; see above")
    if not passed:
        sys.exit("FAILED: no system test ran")
    print(f"PASSED: {len(passed)} system tests ({took})")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("\nFAILED: interrupted")

"""Drives inject.c, which lists the actions."""

import itertools
import shutil
from pathlib import Path

from harness import in_sandbox, wait_until

from .app import BUILT

ADMIN_PROGRAM = "stepup-admin"
HELPER_PROGRAM = "stepup-helper"
APP_PROGRAM = "pam-app"

LIBRARY = Path("/usr/local/lib/fault-injector.so")
PRELOAD = Path("/etc/ld.so.preload")
PLAN = Path("/dev/shm/fault-plan")
REPORT = Path("/dev/shm/fault-report")

SWEEP_MAX = 5000


class Fault:
    """Strikes each `program` that starts inside the `with` block."""

    def __init__(self, program, action, calls=(), number=1):
        listed = f",{','.join(calls)}," if calls else "*"
        self.plan = f"{program} {action} {listed} {number}\n"
        self.number = number
        self.struck = set()

    def __enter__(self):
        assert in_sandbox(), "this would change the real machine: use tests/sandbox/run"
        if not LIBRARY.exists():
            shutil.copy(BUILT / "inject.so", LIBRARY)
        PRELOAD.write_text(f"{LIBRARY}\n")
        REPORT.write_text("")
        REPORT.chmod(0o666)
        PLAN.write_text(self.plan)
        return self

    def __exit__(self, *exception):
        PLAN.unlink()
        PRELOAD.unlink()
        self.struck = set(REPORT.read_text().split()[::2])

    def strike(self):
        """Sets off `age`."""
        REPORT.write_text("age 0\n")

    def wait(self):
        """Waits until it strikes, and returns the victim's process id."""
        return int(wait_until(REPORT.read_text, "the fault").split()[1])


def sweep(program, action, calls=(), reaching=()):
    """Yields a Fault for the first call, the second, and so on, until one is too late to strike.

    Fails unless the calls that were struck include all of `reaching`.
    """
    struck = set()
    for number in itertools.count(1):
        assert number < SWEEP_MAX, "the sweep does not end"
        fault = Fault(program, action, calls, number)
        print(fault.plan, end="")
        yield fault
        if not fault.struck:
            break
        struck |= fault.struck
    assert struck and struck >= set(reaching), f"only {struck} were struck"

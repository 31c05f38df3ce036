"""Giving sudo one answer at a time."""

import re
from pathlib import Path


def attempt(user, text):
    """One answer to sudo, which then finds its input at an end. Earns no ticket."""
    return user.run("sudo -S true", input=text + "\n")


def refusal(machine, user, text):
    """The reason that the log gives for refusing this answer."""
    before = len(machine.audit())
    assert attempt(user, text).status == 1
    return next(event["reason"] for event in machine.audit()[before:] if event["result"] == "deny")


def guess_wrong(machine, user, times):
    code = user.phone.wrong_code()
    for _ in range(times):
        assert refusal(machine, user, code) == "wrong_code"


def attempt_later(machine, user, text, seconds):
    """attempt(), in a time namespace whose boot clock is that far ahead of ours."""
    ours = int(re.search(r"boottime +(\d+)", Path("/proc/self/timens_offsets").read_text())[1])
    return machine.run(["unshare", "--time", "--fork", f"--boottime={ours + seconds}", "setpriv",
                        f"--reuid={user.uid}", f"--regid={user.gid}", "--init-groups",
                        "sudo", "-S", "true"], input=text + "\n")

"""Drives app.c, which lists the words that it takes."""

import os
import select
import subprocess
from pathlib import Path

from harness import SOURCE
from harness.process import TIMEOUT_S

BUILT = SOURCE / os.environ.get("BUILD", "build") / "faults"
STACKS = Path("/etc/pam.d/app")


def install_stacks(machine):
    """The services `login` and `elevate`. PAM_IGNORE passes them, as it would after a password."""
    machine.write(STACKS / "other", "auth required pam_deny.so")
    for service, arguments in ("login", ""), ("elevate", "elevate"):
        machine.write(STACKS / service, "\n".join(
            f"{kind} required {module}" for kind in ("auth", "account", "session")
            for module in (f"pam_stepup.so {arguments}", "pam_permit.so")))


def read_some(pipe):
    assert select.select([pipe], [], [], TIMEOUT_S)[0], "the program hangs"
    return pipe.read(65536)


def only_child(pid):
    return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())


class App:
    """A running PAM application: root's, or with `unprivileged` the user's, like a locker."""

    def __init__(self, user, *words, unprivileged=False):
        ids = {"user": user.uid, "group": user.gid, "extra_groups": []} if unprivileged else {}
        self.process = subprocess.Popen(
            [BUILT / "pam-app", STACKS, user.name, *words], bufsize=0, start_new_session=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **ids)
        self.pid = self.process.pid
        self.lines = []
        self.unread = b""

    def expect(self, word):
        """Waits for a line that begins with the word, and returns the rest of it."""
        while True:
            line, newline, rest = self.unread.partition(b"\n")
            if newline:
                self.unread = rest
                self.lines.append(line.decode())
                if self.lines[-1].startswith(word + " "):
                    return self.lines[-1][len(word) + 1:]
                continue
            more = read_some(self.process.stdout)
            assert more, f"the app never said {word}: {self.lines[-10:]}"
            self.unread += more

    def answer(self, *lines):
        self.process.stdin.write("".join(f"{line}\n" for line in lines).encode())

    def finish(self, *answers):
        """Gives these last answers, cancels any further prompt, and requires a clean exit."""
        typed = "".join(f"{answer}\n" for answer in answers).encode()
        rest, _ = self.process.communicate(typed, timeout=TIMEOUT_S)
        self.lines += (self.unread + rest).decode().splitlines()
        assert self.process.returncode == 0, f"status {self.process.returncode}: {self.lines[-10:]}"
        return self

    def helper(self):
        """The process id of the helper that is now asking."""
        return only_child(only_child(self.pid))

    @property
    def outcomes(self):
        return [line for line in self.lines if line.startswith(("passed ", "refused "))]

    @property
    def passed(self):
        """Whether the last transaction did."""
        return self.outcomes[-1].startswith("passed")

    @property
    def told(self):
        return "\n".join(line for line in self.lines if line.startswith("told "))


def log_in(user, code):
    """One try at the auth hook. Returns the finished App."""
    return App(user, "login:auth").finish(code)

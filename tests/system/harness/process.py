"""Running programs with no terminal, and waiting for things."""

import json
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path

# Only a test that is failing ever waits this long.
TIMEOUT_S = 60


@dataclass
class Result:
    """How a command ended. At a terminal all its output counts as stdout."""

    status: int
    stdout: str
    stderr: str = ""
    asked: list = field(default_factory=list)  # "password", "code" or a pattern, in order

    @property
    def output(self):
        return self.stdout + self.stderr

    def json(self):
        """The JSON object in stdout, skipping any prompts that a terminal showed before it."""
        assert "{" in self.stdout, f"no JSON in {self}"
        return json.JSONDecoder().raw_decode(self.stdout, self.stdout.index("{"))[0]

    def ok(self):
        """Asserts success, and returns the result."""
        assert self.status == 0, f"exit status {self.status}:\n{self.output}"
        return self

    def __bool__(self):
        raise TypeError("a Result is neither true nor false: look at .status or call .ok()")


def run(command, input="", timeout=TIMEOUT_S, **popen_arguments):
    """Runs a shell line or an argument list in a session of its own, so with no terminal."""
    argv = ["bash", "-c", command] if isinstance(command, str) else [str(a) for a in command]
    done = subprocess.run(argv, input=input.encode() if isinstance(input, str) else input,
                          capture_output=True, start_new_session=True, timeout=timeout,
                          **popen_arguments)
    return Result(done.returncode, done.stdout.decode(errors="replace"),
                  done.stderr.decode(errors="replace"))


def wait_until(condition, what="the condition", timeout=TIMEOUT_S):
    """Polls until condition() is true, and returns its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def activate_by_socket(path, *argv):
    """Starts the program for each connection to `path`, as a socket unit of systemd would."""
    path = Path(path)
    path.unlink(missing_ok=True)
    subprocess.Popen(["systemd-socket-activate", "--accept", "--inetd", "--listen", path, *argv],
                     start_new_session=True)
    wait_until(path.exists, path)
    path.chmod(0o666)

"""The real sshd, with the sandbox's /etc/ssh, and its real client."""

import subprocess
from pathlib import Path

from .process import wait_until

LOG = Path("/run/sshd.log")
PID_FILE = Path("/run/sshd.pid")


class Sshd:
    def __init__(self):
        self.process = None

    def start(self):
        """Starts it unless it runs. The methods below do so themselves."""
        if self.process:
            return
        PID_FILE.unlink(missing_ok=True)
        self.process = subprocess.Popen(["/usr/sbin/sshd", "-D", "-E", LOG],
                                        stdin=subprocess.DEVNULL, start_new_session=True)
        # It writes the file once it listens.
        wait_until(lambda: PID_FILE.exists() or self.process.poll() is not None, "sshd")
        assert self.process.poll() is None, f"sshd did not start:\n{self.log()}"

    def restart(self):
        """Takes up a changed configuration. Open connections stay."""
        if self.process:
            self.process.terminate()
            self.process.wait()
            self.process = None
        self.start()

    def log(self):
        return LOG.read_text(errors="replace") if LOG.exists() else ""

    def command(self, user, key=False, options=(), host="127.0.0.1"):
        """The client's arguments. It tries once, and offers the user's key only if `key`."""
        self.start()
        if key:
            user.authorize_key()
        # For ssh the first value wins, so the caller's come first.
        options = [*options, "NumberOfPasswordPrompts=1",
                   f"PubkeyAuthentication={'yes' if key else 'no'}",
                   "PreferredAuthentications=publickey,keyboard-interactive"]
        return ["ssh", *(f"-o{option}" for option in options), "-l", user.name, host]

    def run(self, user, remote_command, key=False, options=(), host="127.0.0.1", **answers):
        """Runs one command over SSH, answering as Terminal.finish() does. 255 is a refusal."""
        argv = [*self.command(user, key, options, host), remote_command]
        return user.spawn(argv).finish(**answers)

    def login(self, user, key=False, options=(), host="127.0.0.1", **answers):
        """Logs in, or fails the test. Returns a Terminal that is at the remote shell."""
        terminal = user.spawn(self.command(user, key, options, host))
        terminal.finish(**answers)
        if not terminal.is_open():
            terminal.fail("the login was refused")
        return terminal

"""An account in the sandbox, and what its owner can do."""

import os
from pathlib import Path

from . import process
from .phone import Phone
from .terminal import Terminal


class User:
    def __init__(self, name, uid, home, password=None):
        self.name = name
        self.uid = uid
        self.gid = uid
        self.home = Path(home)
        self.password = password
        self.key = self.home / ".ssh/id_ed25519"
        # Set by enroll().
        self.phone = None
        self.credential_id = None
        self.recovery_codes = []
        # Kept, because a terminal hangs up once nothing refers to it.
        self.terminals = []

    def enroll(self, phone=None):
        """Has root enrol a phone, with no questions and no ticket. Returns the phone."""
        self.phone = phone or Phone()
        enrolled = process.run(
            ["stepupctl", "enroll", "totp", "--user", self.name, "--secret-stdin", "--json"],
            input=self.phone.secret + "\n").ok().json()
        self.credential_id = enrolled["id"]
        self.recovery_codes = enrolled.get("recovery_codes") or self.recovery_codes
        return self.phone

    def run(self, command, input="", env=None, **arguments):
        """Runs a shell line or an argument list with no terminal, as a daemon would."""
        return process.run(command, input, env={**self.environment(), **(env or {})},
                           cwd=self.directory(), user=self.uid, group=self.gid,
                           extra_groups=self.groups(), **arguments)

    def spawn(self, argv, **size):
        """Starts a program on a terminal of its own."""
        self.terminals.append(Terminal(self, argv, **size))
        return self.terminals[-1]

    def terminal(self, **size):
        """Opens a terminal window with a shell in it. No PAM service is involved."""
        terminal = self.spawn(["/bin/bash"], **size)
        terminal.finish()
        return terminal

    def verified_terminal(self):
        """A terminal that holds a fresh ticket."""
        terminal = self.terminal()
        terminal.run("stepupctl verify", code=self.phone.code()).ok()
        return terminal

    def write(self, name, text, mode=0o644):
        """Puts a file of the user's own in the home directory, and returns its path."""
        path = self.home / name
        path.write_text(text)
        path.chmod(mode)
        os.chown(path, self.uid, self.gid)
        return path

    def authorize_key(self):
        """Makes an SSH key that opens this account, and returns its path."""
        if not self.key.exists():
            self.run("mkdir -p -m 700 .ssh && ssh-keygen -q -t ed25519 -N '' -f .ssh/id_ed25519 &&"
                     "cat .ssh/id_ed25519.pub >>.ssh/authorized_keys").ok()
        return self.key

    def environment(self):
        return {"PATH": os.environ["PATH"], "HOME": str(self.home), "USER": self.name,
                "LOGNAME": self.name, "SHELL": "/bin/bash", "LANG": "C.UTF-8", "TERM": "xterm"}

    def directory(self):
        return self.home if self.home.is_dir() else Path("/")

    def groups(self):
        return os.getgrouplist(self.name, self.gid)

    def become(self):
        os.setgroups(self.groups())
        os.setgid(self.gid)
        os.setuid(self.uid)

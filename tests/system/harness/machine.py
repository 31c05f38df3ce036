"""The sandbox as root sees it, and putting it back between tests."""

import contextlib
import os
import re
import select
import signal
import tempfile
import textwrap
from pathlib import Path

from . import accounts, paths
from .logs import parse_audit_line
from .phone import WINDOW
from .process import run, wait_until
from .terminal import BASHRC
from .ticket import Ticket
from .user import User

PAM_DIR = Path("/etc/pam.d")

RESTORED = [
    paths.CONFIG.parent, paths.STORE, paths.RUN, paths.AUDIT_LOG.parent, paths.HELPER.parent,
    paths.MODULE, paths.STEPUPCTL, PAM_DIR,
    "/etc/passwd", "/etc/shadow", "/etc/group", "/etc/gshadow", "/etc/nsswitch.conf", "/etc/hosts",
    "/etc/security", "/etc/sudoers", "/etc/sudoers.d", "/etc/doas.conf", "/etc/ssh", "/etc/cron.d",
    "/etc/ld.so.preload", "/run/sudo", "/run/doas", "/run/sshd.pid", "/run/sshd.log",
]
EMPTIED = ["/home", "/root"]


def in_sandbox():
    return os.path.exists("/.stepup-sandbox")


def process_ids():
    return {int(name) for name in os.listdir("/proc") if name.isdigit()}


def mount_points():
    return [line.split()[1] for line in Path("/proc/mounts").read_text().splitlines()]


class Snapshot:
    """Some files and directories as they are now, or the fact that they are missing."""

    def __init__(self, names):
        self.names = [str(name) for name in names]
        self.archive = tempfile.TemporaryFile()
        present = "\0".join(name for name in self.names if os.path.lexists(name))
        run(["tar", "-cPf", f"/dev/fd/{self.archive.fileno()}", "--null", "-T", "-"],
            input=present, pass_fds=[self.archive.fileno()]).ok()

    def restore(self):
        run(["rm", "-rf", *self.names]).ok()
        run(["tar", "-xPf", f"/dev/fd/{self.archive.fileno()}", "--numeric-owner"],
            pass_fds=[self.archive.fileno()]).ok()


class Machine:
    def __init__(self):
        assert in_sandbox(), "this would change the real machine: use tests/sandbox/run"
        self.root = User("root", 0, "/root")
        self.users = [self.root]
        self.snapshots = [Snapshot(RESTORED)]

    @contextlib.contextmanager
    def borrowed(self):
        """On leaving, ends new processes, undoes new mounts and restores the files."""
        processes, mounts = process_ids(), mount_points()
        Path("/etc/bash.bashrc").write_text(BASHRC)
        # Lets a Phone hand out one step after another without waiting.
        self.configure(f"[totp]\nwindow = {WINDOW}", name="00-window")
        try:
            yield
        finally:
            self.end_processes(sparing=processes)
            for mount_point in reversed(mount_points()[len(mounts):]):
                run(["umount", "--lazy", mount_point])
            while len(self.snapshots) > 1:
                self.snapshots.pop().restore()
            self.snapshots[0].restore()
            run(["find", *EMPTIED, "-mindepth", "1", "-delete"]).ok()

    def end_processes(self, sparing):
        while strays := process_ids() - sparing:
            for pid in strays:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            sparing = sparing | strays
        for user in self.users:
            while user.terminals:
                user.terminals.pop().hang_up()
        self.users = [self.root]

    def preserve(self, *names):
        """Has further files or directories put back after this test."""
        self.snapshots.append(Snapshot(names))

    def run(self, command, input="", **arguments):
        """Runs a shell line or an argument list as root, with no terminal."""
        return self.root.run(command, input, **arguments)

    def console(self, *arguments):
        """Starts login(1) on a terminal of its own."""
        terminal = self.root.spawn(["sh", "-c", 'read -r go; exec login "$@"', "sh", *arguments])
        # util-linux's login first closes the terminal and opens it again. Unless another process
        # has it open meanwhile, our end reads that as the end of the session.
        held = os.open(f"/proc/{terminal.pid}/fd/0", os.O_RDWR | os.O_NOCTTY)
        terminal.start("")
        child = terminal.child
        wait_until(lambda: child.buffer or select.select([child], [], [], 0)[0]
                   or not child.isalive(), "login to start")
        os.close(held)
        return terminal

    def add_user(self, name, groups=(), uid=None, has_password=True):
        """Groups are made as needed. Giving another user's uid makes a second name for it."""
        self.users.append(accounts.add_user(name, groups, uid, has_password))
        return self.users[-1]

    def write(self, path, text, mode=0o644):
        """Writes indented text as a file of root's, and returns its path."""
        path = Path(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).strip("\n") + "\n")
        path.chmod(mode)
        return path

    def configure(self, text="", name="50-test", **policy):
        """Writes conf.d/NAME.conf anew: keywords as [policy] keys, then the text."""
        lines = ["[policy]", *(f"{key} = {value}" for key, value in policy.items())]
        text = "\n".join([*(lines if policy else []), textwrap.dedent(text)])
        return self.write(paths.CONFIG_DIR / f"{name}.conf", text)

    def sudoers(self, text, name="test"):
        self.write(f"/etc/sudoers.d/{name}", text, mode=0o440)

    def sshd_config(self, text, name="00-test"):
        """Writes a drop-in. An sshd that is already running needs restart()."""
        self.write(f"/etc/ssh/sshd_config.d/{name}.conf", text)

    def protect(self, *services, arguments=""):
        """Adds the module to Debian's stacks without `stepupctl setup`.

        sudo includes sudo-i, and su includes su-l.
        """
        if "sudo" in services:
            services += ("sudo-i",)
        # Up to Debian 13, su-l includes the stack of su.
        if "su" in services and "common-auth" in (PAM_DIR / "su-l").read_text():
            services += ("su-l",)
        for service in services:
            is_login = service in ("sshd", "login")
            module = f"pam_stepup.so {'' if is_login else 'elevate'} {arguments}".strip()
            path = PAM_DIR / service
            stack = (path if path.exists() else Path("/usr/lib/pam.d", service)).read_text()
            if service == "passwd":
                path.write_text(f"password requisite {module}\n{stack}")
                continue
            stack, count = re.subn(r"(?m)^@include\s+common-auth\s*?\n",
                                   rf"\g<0>auth required {module}\n", stack)
            assert count == 1, f"{path} does not include common-auth"
            path.write_text(f"account requisite {module}\n"
                            f"session {'required' if is_login else 'requisite'} {module}\n{stack}")
        if "sshd" in services:
            self.sshd_config("KbdInteractiveAuthentication yes", name="10-prompts")

    def audit(self, **wanted):
        """The audit log as dicts, oldest first: only the events that have all the given fields."""
        text = paths.AUDIT_LOG.read_text() if paths.AUDIT_LOG.exists() else ""
        events = map(parse_audit_line, text.splitlines())
        return [event for event in events if wanted.items() <= event.items()]

    @staticmethod
    def audit_tail():
        if not paths.AUDIT_LOG.is_file():
            return ""
        return run(["tail", "-n", "15", paths.AUDIT_LOG]).output

    def tickets(self, user):
        """The paths of the user's ticket files."""
        return sorted(paths.RUN.glob(f"tickets/{user.uid}/[0-9]*-*[0-9]"))

    def age_tickets(self, user, seconds):
        """Makes the user's tickets that much older, without the wait."""
        assert self.tickets(user), f"{user.name} has no ticket"
        for path in self.tickets(user):
            ticket = Ticket.read(path)
            ticket.proved_ms -= seconds * 1000
            ticket.write(path)

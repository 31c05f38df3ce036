"""The booted machine as the tests see it: its people, terminals and USB port."""

import contextlib
import hashlib
import inspect
import shlex
import shutil
import socket
import subprocess
import time
from dataclasses import dataclass

from harness import Phone, Terminal, User, wait_until
from harness.logs import parse_audit_line
from harness.phone import WINDOW
from harness.terminal import BASHRC
from qemu import IMAGE, PATIENCE_S, SSH_PORT, Qemu
from softkey import SoftKey

DEB = IMAGE.parent / "package.deb"
SERVER_DEB = IMAGE.parent / "server.deb"
# semodule links the whole policy, which takes an emulator minutes.
INSTALL_PATIENCE_S = 3600

KINDS = ["plain", "unconfined", "confined"]


def sshd_answers():
    """QEMU accepts the connection either way."""
    with socket.create_connection(("127.0.0.1", SSH_PORT), PATIENCE_S) as connection:
        with contextlib.suppress(ConnectionResetError):
            return connection.recv(4) == b"SSH-"
    return False


@dataclass
class Person:
    """An account that guest/provision has made."""

    name: str
    phone: Phone = None

    @property
    def password(self):
        return f"correct-horse-{self.name}"

    def both(self):
        """The answers to a password prompt and then a code prompt."""
        return {"password": self.password, "code": lambda _: self.phone.code()}


class Window(Terminal):
    """A terminal whose other end is in the machine."""

    def __init__(self, argv):
        super().__init__(User("root", 0, "/root"), argv)
        self.child.timeout = PATIENCE_S

    def answer(self, text):
        # Some programs prompt first and then turn echo off, which discards what was typed. That
        # cannot be seen from here.
        time.sleep(1)
        super().answer(text)


class Server(Qemu):
    def __init__(self, directory, selinux):
        super().__init__(directory, selinux)
        self.windows = []

    def install(self):
        """From the image to a booted machine that has the package and protects nothing."""
        self.boot()
        self.write("/etc/bash.bashrc", BASHRC)
        if self.selinux:
            assert self.run("getenforce").ok().stdout == "Enforcing\n"
            self.write("/etc/sudoers.d/carol", "Defaults:carol role=sysadm_r, type=sysadm_t\n")
        else:
            self.run("rm -r /var/lib/selinux/default").ok()
        self.write("/tmp/package.deb", DEB.read_bytes())
        installed = self.run("dpkg --install /tmp/package.deb", timeout=INSTALL_PATIENCE_S).ok()
        assert "stepup" not in installed.stderr
        assert ("Loading pam_stepup's SELinux" in installed.stdout) == self.selinux
        # Lets a Phone hand out one step after another without waiting.
        self.configure(f"[totp]\nwindow = {WINDOW}", name="00-window")
        # A first login would wait for these, which is slow in an emulator.
        self.run("for name in alice carol; do systemctl start user@$(id -u $name); done").ok()
        self.run("sync").ok()

    def start_installed(self):
        """Restores the machine to just after install(), which runs once for each package."""
        recipe = inspect.getsource(Qemu.command) + inspect.getsource(Server.install)
        key = hashlib.sha256(DEB.read_bytes() + recipe.encode()).hexdigest()[:16]
        kind = "selinux" if self.selinux else "plain"
        saved = IMAGE / f"{kind}-{key}.qcow2"
        if not saved.exists():
            self.install()
            self.save()
            self.cut_power()
            for old in IMAGE.glob(f"{kind}-*"):
                old.unlink()
            shutil.copyfile(self.disk, saved.with_suffix(".partial")).rename(saved)
        shutil.copyfile(saved, self.disk)
        self.restore()

    def cut_power(self):
        super().cut_power()
        while self.windows:
            self.windows.pop().hang_up()

    def write(self, path, content):
        self.run(f"cat >{shlex.quote(path)}", input=content).ok()

    def configure(self, text, name="50-test"):
        self.write(f"/etc/stepup/conf.d/{name}.conf", text + "\n")

    def enroll(self, person):
        """Has root enrol a new phone, and returns the credential's id."""
        person.phone = Phone()
        return self.run(f"stepupctl enroll totp --user {person.name} --secret-stdin --json",
                        input=person.phone.secret + "\n").ok().json()["id"]

    def audit(self, **wanted):
        lines = self.run("cat /var/log/stepup/audit.log").stdout.splitlines()
        return [event for event in map(parse_audit_line, lines) if wanted.items() <= event.items()]

    def denials(self):
        """What SELinux has refused to our programs, or to others on our files."""
        log = self.run("grep -a 'avc: *denied\\|SELINUX_ERR' /var/log/audit/audit.log").stdout
        return [line for line in log.splitlines() if "stepup" in line]

    def policy_tool(self, command):
        """The output of semodule or the like, which the policy keeps from the agent's files."""
        return self.run(f"set -o pipefail; {command} 2>&1 | cat").ok().stdout

    def mislabelled(self, paths):
        """What restorecon would change, having shown that it reports a wrong label."""
        self.run("touch /etc/witness && chcon --type tmp_t /etc/witness").ok()
        report = self.policy_tool(f"restorecon -R -n -v /etc/witness {paths}")
        witness, *others = report.splitlines()
        assert "/etc/witness" in witness
        return others

    def forget_denials(self):
        """For a test that has provoked some."""
        self.run("truncate --size 0 /var/log/audit/audit.log").ok()

    def window(self, *argv):
        self.windows.append(Window(argv))
        return self.windows[-1]

    def ssh_window(self, person, *command, options=()):
        # A reload returns before sshd listens again.
        wait_until(sshd_answers, "sshd", PATIENCE_S)
        options = [*options, "StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null",
                   "GlobalKnownHostsFile=/dev/null", "LogLevel=ERROR", "NumberOfPasswordPrompts=1"]
        return self.window("ssh", *(f"-o{option}" for option in options), "-p", SSH_PORT,
                           f"{person.name}@127.0.0.1", *command)

    def ssh(self, person, options=(), **answers):
        """Logs in, or fails the test. Returns a terminal that is at the remote shell."""
        window = self.ssh_window(person, options=options)
        window.finish(**answers)
        if not window.is_open():
            window.fail("the login was refused")
        return window

    def console_window(self, person):
        """The serial console, with the person's name typed at its login prompt."""
        window = self.window("socat", "-,rawer", f"UNIX-CONNECT:{self.directory / 'console'}")
        wait_until(lambda: not window.child.getecho(), "socat")
        # A new getty prompts again.
        self.run("systemctl restart serial-getty@ttyS1").ok()
        window.expect(r"login: \Z")
        window.answer(person.name)
        return window

    def console(self, person, **answers):
        window = self.console_window(person)
        window.finish(**answers)
        return window

    @contextlib.contextmanager
    def security_key(self, **abilities):
        """A SoftKey that is plugged into the machine."""
        with SoftKey(**abilities) as key:
            cable = subprocess.Popen(["socat", f"OPEN:{key.path},noctty",
                                      f"UNIX-CONNECT:{self.directory / 'key'}"])
            try:
                self.run("python3 /usr/local/lib/vm/usb_key.py &").ok()
                wait_until(lambda: "ID_FIDO_TOKEN" in self.run("udevadm info /dev/hidraw0").stdout,
                           "udev to see the key", PATIENCE_S)
                yield key
            finally:
                cable.terminate()
                cable.wait()

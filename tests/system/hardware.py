"""Fixtures and shorthands for the tests of hardware keys. Load it through pytest_plugins.

Tests import it first, too late for pytest to rewrite assertions; it has none: PYTEST_DONT_REWRITE
"""

import contextlib
import os
import socket
import struct
import subprocess
import threading

import pytest

from harness import CODE_PROMPT, wait_until
from softkey import SoftKey, install_ssh_provider

ENTER = ""
PIN_PROMPT = r"PIN for [^\n]*: \Z"
TOOL_PIN_PROMPT = r"(?:Enter|Please enter) [^\n]*PIN[^\n]*: ?\Z"  # Of other programs.


def ticket(terminal):
    return terminal.run("stepupctl check --json").ok().json()


def credentials(user, kind):
    listed = user.run("stepupctl list --json").ok().json()["credentials"]
    return [credential for credential in listed if credential["kind"] == kind]


def enroll_key(user, arguments="", **answers):
    """Enrols a plugged-in key, in a terminal that is not used again. The first needs a password."""
    if not answers:
        answers = {"password": user.password}
    return user.terminal().run(f"stepupctl enroll fido2 {arguments}", **answers)


def fail_then_use_a_code(user, **answers):
    """A key that fails lets nobody in: sudo asks again, and a code works. Returns the output."""
    return user.terminal().run("sudo true", code=[ENTER, user.phone.code()], **answers).ok().output


def press_enter(terminal, command):
    """Starts a command that asks for a second factor, and chooses the key."""
    terminal.start(command)
    terminal.expect(CODE_PROMPT)
    terminal.answer(ENTER)


@pytest.fixture
def plug():
    """Makes SoftKeys that are pulled out after the test."""
    with contextlib.ExitStack() as keys:
        yield lambda *arguments, **abilities: keys.enter_context(SoftKey(*arguments, **abilities))


@pytest.fixture
def guarded_sudo(machine):
    """sudo asks for a second factor every time, and for no password."""
    machine.sudoers("ALL ALL=(ALL) NOPASSWD: ALL")
    machine.configure("[service sudo]\nmax_age = 0", name="40-sudo")
    machine.protect("sudo")


class Laptop:
    """A user's real ssh-agent, and the security key behind it. See softkey/ssh_provider.c."""

    def __init__(self, user):
        self.user = user
        self.state = user.home / "softkey"
        self.socket = user.home / "agent.sock"
        self.env = {"SOFTKEY_STATE": str(self.state), "SSH_AUTH_SOCK": str(self.socket),
                    "SSH_SK_PROVIDER": str(install_ssh_provider())}
        user.run("mkdir softkey").ok()
        self.agent = subprocess.Popen(
            ["ssh-agent", "-D", "-a", self.socket], env=self.env, user=user.uid, group=user.gid,
            stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        wait_until(self.socket.exists, "ssh-agent")

    def run(self, command):
        return self.user.run(command, env=self.env).ok()

    def add_key(self, kind="ed25519-sk", name="key", options=""):
        """Makes ~/NAME and ~/NAME.pub, and gives the key to the agent."""
        self.run(f"ssh-keygen -q -t {kind} -N '' -C {name} -f {name} {options} && ssh-add {name}")

    def set(self, name, text=""):
        self.user.write(f"softkey/{name}", text)

    def clear(self, name):
        (self.state / name).unlink()

    @property
    def touches(self):
        path = self.state / "touches"
        return path.stat().st_size if path.exists() else 0

    def forward(self, sshd, **answers):
        """A shell over `ssh -A`, opened with a software key, which earns no ticket."""
        return sshd.login(self.user, key=True, options=[
            "ForwardAgent=yes", f"IdentityAgent={self.socket}", "IdentitiesOnly=yes"], **answers)

    def log_in_with(self, sshd, name, options=(), **answers):
        """A shell opened with the agent's key NAME."""
        self.run(f"mkdir -p -m 700 .ssh && cat {name}.pub >>.ssh/authorized_keys")
        return sshd.login(self.user, options=[
            *options, "PubkeyAuthentication=yes", f"IdentityAgent={self.socket}",
            "IdentitiesOnly=yes", f"IdentityFile={name}.pub"], **answers)


class FakeAgent:
    """A socket that gives each request to `reply`, and remembers who called and what they sent."""

    def __init__(self, path, reply, mode=0o777):
        self.callers, self.requests = [], []
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(str(path))
        self.listener.listen()
        os.chmod(path, mode)
        threading.Thread(target=self.serve, args=[reply], daemon=True).start()

    def serve(self, reply):
        with contextlib.suppress(OSError):
            while True:
                with self.listener.accept()[0] as client:
                    peer = client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
                    self.callers.append(struct.unpack("3i", peer)[1:])
                    while request := receive(client):
                        self.requests.append(request)
                        client.sendall(reply(request))

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()


def receive(connection):
    header = connection.recv(4, socket.MSG_WAITALL)
    return header and header + connection.recv(int.from_bytes(header, "big"), socket.MSG_WAITALL)


@pytest.fixture
def laptop(alice):
    laptop = Laptop(alice)
    yield laptop
    laptop.agent.kill()
    laptop.agent.wait()

"""The recipes of docs/applications.md, as printed, with the real programs."""

import ftplib
import os
import re
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from harness import SOURCE, wait_until

pytestmark = pytest.mark.uninstrumented  # These programs are not linked with the sanitizer.

FTP_PORT = 21
TIMEOUT_S = 30


def recipe(heading):
    """The code blocks under a heading."""
    section = (SOURCE / "docs/applications.md").read_text().split(f"\n## {heading}")[1]
    return re.findall(r"(?s)```\n(.*?)```", section.split("\n## ")[0])


class Program:
    """Runs until the test ends, and keeps its output."""

    def __init__(self, name, argv, **arguments):
        self.path = Path("/root", f"{name}.log")
        with open(self.path, "w") as log:
            self.process = subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                            start_new_session=True, **arguments)

    def log(self):
        return self.path.read_text(errors="replace")

    def wait_for(self, pattern):
        def settled():
            return self.process.poll() is not None or re.search(pattern, self.log())

        wait_until(settled, pattern, TIMEOUT_S)
        match = re.search(pattern, self.log())
        assert match, self.log()
        return match[0]


class OpenVPN:
    """Both ends have one certificate. The server's tunnel is in the sandbox's own network."""

    COMMON = ["openvpn", "--ca", "/root/cert", "--cert", "/root/cert", "--key", "/root/key",
              "--verb", "3"]

    def __init__(self, machine):
        self.machine = machine
        stack, lines = recipe("OpenVPN")
        machine.write("/etc/pam.d/openvpn", stack)
        machine.preserve("/dev/net")
        machine.run("mkdir -p /dev/net; [ -e /dev/net/tun ] || mknod /dev/net/tun c 10 200").ok()
        machine.run("openssl req -x509 -newkey ed25519 -nodes -subj /CN=vpn "
                    "-keyout key -out cert").ok()
        unit = Path("/lib/systemd/system/openvpn-server@.service").read_text()
        capabilities = re.search(r"CapabilityBoundingSet=(.*)", unit)[1].lower()
        self.server = Program("server", [
            "setpriv", "--bounding-set=-all," + capabilities.replace("cap_", "+").replace(" ", ","),
            *self.COMMON, "--dev", "tun", "--server", "10.8.0.0", "255.255.255.0", "--dh", "none",
            "--local", "127.0.0.1", "--user", "nobody", "--config",
            machine.write("/root/server.conf", lines)])
        self.server.wait_for("Initialization Sequence Completed")

    def connect(self, user, typed, *options):
        secret = self.machine.write("/root/secret", f"{user.name}\n{typed}", mode=0o600)
        return Program("client", [*self.COMMON, "--dev", "null", "--client", "--nobind",
                                  "--ifconfig-noexec", "--route-noexec", "--remote", "127.0.0.1",
                                  "--auth-user-pass", secret, *options])

    def accepts(self, user, typed):
        client = self.connect(user, typed)
        outcome = client.wait_for("Initialization Sequence Completed|AUTH_FAILED")
        client.process.kill()
        return outcome != "AUTH_FAILED"


class FreeRADIUS:
    def __init__(self, machine):
        self.machine = machine
        stack, commands, _ = recipe("FreeRADIUS")
        machine.preserve("/etc/freeradius")
        machine.write("/etc/pam.d/radiusd", stack)
        machine.run(f"set -e; mkdir -p /run/freeradius\n{commands}").ok()
        Program("server", ["setpriv", "--no-new-privs", "freeradius", "-f", "-l", "stdout"]
                ).wait_for("Ready to process requests")

    def accepts(self, user, typed, method="pap"):
        output = self.machine.run(
            ["radtest", "-t", method, user.name, typed, "127.0.0.1", "0", "testing123"]).output
        return re.search(r"Received Access-(Accept|Reject)", output)[1] == "Accept"


class Vsftpd:
    def __init__(self, machine):
        machine.write("/etc/pam.d/vsftpd", *recipe("vsftpd"))
        os.makedirs("/run/vsftpd/empty", exist_ok=True)
        Program("server", ["vsftpd", "/etc/vsftpd.conf"])
        wait_until(self.listens, "vsftpd")

    @staticmethod
    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", FTP_PORT)) == 0

    def accepts(self, user, typed):
        with ftplib.FTP("127.0.0.1", timeout=TIMEOUT_S) as client:
            try:
                client.login(user.name, typed)
            except ftplib.error_perm:
                return False
            assert client.pwd() == str(user.home)
            return True


class I3lock:
    def __init__(self, machine):
        machine.protect("login")
        machine.write("/etc/pam.d/i3lock", *recipe("A screen locker"))
        number = Program("display", ["Xvfb", "-displayfd", "1", "-nolock", "-noreset"]
                         ).wait_for(r"(?m)^\d+\n")
        self.display = {"DISPLAY": f":{number.strip()}"}

    def accepts(self, user, typed):
        """The locker runs as the user, not as root."""
        locker = Program("locker", ["stdbuf", "-oL", "i3lock", "--nofork", "--debug"],
                         env={**user.environment(), **self.display}, user=user.uid,
                         group=user.gid, extra_groups=user.groups())
        locker.wait_for("redraw_screen")
        user.run(["xdotool", "type", typed + "\r"], env=self.display).ok()
        outcome = locker.wait_for("successfully authenticated|Authentication failure")
        if outcome == "Authentication failure":
            os.killpg(locker.process.pid, signal.SIGKILL)
        return locker.process.wait(TIMEOUT_S) == 0


@pytest.fixture(params=[OpenVPN, FreeRADIUS, Vsftpd, I3lock])
def application(request, machine):
    return request.param(machine)


def test_only_the_password_with_an_unspent_code_passes(machine, admin, application):
    phone, password = admin.phone, admin.password
    admin.verified_terminal()
    code = phone.code()
    assert application.accepts(admin, password + code)
    for typed in (password + code, password, phone.code(), "wrong" + phone.code(),
                  password + phone.wrong_code()):
        assert not application.accepts(admin, typed)
    assert application.accepts(admin, password + admin.recovery_codes[0])
    assert admin.run("sudo -n true").status == 1


def test_someone_without_a_factor_passes_only_if_the_policy_allows(machine, bob, application):
    for unenrolled in "deny", "enroll", "allow":
        machine.configure(unenrolled=unenrolled)
        assert application.accepts(bob, bob.password) == (unenrolled == "allow")
    assert not application.accepts(bob, "wrong")


def test_openvpn_renegotiates_without_another_code(machine, admin):
    vpn = OpenVPN(machine)
    client = vpn.connect(admin, admin.password + admin.phone.code(), "--reneg-sec", "2")
    vpn.server.wait_for(r"(?s)(auth-token authentication succeeded.*){2}")
    assert "AUTH_FAILED" not in client.log()
    assert [event["reason"] for event in machine.audit(event="challenge")] == ["proved"]


def test_freeradius_refuses_a_request_without_the_password(machine, admin):
    radius = FreeRADIUS(machine)
    for method in "chap", "mschap":
        assert not radius.accepts(admin, admin.password + admin.phone.code(), method)

"""Cockpit's real web login, after `stepupctl setup cockpit`."""

import base64
import http.client
import socket
import subprocess
from pathlib import Path

import pytest

from harness import wait_until
from harness.process import activate_by_socket
from stacks import files, findings, run_setup

ADDRESS = "127.0.0.1", 9090


@pytest.fixture(autouse=True)
def cockpit():
    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(ADDRESS) == 0

    # Newer versions leave it to systemd to start the program that calls PAM.
    if Path("/usr/lib/systemd/system/cockpit-session.socket").exists():
        activate_by_socket("/run/cockpit/session", "/usr/lib/cockpit/cockpit-session")
    subprocess.Popen(["/usr/lib/cockpit/cockpit-ws", "--no-tls", f"--address={ADDRESS[0]}",
                      f"--port={ADDRESS[1]}"], start_new_session=True)
    wait_until(listens, "cockpit-ws")


def encoded(text):
    return base64.b64encode(text.encode()).decode()


def logs_in(user, password, code=None):
    def send(authorization):
        connection = http.client.HTTPConnection(*ADDRESS, timeout=60)
        connection.request("GET", "/cockpit/login", headers={"Authorization": authorization})
        response = connection.getresponse()
        return response.status, response.getheader("WWW-Authenticate", "").split()

    status, challenge = send("Basic " + encoded(f"{user.name}:{password}"))
    assert (challenge[:1] == ["X-Conversation"]) == (code is not None)
    if code is not None:
        assert b"Verification code" in base64.b64decode(challenge[2])
        status, _ = send(f"X-Conversation {challenge[1]} {encoded(code)}")
    return status == 200


def test_cockpit_asks_for_a_code_after_the_password(machine, alice, bob):
    phone = alice.enroll()
    before = files()
    assert logs_in(alice, alice.password)
    run_setup(machine, "cockpit").ok()
    assert not logs_in(alice, "a guess")
    assert not logs_in(alice, alice.password, phone.wrong_code())
    assert not logs_in(bob, bob.password)
    assert logs_in(alice, alice.password, phone.code())
    assert "cockpit" not in findings(machine, "password_logins")[0]["message"]
    run_setup(machine, "--undo").ok()
    assert files() == before and logs_in(bob, bob.password)

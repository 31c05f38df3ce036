"""The server's .deb with a real PostgreSQL. The root has no systemd."""

import contextlib
import pwd
import re
import socket
import subprocess
from pathlib import Path

import pytest

from apt_root import apt, next_version
from built import SERVER, SERVER_DIR, deb, files_under, pretend_systemd
from harness import HELPER, wait_until
from harness.phone import WINDOW
from postgres import OWNER_PASSWORD, Postgres

pytest_plugins = ["apt_root"]

PROGRAM = Path("/usr/sbin/stepup-server")
UNIT = Path("/lib/systemd/system/stepup-server.service")
PORT = 7443


@pytest.fixture
def database(machine):
    machine.preserve(SERVER_DIR, PROGRAM, UNIT)
    with contextlib.closing(Postgres()) as postgres:
        yield postgres.start()


def is_listening():
    with socket.socket() as connection:
        return connection.connect_ex(("127.0.0.1", PORT)) == 0


@contextlib.contextmanager
def serving():
    """The installed unit's command, under the unit's account."""
    unit = dict(re.findall(r"(?m)^(\w+)=(.*)$", UNIT.read_text()))
    assert Path(unit["ConditionPathExists"]).exists()
    process = subprocess.Popen(unit["ExecStart"].split(), user=unit["User"], group=unit["User"],
                               extra_groups=[], env={}, cwd="/")
    wait_until(lambda: process.poll() is not None or is_listening(), "the server")
    assert process.poll() is None
    yield
    process.terminate()
    assert process.wait() == 0


def sudo_passes(user, code):
    return user.run("sudo -S true", input=f"{code}\n").status == 0


def test_install_init_join_upgrade_remove_purge_and_install_again(machine, database, alice,
                                                                  tmp_path):
    assert "stepup-server init" in machine.run(apt("install", deb(SERVER))).ok().output
    account = pwd.getpwnam(SERVER)
    assert 0 < account.pw_uid < 1000 and account.pw_shell == "/usr/sbin/nologin"
    assert not is_listening() and not SERVER_DIR.exists() and not HELPER.exists()
    assert list(Path("/etc/systemd/system").rglob(UNIT.name)) == []

    machine.run([SERVER, "init", "--name", "localhost", "--database",
                 "host=127.0.0.1 dbname=stepup user=stepup_owner"],
                env={"PGPASSWORD": OWNER_PASSWORD}).ok()
    with open(SERVER_DIR / "server.conf", "a") as settings:
        settings.write(f"window = {WINDOW}\n")
    keys = files_under(SERVER_DIR)
    assert SERVER_DIR / "fleet.key" in keys

    machine.run(apt("install", deb())).ok()
    assert 0 < pwd.getpwnam("stepup-client").pw_uid < 1000
    with serving():
        machine.run(f"{SERVER} token --role admin | stepupctl fleet join https://localhost").ok()
        alice.enroll()
        machine.run("stepupctl setup sudo --yes").ok()
        machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
        spent = alice.phone.code()
        assert sudo_passes(alice, spent)
        assert database.sql("SELECT count(*) FROM stepup.people") == "1"

        newer = [next_version(machine, package, tmp_path) for package in (deb(), deb(SERVER))]
        upgrade = machine.run(apt("install", *newer)).ok()
        assert upgrade.output.count("+next) over") == 2 and "Next" not in upgrade.output
        assert sudo_passes(alice, alice.phone.code())

    calls = pretend_systemd(machine)
    machine.run(apt("remove", SERVER)).ok()
    assert f"stop {UNIT.name}" in calls.read_text()
    assert not PROGRAM.exists() and not UNIT.exists()
    assert f"{SERVER_DIR} was kept" in machine.run(apt("purge", SERVER)).ok().output
    assert files_under(SERVER_DIR) == keys and pwd.getpwnam(SERVER) == account

    assert "Next" not in machine.run(apt("install", deb(SERVER))).ok().output
    assert "start" not in calls.read_text()
    with serving():
        assert not sudo_passes(alice, spent)
        assert sudo_passes(alice, alice.phone.code())

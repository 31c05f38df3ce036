"""The RPMs' scriptlets, run by the real rpm. The root is Debian's, so no host loads the module."""

import pwd
import shutil

import pytest

from built import PAM_DIR, SERVER, SERVER_DIR, pretend_systemd, rpm, stacks_naming_the_module
from harness import CONFIG, HELPER, STORE

STACK = "auth required pam_unix.so\n"
OUR_LINE = "auth required pam_stepup.so\n"
ERASE = ["rpm", "--erase", "pam_stepup"]


@pytest.fixture
def installed(machine):
    machine.preserve(machine.run("rpm --eval %_dbpath").ok().stdout.strip())
    return machine.run(["rpm", "--install", "--nodeps", rpm()]).ok()


def test_installing_enables_nothing_and_says_what_is_next(installed):
    assert "stepupctl init" in installed.output
    assert HELPER.exists()
    assert 0 < pwd.getpwnam("stepup-client").pw_uid < 1000
    assert stacks_naming_the_module() == []


def test_upgrade_keeps_stacks_configuration_and_credentials(machine, installed, alice):
    alice.enroll()
    stack = machine.write(PAM_DIR / "service", STACK + OUR_LINE)
    CONFIG.write_text("[policy]\nmax_age = 7m\n")

    # This runs the old package's %preun as an upgrade does.
    upgrade = machine.run(["rpm", "--reinstall", "--nodeps", rpm()]).ok()

    assert "stepupctl init" not in upgrade.output
    assert stack.read_text() == STACK + OUR_LINE
    assert "7m" in CONFIG.read_text()
    assert alice.credential_id in alice.run("stepupctl list").ok().stdout


def test_erasing_takes_lines_out_and_keeps_credentials(machine, installed, alice):
    alice.enroll()
    stack = machine.write(PAM_DIR / "service", STACK + OUR_LINE)
    machine.run(ERASE).ok()
    assert stack.read_text() == STACK
    assert not HELPER.exists()
    assert list(STORE.glob("users/*"))


@pytest.mark.parametrize("path, text", [
    ("/etc/pam.d/service", "auth [success=1 default=ignore] pam_rootok.so\n" + OUR_LINE + STACK),
    ("/etc/pam.conf", "service " + OUR_LINE),
])
def test_erasing_stops_at_a_line_that_cannot_be_taken_out(machine, installed, path, text):
    machine.preserve(path)
    machine.write(path, text)
    refused = machine.run(ERASE)
    assert refused.status != 0
    assert path in refused.output and "stays installed" in refused.output
    assert HELPER.exists()


def test_the_server_is_not_started_and_erasing_it_keeps_the_keys(machine):
    def calls_of(*arguments):
        calls.write_text("")
        machine.run(["rpm", "--nodeps", *arguments]).ok()
        return [line for line in calls.read_text().splitlines() if line != "daemon-reload"]

    calls = pretend_systemd(machine)
    machine.preserve(machine.run("rpm --eval %_dbpath").ok().stdout.strip(), SERVER_DIR)

    assert calls_of("--install", rpm(SERVER)) == []
    assert 0 < pwd.getpwnam(SERVER).pw_uid < 1000
    assert SERVER in machine.run([SERVER, "--version"]).ok().stdout
    key = machine.write(SERVER_DIR / "fleet.key", "the only copy")

    assert calls_of("--reinstall", rpm(SERVER)) == ["try-restart stepup-server.service"]
    assert calls_of("--erase", SERVER) == ["disable --now stepup-server.service"]
    assert not shutil.which(SERVER) and key.read_text() == "the only copy\n"

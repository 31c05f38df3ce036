"""`stepupctl init` and its rollback, with systemd keeping the time."""

import time

import pytest

from harness import scan_and_confirm, wait_until
from qemu import PATIENCE_S
from server import KINDS
from stacks import QUESTION, SAVED

UNIT = "stepup-rollback.service"
GRACE = r"\[Y/n\] \Z"
SETTINGS = "cd /etc && find pam.d ssh systemd/system stepup/conf.d ! -type d | sort | xargs md5sum"


def labels(server):
    return server.run("ls -RZ /etc/pam.d /etc/ssh").ok().stdout


def init(terminal, person, become_root="sudo", arguments=""):
    return terminal.run(f"{become_root} stepupctl init {arguments}", password=person.password,
                        code=scan_and_confirm(person),
                        answers={SAVED: "", GRACE: "", QUESTION: "y"}).ok()


def timer_state(server):
    return server.run(f"systemctl is-active {UNIT}").stdout.strip()


def wait_for_the_timer_to_end(server):
    wait_until(lambda: time.sleep(3) or timer_state(server) == "inactive", "the timer's end",
               PATIENCE_S)
    assert server.run(f"find /etc/systemd -name {UNIT}").ok().stdout == ""


@pytest.mark.parametrize("kind, become_root", [*((kind, "sudo") for kind in KINDS),
                                               ("plain", "run0")])
def test_init_is_confirmed_only_from_a_new_login(server, newcomer, become_root):
    first = server.ssh(newcomer, password=newcomer.password)
    init(first, newcomer, become_root, "--confirm-within 1h")
    assert timer_state(server) == "active"

    first.run("stepupctl lock; sudo -K").ok()
    assert first.run("sudo stepupctl setup --confirm", **newcomer.both()).status != 0
    assert timer_state(server) == "active"

    second = server.ssh(newcomer, **newcomer.both())
    assert "will be rolled back" in second.transcript()
    second.run("sudo stepupctl setup --confirm", password=newcomer.password).ok()
    wait_for_the_timer_to_end(server)
    second.run("sudo stepupctl doctor").ok()
    if server.selinux:
        assert server.mislabelled("/etc/pam.d /etc/ssh /etc/stepup") == []


def test_an_unconfirmed_change_rolls_back_after_a_reboot(server, admin):
    before = server.run(SETTINGS).ok().stdout, labels(server)
    terminal = server.ssh(admin, password=admin.password)
    terminal.run("sudo stepupctl setup sudo sshd polkit-1 --yes --confirm-within 1h",
                 password=admin.password).ok()

    server.reboot()
    assert timer_state(server) == "active"
    assert "will be rolled back" in server.ssh(admin, **admin.both()).transcript()
    server.set_clock(time.time() + 3600)
    wait_for_the_timer_to_end(server)

    assert (server.run(SETTINGS).ok().stdout, labels(server)) == before
    assert server.audit(event="rollback")
    server.ssh(admin, password=admin.password).run("sudo true", password=admin.password).ok()

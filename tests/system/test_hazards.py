"""Ways left open beside a protected one, and programs that cannot work with the module."""

import os
from pathlib import Path

import pytest

from harness import AUDIT_LOG, HELPER, RUN, STORE
from harness.accounts import join_group
from stacks import (CALLS, PAM, append, files, findings, follow, prepend, pretend_systemd,
                    problems, run_setup, said, stand_in)

SUDOERS = Path("/etc/sudoers")


@pytest.fixture(autouse=True)
def phone(alice):
    return alice.enroll()


def give_root_a_password(machine):
    machine.run("chpasswd", input="root:a long pass phrase\n").ok()


def trust_wheel(machine):
    prepend(PAM / "su", "auth sufficient pam_wheel.so trust group=sudo\n")


def permit_doas(machine):
    machine.write("/etc/doas.conf", "permit :sudo")


def permit_root_login(machine):
    give_root_a_password(machine)
    machine.sshd_config("PermitRootLogin yes")
    machine.root.enroll()
    run_setup(machine, "su").ok()


def test_polkit_beside_a_protected_sudo_is_a_problem(machine):
    warned = run_setup(machine, "sudo", "sshd").ok()
    assert "polkit (pkexec, run0)" in said(warned)
    assert [problem["id"] for problem in problems(machine)] == ["open_way_to_root"]
    follow(machine, warned.stderr, "stepupctl setup")
    assert problems(machine) == []
    assert "polkit (pkexec, run0)" in said(run_setup(machine, "--undo", "polkit-1").ok())


@pytest.mark.parametrize("open_it, name", [
    (give_root_a_password, "su"), (trust_wheel, "su"), (permit_doas, "doas"),
    (permit_root_login, "sshd"),
])
def test_another_way_to_root_is_a_problem_once_it_is_usable(machine, open_it, name):
    run_setup(machine, "sudo", "polkit-1").ok()
    assert problems(machine) == []
    open_it(machine)
    [finding] = findings(machine, "open_way_to_root")
    assert finding["message"].endswith(f": {name}.")
    follow(machine, finding["fix"], "stepupctl setup")
    assert problems(machine) == []


def test_other_password_logins_and_powerful_groups_are_named(machine, bob):
    for service in "xrdp-sesman", "lightdm", "xscreensaver":
        machine.write(PAM / service, "@include common-auth\n@include common-account")
    join_group("bob", "docker")
    run_setup(machine, "sudo", "sshd", "polkit-1").ok()
    [logins], [group] = findings(machine, "password_logins"), findings(machine, "root_group")
    names = set(logins["message"].rstrip(".").split(": ")[1].split(", "))
    assert {"cockpit", "vsftpd", "xrdp-sesman", "lightdm", "login"} <= names
    assert not names & {"sshd", "xscreensaver", "i3lock", "cron", "passwd", "common-auth"}
    assert "docker" in group["message"] and "bob" in group["message"]
    follow(machine, group["fix"].replace("NAME", "bob"), "gpasswd")
    assert findings(machine, "root_group") == [] and problems(machine) == []


def pretend_sudo_rs(machine, version):
    """Only `--version` differs: the real sudo reads the rule the same way."""
    machine.run("mountpoint -q /usr/bin/sudo && umount /usr/bin/sudo; "
                "cp -p /usr/bin/sudo /home/sudo").ok()
    stand_in(machine, "/usr/bin/sudo", f"""
        [ "$1" != --version ] || exec echo sudo-rs {version} >&2
        exec /home/sudo "$@"
    """)


@pytest.mark.parametrize("version, is_affected", [
    ("0.2.7", False), ("0.2.8", True), ("0.2.13", True), ("0.2.14", False),
])
def test_sudoedit_is_closed_for_a_sudo_rs_that_skips_the_module(machine, alice, version,
                                                                is_affected):
    machine.sudoers("alice ALL = (ALL) NOPASSWD: ALL")
    before = SUDOERS.read_bytes(), SUDOERS.stat().st_mode
    pretend_sudo_rs(machine, version)
    assert ("turns sudoedit off" in said(run_setup(machine, "sudo").ok())) == is_affected
    machine.run("visudo -c").ok()
    assert findings(machine, "sudoedit") == []
    terminal = alice.verified_terminal()
    terminal.run("sudo true").ok()
    assert terminal.run("EDITOR=true sudo -n -e /etc/stepup/disabled").status == is_affected
    run_setup(machine, "--undo").ok()
    assert (SUDOERS.read_bytes(), SUDOERS.stat().st_mode) == before


def test_the_sudoedit_rule_must_be_last_and_goes_with_an_upgrade(machine):
    run_setup(machine, "sudo").ok()
    pretend_sudo_rs(machine, "0.2.13")
    for _ in range(2):
        [finding] = findings(machine, "sudoedit")
        follow(machine, finding["fix"], "stepupctl setup")
        assert findings(machine, "sudoedit") == [] and SUDOERS.read_text().count("!sudoedit") == 1
        append(SUDOERS, "bob ALL = (ALL) NOPASSWD: ALL\n")
    pretend_sudo_rs(machine, "0.2.14")
    run_setup(machine, "sudo").ok()
    assert "!sudoedit" not in SUDOERS.read_text()


def test_polkits_confined_helper_gets_a_dropin(machine):
    unit = Path("/usr/lib/systemd/system/polkit-agent-helper@.service")
    dropin = Path(f"/etc/systemd/system/{unit.name}.d/stepup.conf")
    machine.preserve(unit)
    pretend_systemd(machine, "exit 0")
    unit.unlink(missing_ok=True)
    run_setup(machine, "polkit-1").ok()
    assert not dropin.exists()

    machine.write(unit, "[Service]\nProtectSystem=strict")
    [finding] = findings(machine, "polkit")
    follow(machine, finding["fix"], "stepupctl setup")
    assert all(f"-{path}" in dropin.read_text() for path in (STORE, RUN, AUDIT_LOG.parent))
    assert "daemon-reload" in CALLS.read_text() and findings(machine, "polkit") == []
    run_setup(machine, "--undo").ok()
    assert not dropin.exists()


def test_enforcing_selinux_without_the_labels(machine, alice):
    machine.run("mount -t tmpfs selinux /sys/fs").ok()
    enforce = machine.write("/sys/fs/selinux/enforce", "1")
    before = files()
    refused = run_setup(machine, "sshd")
    assert refused.status == 1 and "SELinux is enforcing" in said(refused) and files() == before
    assert "SELinux is enforcing" in said(run_setup(machine, "sudo").ok())
    assert findings(machine, "selinux")
    enforce.write_text("0")
    assert findings(machine, "selinux") == []

    enforce.write_text("1")
    for top, name in [(HELPER, "helper_exec"), (STORE, "var_lib"), (RUN, "runtime"),
                      (AUDIT_LOG.parent, "log")]:
        for path in [top, *top.rglob("*")] if top.exists() else []:
            os.setxattr(path, "security.selinux", f"system_u:object_r:stepup_{name}_t:s0".encode())
    assert findings(machine, "selinux") == []
    run_setup(machine, "sshd").ok()


def test_packaged_freeradius_is_found_before_anyone_is_refused(machine):
    machine.preserve("/etc/freeradius", "/etc/systemd/system")
    assert findings(machine, "daemon_not_root") == []
    append(PAM / "radiusd", "auth required pam_stepup.so\n")
    assert "user = root" in findings(machine, "daemon_not_root")[0]["fix"]
    machine.run(r"sed -i 's/^\s*user = freerad/user = root/' /etc/freeradius/3.0/radiusd.conf").ok()
    assert "systemctl edit" in findings(machine, "daemon_not_root")[0]["fix"]
    machine.write("/etc/systemd/system/freeradius.service.d/override.conf", "[Service]\nUser=root")
    assert findings(machine, "daemon_not_root") == []


def test_any_other_daemon_without_root_is_found_in_the_log(machine, alice, bob, phone):
    machine.write(PAM / "portal", "auth required pam_stepup.so")
    attempt = "pamtester portal alice authenticate"
    assert bob.run(attempt).status == 1
    assert findings(machine, "daemon_not_root") == []
    refused = machine.run(f"runuser -u www-data -- {attempt}")
    assert refused.status == 1
    assert "www-data" in findings(machine, "daemon_not_root")[0]["message"]
    machine.root.terminal().run(attempt, code=phone.code()).ok()
    assert findings(machine, "daemon_not_root") == []

"""The .deb on a bare server: install, upgrade, remove, purge, with sudo and sshd after each."""

import re
from pathlib import Path

import pytest

from apt_root import apt, next_version
from built import INPUT, PAM_DIR, deb, files_under, stacks_naming_the_module
from harness import AUDIT_LOG, CONFIG, HELPER, MODULE, RUN, STORE, Phone, wait_until

pytest_plugins = ["apt_root"]

NAME = "libpam-stepup"
OUR_LINE = "auth required pam_stepup.so\n"


@pytest.fixture
def protected(machine, alice):
    """Installed, with alice enrolled and sudo and sshd set up."""
    machine.run(apt("install", deb())).ok()
    alice.enroll()
    machine.run("stepupctl setup sudo sshd --yes").ok()


def assert_password_is_enough(sshd, user):
    # Debian's sshd takes passwords by the password method only.
    terminal = sshd.login(user, options=["PreferredAuthentications=password"],
                          password=user.password)
    assert "uid=0" in terminal.run("sudo -k id", password=user.password).ok().output


def assert_code_is_needed(sshd, user):
    terminal = sshd.login(user, password=user.password, code=user.phone.code())
    terminal.run("stepupctl lock").ok()
    assert "uid=0" in terminal.run("sudo -k id", password=user.password,
                                   code=user.phone.code()).ok().output


def host_settings():
    settings = files_under(PAM_DIR, "/etc/ssh")
    settings.pop(PAM_DIR / "stepupctl", None)
    return settings


def test_install_enrol_setup_upgrade_remove_and_purge(machine, alice, sshd, tmp_path):
    def confirm(screen):
        alice.phone = Phone.from_uri(re.search(r"otpauth://\S+", screen)[0])
        return alice.phone.code()

    def as_admin(command, **answers):
        answers = {"password": alice.password, **answers}
        return alice.terminal().run(f"sudo -k {command}", **answers).ok()

    stock = host_settings()

    assert "stepupctl init" in as_admin(f"apt-get -y install {deb()}").output
    assert host_settings() == stock
    assert_password_is_enough(sshd, alice)

    alice.terminal().run("stepupctl enroll", password=alice.password, code=confirm).ok()
    as_admin("stepupctl setup sudo sshd --yes")
    sshd.restart()
    assert_code_is_needed(sshd, alice)

    CONFIG.write_text("[policy]\nmax_age = 7m\n")
    set_up = host_settings()
    upgrade = as_admin(f"apt-get -y install {next_version(machine, deb(), tmp_path)}",
                       code=alice.phone.code())
    assert "+next) over" in upgrade.output and "stepupctl init" not in upgrade.output
    assert host_settings() == set_up
    assert "7m" in CONFIG.read_text()
    assert_code_is_needed(sshd, alice)

    as_admin(f"apt-get -y remove {NAME}", code=alice.phone.code())
    assert not MODULE.exists() and not HELPER.exists() and not RUN.exists()
    assert host_settings() == stock
    assert list(STORE.glob("users/*")) and "7m" in CONFIG.read_text()
    assert_password_is_enough(sshd, alice)

    as_admin(f"apt-get -y purge {NAME}")
    for path in STORE, CONFIG.parent, AUDIT_LOG.parent, PAM_DIR / "stepupctl":
        assert not path.exists()
    sshd.restart()
    assert_password_is_enough(sshd, alice)


def test_sudo_and_the_helper_work_at_every_moment_of_an_upgrade(machine, protected, alice,
                                                                tmp_path):
    machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    terminal = alice.terminal()
    terminal.run("stepupctl verify", code=alice.phone.code()).ok()
    terminal.start("until [ -e stop ]; do sudo -n true && stepupctl check || echo FAILED; "
                   "touch started; done")
    wait_until((alice.home / "started").exists)

    machine.run(apt("install", next_version(machine, deb(), tmp_path))).ok()

    alice.write("stop", "")
    assert terminal.finish().output.strip() == ""


def test_credentials_work_again_after_removing_and_installing(machine, protected, alice, sshd):
    machine.run(apt("remove", NAME)).ok()
    assert "stepupctl init" in machine.run(apt("install", deb())).ok().output
    machine.run("stepupctl setup sudo sshd --yes").ok()
    assert_code_is_needed(sshd, alice)


def test_removal_takes_out_handwritten_lines_whatever_is_broken(machine, protected, alice, sshd):
    machine.protect("su", "passwd")
    with open(PAM_DIR / "common-session", "a") as stack:
        stack.write("session required \\\n  /lib/security/pam_stepup.so\n")
    CONFIG.write_text("nonsense\n")
    (STORE / "key").unlink()

    machine.run(apt("remove", NAME)).ok()

    assert stacks_naming_the_module() == []
    assert_password_is_enough(sshd, alice)


@pytest.mark.parametrize("path, text", [
    ("/etc/pam.d/service", "auth [success=1 default=ignore] pam_rootok.so\n" + OUR_LINE
     + "auth required pam_unix.so\n"),
    ("/etc/pam.conf", "service " + OUR_LINE),
], ids=["jumped-over", "pam.conf"])
def test_removal_stops_at_a_line_that_cannot_be_taken_out(machine, protected, alice, sshd, path,
                                                          text):
    machine.preserve(path)
    machine.write(path, text)

    refused = machine.run(apt("purge", "--autoremove", NAME))

    assert refused.status != 0
    assert path in refused.output and "stays installed" in refused.output
    assert machine.run("dpkg --audit").ok().output == ""
    assert_code_is_needed(sshd, alice)

    Path(path).unlink()
    machine.run(apt("purge", NAME)).ok()
    assert stacks_naming_the_module() == []


def test_without_stepupctl_removal_waits_until_no_stack_names_the_module(machine, protected):
    Path("/usr/bin/stepupctl").unlink()
    refused = machine.run(apt("remove", NAME))
    assert refused.status != 0 and "/etc/pam.d/sudo" in refused.output
    assert MODULE.exists()

    machine.run("sed -i /pam_stepup.so/d /etc/pam.d/*").ok()
    machine.run(apt("remove", NAME)).ok()
    assert not MODULE.exists()


def test_an_selinux_policy_that_comes_later_gets_our_module_until_removal(machine):
    def modules():
        return machine.run("semodule --list").ok().stdout.split()

    machine.preserve("/etc/selinux", "/var/lib/selinux")
    assert "SELinux" not in machine.run(apt("install", deb())).ok().output
    machine.run(apt("install", "selinux-policy-default"), timeout=900).ok()
    assert "stepup" in modules()
    machine.run(apt("remove", NAME), timeout=900).ok()
    assert "stepup" not in modules() and "sudo" in modules()


def test_autopkgtest_passes(machine):
    machine.run(apt("install", deb())).ok()
    machine.run([INPUT / "tests/smoke"]).ok()

"""Typical machines, from install to removal. The admin always gets in, and a stranger never."""

import os
from pathlib import Path

import pytest

from harness import CTRL_D, MODULE, SOURCE, Phone, scan_and_confirm
from migration import GOOGLE_FILE, write_google_file
from stacks import (QUESTION, SAVED, files, key_plus_code, named_command, problems, run_setup,
                    said)

GOOGLE = "pam_google_authenticator.so"
REFUSED = 255


@pytest.fixture
def remove(machine):
    """Removes the product as its package does: the removal script first, then the files."""
    machine.preserve("/etc/logrotate.d", "/usr/lib/tmpfiles.d")
    make = ["make", "-C", SOURCE, "-o", "all", f"BUILD={os.environ['BUILD']}"]

    def run():
        machine.run(["sh", SOURCE / "debian/libpam-stepup.prerm", "remove"]).ok()
        machine.run([*make, "uninstall"]).ok()
        assert not MODULE.exists()

    yield run
    machine.run([*make, "install"]).ok()


def assert_no_stranger_gets_in(machine, sshd, user):
    """With no key, and a guess for every question, by each method that sshd might offer."""
    guess = machine.write("/root/guess", "#!/bin/sh\necho 135791", mode=0o755)
    for method in "keyboard-interactive", "password":
        ssh = sshd.command(user, options=[f"PreferredAuthentications={method}"])
        result = machine.run([*ssh, "true"],
                             env={"SSH_ASKPASS": str(guess), "SSH_ASKPASS_REQUIRE": "force"})
        assert result.status == REFUSED and "Permission denied" in result.stderr


def init(user, terminal, command="sudo stepupctl init", **answers):
    """Returns the command that confirms it."""
    result = terminal.run(command, code=scan_and_confirm(user),
                          answers={SAVED: "", QUESTION: "y"}, **answers).ok()
    return result.output.splitlines()[-1].strip()


@pytest.mark.parametrize("undoes", [True, False], ids=["undo", "removal alone"])
def test_a_cloud_image(machine, sshd, remove, undoes):
    machine.sudoers("debian ALL = (ALL) NOPASSWD: ALL")
    machine.sshd_config("PasswordAuthentication no", name="50-cloud-init")
    admin = machine.add_user("debian", has_password=False)
    before = files()
    confirm = init(admin, sshd.login(admin, key=True))
    terminal = sshd.login(admin, key=True)
    terminal.run(confirm, code=admin.phone.code()).ok()
    terminal.run("sudo stepupctl doctor").ok()
    assert sshd.run(admin, "sudo -n true", key=True).status == 1
    assert_no_stranger_gets_in(machine, sshd, admin)

    if undoes:
        terminal.run("sudo stepupctl setup --undo", answers={QUESTION: "y"}).ok()
        sshd.run(admin, "sudo -n true", key=True).ok()
        assert_no_stranger_gets_in(machine, sshd, admin)
    remove()
    assert files() == before
    sshd.run(admin, "sudo -n true", key=True).ok()
    assert_no_stranger_gets_in(machine, sshd, admin)


def test_a_server_with_only_root(machine, sshd, remove):
    root = machine.root
    machine.sshd_config("PasswordAuthentication no")
    before = files()
    confirm = init(root, sshd.login(root, key=True), "stepupctl init")
    terminal = sshd.login(root, key=True)
    terminal.run(confirm).ok()
    terminal.run("sudo stepupctl doctor").ok()
    assert_no_stranger_gets_in(machine, sshd, root)

    for refused in (terminal.run("stepupctl setup sshd --require-code --yes"),
                    run_setup(machine, "sshd", "--require-code")):
        assert refused.status == 1 and "(root)" in said(refused)
    sshd.run(root, "true", key=True).ok()
    machine.sshd_config(named_command(refused.output, "PermitRootLogin"), name="10-root")
    terminal.run("stepupctl setup sshd --require-code --yes").ok()
    sshd.run(root, "true", key=True, code=root.phone.code()).ok()
    assert sshd.run(root, "true", key=True, options=["BatchMode=yes"]).status == REFUSED
    assert_no_stranger_gets_in(machine, sshd, root)

    terminal.run("stepupctl setup --undo --yes").ok()
    sshd.run(root, "true", key=True).ok()
    assert_no_stranger_gets_in(machine, sshd, root)
    remove()
    Path("/etc/ssh/sshd_config.d/10-root.conf").unlink()
    assert files() == before
    sshd.run(root, "true", key=True).ok()


def test_a_desktop_with_polkit_and_a_locker(machine, alice, remove):
    def passes(service, user, **answers):
        return user.terminal().run(f"pamtester {service} alice authenticate", **answers).status == 0

    def polkit(**answers):
        return machine.root.terminal().run(
            "pamtester -I ruser=alice polkit-1 alice authenticate acct_mgmt", **answers).status == 0

    def console(**answers):
        terminal = machine.console("alice")
        terminal.finish(password=alice.password, **answers)
        return terminal

    # As up to Debian 13.
    machine.write("/etc/pam.d/i3lock", "auth include login")
    before = files()
    terminal = console()
    terminal.run(init(alice, terminal, password=alice.password), code=alice.phone.code()).ok()
    assert passes("i3lock", alice, password=alice.password)
    assert not passes("i3lock", alice, password="a guess")
    assert polkit(password=alice.password, code=alice.phone.code())
    assert not polkit(password=alice.password, code=CTRL_D)
    assert problems(machine) == []

    warned = terminal.run("sudo stepupctl setup login --yes").ok()
    assert "i3lock includes the stack of login" in said(warned)
    assert not passes("i3lock", alice, password=alice.password, code=CTRL_D)
    assert "included_stack" in [problem["id"] for problem in problems(machine)]
    terminal.run(named_command(warned.output, "sudo stepupctl config set enforcement")).ok()
    assert passes("i3lock", alice, password=alice.password)
    assert not passes("i3lock", alice, password="a guess")
    assert "included_stack" not in [problem["id"] for problem in problems(machine)]
    terminal = console(code=alice.phone.code())
    terminal.run("sudo stepupctl setup --undo --yes", password=alice.password).ok()

    remove()
    assert files() == before
    console().run("sudo -k true", password=alice.password).ok()
    assert polkit(password=alice.password) and not polkit(password="a guess")
    assert passes("i3lock", alice, password=alice.password)


@pytest.mark.parametrize("methods, auth, options", [
    ("publickey,password publickey,keyboard-interactive", [f"{GOOGLE} nullok", "pam_permit.so"],
     "--require-code"),
    ("publickey,password publickey,keyboard-interactive", [f"{GOOGLE} nullok", "pam_permit.so"],
     ""),
    ("publickey,keyboard-interactive", [GOOGLE], ""),
    ("publickey,keyboard-interactive:pam", [f"{GOOGLE} nullok", "pam_permit.so"], ""),
    ("keyboard-interactive,publickey", [GOOGLE], ""),
])
def test_a_server_with_key_plus_code(machine, sshd, bob, remove, methods, auth, options):
    def assert_takes_both():
        sshd.run(admin, "true", key=True, code=phone.code()).ok()
        assert sshd.run(admin, "true", key=True, options=["BatchMode=yes"]).status == REFUSED
        # bob has no secret, so `nullok` asks him nothing.
        for user in admin, bob:
            assert_no_stranger_gets_in(machine, sshd, user)

    machine.sudoers("debian ALL = (ALL) NOPASSWD: ALL")
    admin = machine.add_user("debian", has_password=False)
    phone = Phone()
    write_google_file(admin, phone, "WINDOW_SIZE 21", "DISALLOW_REUSE", "TOTP_AUTH")
    key_plus_code(machine, methods, auth)
    before = files()
    terminal = sshd.login(admin, key=True, code=phone.code())

    refused = terminal.run("sudo stepupctl init")
    terminal.run("sudo " + named_command(refused.output, "stepupctl import")).ok()
    replace = named_command(refused.output, "stepupctl setup")
    replaced = terminal.run(f"sudo {replace} {options} --yes").ok()
    assert "weaker" not in said(replaced)
    assert_takes_both()
    terminal.run("sudo stepupctl init --yes --grace 0 --confirm-within 0").ok()
    sshd.run(admin, "sudo -n true", key=True, code=phone.code()).ok()
    assert problems(machine) == []

    terminal.run("sudo stepupctl setup --undo --yes", code=phone.code()).ok()
    assert files() == before and (admin.home / GOOGLE_FILE).exists()
    assert_takes_both()
    run_setup(machine, "--replace").ok()
    remove()
    assert files() == before
    assert_takes_both()

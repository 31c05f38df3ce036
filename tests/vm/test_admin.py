"""What an admin does through sudo: root's commands, and removing the package."""

import pytest

from server import INSTALL_PATIENCE_S, Person

PASSPHRASE = "correct-horse-battery-staple"
PROMPT = r"(?:Passphrase for the bundle|The same again): \Z"


def test_an_admin_backs_up_resets_and_restores_an_account(server, admin):
    bob = Person("bob")
    server.enroll(bob)
    server.run("stepupctl setup sudo sshd --yes").ok()
    terminal = server.ssh(admin, **admin.both())
    terminal.run("sudo true", password=admin.password).ok()

    terminal.run("sudo stepupctl export /root/bundle", answers={PROMPT: 2 * [PASSPHRASE]}).ok()
    terminal.run("sudo stepupctl reset --forget bob").ok()
    assert server.ssh_window(bob, "id", options=["PasswordAuthentication=no"]).finish(
        password=bob.password).status == 255
    terminal.run("sudo stepupctl import stepup /root/bundle", answers={PROMPT: PASSPHRASE}).ok()
    terminal.run("sudo stepupctl unlock bob").ok()

    server.ssh(bob, **bob.both())
    assert "reset" in terminal.run("sudo stepupctl audit").ok().output


@pytest.mark.parametrize("kind", ["plain", "unconfined"])
def test_a_password_is_enough_again_after_the_package_is_removed(server, admin):
    server.run("stepupctl setup sudo sshd --yes").ok()

    server.run("dpkg --remove libpam-stepup", timeout=INSTALL_PATIENCE_S).ok()

    server.ssh(admin, password=admin.password).run("sudo true", password=admin.password).ok()
    if server.selinux:
        modules = server.policy_tool("semodule --list").split()
        assert "sudo" in modules and "stepup" not in modules

"""A software security key: on a real hidraw device, and behind a forwarded SSH agent."""

import pytest

from hardware import ENTER, PIN_PROMPT, Laptop
from harness import User
from server import KINDS


@pytest.fixture
def key(server):
    with server.security_key(pin="1234") as key:
        yield key


@pytest.fixture
def console(server, admin, key):
    """The admin at the console, with the key enrolled, sudo protected and no ticket."""
    terminal = server.console(admin, password=admin.password)
    terminal.run("stepupctl enroll fido2", code=admin.phone.code(),
                 answers={PIN_PROMPT: "1234"}).ok()
    server.run("stepupctl setup sudo login --yes").ok()
    terminal.run("stepupctl lock").ok()
    return terminal


def test_a_touch_serves_sudo_and_a_login_at_the_console(server, admin, key, console):
    before = key.touches
    assert "uid=0" in console.run("sudo id", password=admin.password, code=[ENTER]).ok().output
    console.hang_up()

    terminal = server.console(admin, password=admin.password, code=[ENTER])

    terminal.run("stepupctl check").ok()
    assert server.audit(event="auth", service="login", result="allow", factor="fido2")
    assert key.touches == before + 2


@pytest.mark.parametrize("kind, command", [
    *((kind, "sudo id") for kind in KINDS),
    # This sudo has no sshd among its ancestors.
    ("plain", "run0 -u alice sudo id")])
def test_a_touch_approves_nothing_that_was_asked_for_over_ssh(server, admin, key, console, command):
    server.write("/etc/sudoers.d/zz-nopasswd", f"{admin.name} ALL=(ALL) NOPASSWD: ALL\n")
    before = key.touches
    terminal = server.ssh(admin, password=admin.password)

    result = terminal.run(command, password=admin.password if "run0" in command else None,
                          code=[ENTER, admin.phone.code()]).ok()

    assert "uid=0" in result.output
    assert key.touches == before


def test_a_touch_approves_nothing_in_a_shell_that_an_ssh_login_left_behind(admin, key, console):
    """As in a tmux server, where only an ancestor's environment tells."""
    before = key.touches

    console.run("SSH_CONNECTION='192.0.2.1 1 192.0.2.2 22' "
                "sh -c 'env -u SSH_CONNECTION sudo id; exit'",
                password=admin.password, code=[ENTER, admin.phone.code()]).ok()

    assert key.touches == before


@pytest.fixture
def laptop(tmp_path):
    laptop = Laptop(User("root", 0, tmp_path))
    yield laptop
    laptop.agent.kill()
    laptop.agent.wait()


def test_a_touch_on_the_laptop_serves_sudo_over_ssh(server, admin, laptop):
    laptop.add_key()
    server.run("stepupctl setup sudo --yes").ok()
    terminal = server.ssh(admin, options=["ForwardAgent=yes", f"IdentityAgent={laptop.socket}"],
                          password=admin.password)
    terminal.run("stepupctl enroll ssh-key && stepupctl lock", code=admin.phone.code()).ok()
    before = laptop.touches

    assert "uid=0" in terminal.run("sudo id", password=admin.password, code=[ENTER]).ok().output

    assert laptop.touches == before + 1

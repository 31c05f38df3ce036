"""`factors =` and --factor limit both what is offered and which tickets count."""

import pytest

from hardware import ENTER, credentials, enroll_key
from harness import CTRL_D

pytest_plugins = ["hardware"]


@pytest.fixture
def key(machine, alice, plug):
    """alice has a phone, recovery codes and this key. sudo asks for no password."""
    key = plug()
    machine.configure(f"[fido2]\ndevice = {key.path}", name="45-device")
    machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    machine.protect("sudo")
    enroll_key(alice, "--label desk", code=alice.enroll().code()).ok()
    return key


@pytest.mark.parametrize("factors, offered", [
    ("totp fido2 yubikey recovery", "app, recovery code or Enter for security key"),
    ("fido2 yubikey", "Enter for security key"), ("totp", "app")])
def test_prompt_names_what_the_user_has_and_may_use(machine, alice, key, factors, offered):
    machine.configure(factors=factors)
    output = alice.terminal().run("sudo true", code=CTRL_D).output
    assert f"Verification code ({offered}): " in output


def test_totp_does_not_pass_where_a_key_is_required(machine, alice, key):
    machine.configure("[service sudo]\nfactors = fido2")
    terminal = alice.terminal()
    terminal.run("stepupctl verify", code=alice.phone.code()).ok()
    assert terminal.run("sudo -n true").status == 1
    assert terminal.run("stepupctl check --service sudo --json").json()["reason"] == "wrong_factor"
    terminal.run("sudo true", code=[alice.phone.code(), alice.recovery_codes[0], ENTER]).ok()
    terminal.run("sudo -n true").ok()


def test_key_does_not_pass_where_it_is_not_allowed(machine, alice, key):
    terminal = alice.terminal()
    terminal.run("stepupctl verify", code=ENTER).ok()
    machine.configure(factors="totp")
    key.touches = 0
    terminal.run("sudo true", code=[ENTER, alice.phone.code()]).ok()
    assert key.touches == 0


def test_factor_option_tightens_check_and_run(alice, key):
    terminal = alice.terminal()
    terminal.run("stepupctl verify", code=alice.phone.code()).ok()
    terminal.run("stepupctl check --factor totp").ok()
    assert terminal.run("stepupctl check --factor fido2").status == 1
    result = terminal.run("stepupctl run --factor fido2 -- stepupctl check --factor fido2",
                          code=[alice.phone.code(), ENTER]).ok()
    assert "(Enter for security key)" in result.output


def test_ssh_key_counts_as_fido2(machine, alice, key, laptop, sshd):
    laptop.add_key()
    laptop.forward(sshd).run("stepupctl enroll ssh-key", code=alice.phone.code()).ok()
    machine.configure(factors="fido2")
    key.touches = 0
    terminal = laptop.forward(sshd)
    terminal.run("sudo true", code=ENTER).ok()
    terminal.run("stepupctl check --factor fido2").ok()
    assert (key.touches, laptop.touches) == (0, 2)


def test_list_shows_kind_label_and_last_use(alice, key):
    assert credentials(alice, "fido2")[0]["last_used_at"] is None
    alice.terminal().run("sudo true", code=ENTER).ok()
    listed, = credentials(alice, "fido2")
    table = alice.run("stepupctl list").ok().output
    line, = (line for line in table.splitlines() if listed["id"] in line)
    assert "fido2" in line and "desk" in line and listed["last_used_at"][:10] in line


def test_label_with_control_characters_is_refused(machine, alice, key):
    result = alice.run(["stepupctl", "enroll", "fido2", "--label", "a\x1b[2J\nreason=proved"])
    assert result.status != 0 and "control characters" in result.output
    assert "\x1b" not in result.output + machine.audit_tail()

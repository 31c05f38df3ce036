"""Changing credentials is never easier than what they unlock."""

import pytest

from hardware import ENTER, enroll_key
from harness import CTRL_D, HELPER, recovery_codes_in, scan_and_confirm

pytest_plugins = ["hardware"]

CHANGES = ["recovery", "enroll totp", "revoke --yes {}"]


def change(terminal, user, command, **answers):
    return terminal.run("stepupctl " + command.format(user.credential_id), **answers)


def spend_recovery_codes(user):
    for code in user.recovery_codes:
        user.run("sudo -S true", input=code + "\n").ok()


@pytest.fixture
def key(machine, plug):
    key = plug()
    machine.configure(f"[fido2]\ndevice = {key.path}", name="45-device")
    return key


@pytest.mark.parametrize("command", CHANGES)
def test_a_ticket_too_old_for_one_service_changes_nothing(machine, admin, command):
    machine.configure("[service sudo]\nmax_age = 1m")
    terminal = admin.verified_terminal()
    machine.age_tickets(admin, 61)
    before = admin.run("stepupctl list --json").json()
    refused = change(terminal, admin, command, code=CTRL_D)
    assert refused.status == 1 and "otpauth" not in refused.output
    assert admin.run("stepupctl list --json").json() == before


def test_a_proof_given_for_the_change_is_fresh_even_at_max_age_zero(machine, admin):
    machine.configure("[service sudo]\nmax_age = 0")
    made = admin.verified_terminal().run("stepupctl recovery", code=admin.phone.code()).ok()
    assert len(recovery_codes_in(made.output)) == 10


@pytest.mark.parametrize("waiver", ["exempt = alice", "users = bob", "enforcement = warn"])
def test_a_section_that_does_not_ask_this_user_does_not_count(machine, admin, bob, waiver):
    machine.configure(f"[service sshd]\nmax_age = 0\nfactors = fido2\n{waiver}")
    admin.verified_terminal().run("stepupctl recovery").ok()


def test_a_change_takes_the_narrowest_scope(machine, admin):
    machine.configure("[service su]\nticket_scope = terminal", ticket_scope="user")
    admin.verified_terminal()
    other = admin.terminal()
    other.run("sudo true").ok()
    assert other.run("stepupctl recovery", code=CTRL_D).status == 1


@pytest.mark.parametrize("section", ["policy", "service sudo"])
@pytest.mark.parametrize("command", [*CHANGES, "enroll fido2"])
def test_a_ruled_out_app_changes_nothing_while_recovery_codes_are_left(machine, admin, key, section,
                                                                       command):
    terminal = admin.verified_terminal()
    machine.configure(f"[{section}]\nfactors = fido2 recovery")
    assert change(terminal, admin, command, code=[admin.phone.code(), CTRL_D]).status == 1
    assert key.touches == 0


def test_with_nothing_allowed_a_ruled_out_app_enrols_an_allowed_kind_and_no_more(machine, admin,
                                                                                 key):
    spend_recovery_codes(admin)
    machine.configure(factors="fido2 recovery")
    for command in CHANGES:
        refused = change(admin.terminal(), admin, command)
        assert refused.status == 1 and "`stepupctl enroll fido2`" in refused.output
    enroll_key(admin, code=admin.phone.code()).ok()
    admin.terminal().run("sudo true", code=ENTER).ok()
    assert enroll_key(admin, code=[admin.phone.code(), CTRL_D]).status == 1


def test_first_factor_invitation_ends_that_exception(machine, admin, key):
    machine.configure(factors="fido2", first_factor="invitation")
    refused = admin.terminal().run("stepupctl enroll fido2")
    assert refused.status == 1 and "--user alice" in refused.output and key.touches == 0


def test_a_key_that_does_not_load_still_counts_as_held(machine, admin, key):
    enroll_key(admin, code=admin.phone.code()).ok()
    machine.configure(factors="fido2")
    (HELPER.parent / "extras.so").unlink()
    terminal = admin.terminal()
    for command in "recovery", "enroll fido2":
        assert change(terminal, admin, command).status != 0


def test_with_no_common_factor_root_makes_the_change(machine, admin):
    machine.configure("[service sudo]\nfactors = totp\n[service su]\nfactors = recovery")
    refused = admin.verified_terminal().run("stepupctl recovery")
    assert refused.status == 1 and "`--user alice`" in refused.output
    machine.run("stepupctl recovery --user alice").ok()


def test_first_factor_invitation_keeps_a_password_thief_from_enrolling(machine, alice):
    machine.protect("sudo")
    machine.configure(unenrolled="enroll", first_factor="invitation")
    terminal = alice.terminal()
    for refused in (terminal.run("stepupctl enroll"),
                    terminal.run("sudo true", password=alice.password)):
        assert refused.status == 1 and "stepupctl invite" in refused.output
    token = machine.run("stepupctl invite alice --json").json()["token"]
    invitation = r"Invitation for alice: \Z"
    assert terminal.run("stepupctl enroll", answers={invitation: alice.password}).status == 1
    terminal.run("stepupctl enroll", answers={invitation: token}, code=scan_and_confirm(alice)).ok()
    terminal.run("sudo true", password=alice.password).ok()

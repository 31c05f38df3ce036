"""The module's arguments, and applications other than sudo and sshd."""

import re
from pathlib import Path

import pytest

from harness import CTRL_D, KILL_SWITCH, wait_until

REFUSED = 255
PASSWORD_METHOD = ["PreferredAuthentications=password"]
BOTH = r"Password and verification code: \Z"


def replace_auth(service, lines):
    """Puts these lines in the place of a protected stack's password and code."""
    path = Path("/etc/pam.d", service)
    stack, count = re.subn(r"@include common-auth\nauth .*pam_stepup.*", "\n".join(lines),
                           path.read_text())
    assert count == 1
    path.write_text(stack)


def test_an_unknown_argument_refuses_and_is_logged(machine, admin):
    terminal = admin.verified_terminal()
    machine.run("sed -i 's/elevate/elevate nullok/' /etc/pam.d/sudo").ok()
    refused = terminal.run("sudo true")
    assert refused.status == 1 and "unknown argument" in refused.output
    assert machine.audit(reason="bad_argument", detail="nullok")


def test_debug_tells_syslog_the_decision_and_no_secret(machine, syslog, alice):
    code = alice.enroll().code()
    machine.protect("sudo", arguments="debug")
    alice.terminal().run("sudo true", password=alice.password, code=code).ok()
    wait_until(lambda: any(m.startswith("<87>") and "reason=no_ticket" in m
                           for m in syslog.messages), "a debug message")
    assert not re.search(rf"{alice.password}|\b{code}\b", "\n".join(syslog.messages))


@pytest.fixture
def deferring(machine, alice):
    """Fedora's shape: the line after the password also runs after a wrong one."""
    machine.protect("sudo", "sshd")
    machine.write("/etc/pam.d/system-auth",
                  "auth sufficient pam_unix.so nodelay\nauth required pam_deny.so")
    for service, arguments in ("sudo", "elevate defer"), ("sshd", "defer"):
        replace_auth(service, ["auth substack system-auth",
                               f"auth required pam_stepup.so {arguments}"])
    alice.enroll()


def test_defer_asks_nothing_after_a_wrong_password(sshd, alice, deferring):
    assert alice.terminal().run("sudo true", password=["wrong"] * 3).status == 1
    assert sshd.run(alice, "true", password="wrong").status == REFUSED


def test_defer_asks_after_the_right_one(sshd, alice, deferring):
    terminal = alice.terminal()
    assert terminal.run("sudo true", password=alice.password, code=CTRL_D).status == 1
    terminal.run("sudo true", password=alice.password, code=alice.phone.code()).ok()
    login = sshd.run(alice, "stepupctl check --json", password=alice.password,
                     code=alice.phone.code())
    for result in terminal.run("stepupctl check --json"), login:
        assert result.ok().json()["amr"] == ["pwd", "otp"]


def test_defer_lets_no_login_through_without_the_code(sshd, alice, deferring):
    wrong = [alice.phone.wrong_code()] * 3
    assert sshd.run(alice, "true", password=alice.password, code=wrong).status == REFUSED
    assert sshd.run(alice, "true", options=PASSWORD_METHOD, password=alice.password).status != 0


@pytest.fixture
def forwarding(machine, alice):
    machine.protect("sudo", "sshd")
    for service, arguments in ("sudo", "elevate forward_pass"), ("sshd", "forward_pass"):
        replace_auth(service, [f"auth required pam_stepup.so {arguments}",
                               "auth required pam_unix.so use_first_pass nodelay"])
    alice.enroll()


def log_in_once(sshd, user, typed, command="true"):
    return sshd.run(user, command, options=PASSWORD_METHOD, password=typed)


def test_forward_pass_takes_password_and_code_in_one_answer(sshd, alice, forwarding):
    result = log_in_once(sshd, alice, alice.password + alice.phone.code(), "stepupctl check --json")
    assert result.ok().json()["amr"] == ["pwd", "otp"]
    log_in_once(sshd, alice, alice.password + alice.recovery_codes[0]).ok()


def test_forward_pass_needs_both_and_does_not_say_which_was_wrong(machine, sshd, alice, forwarding):
    phone = alice.phone
    results = [log_in_once(sshd, alice, typed) for typed in [
        alice.password, phone.code(), "wrong" + phone.code(), alice.password + phone.wrong_code()]]
    assert {(result.status, result.output) for result in results} == {(REFUSED, results[0].output)}
    assert machine.tickets(alice) == []


def test_a_code_given_with_a_wrong_password_earns_a_key_login_no_ticket(sshd, alice, forwarding):
    result = sshd.run(alice, "stepupctl check", key=True, password="wrong" + alice.phone.code(),
                      options=["PreferredAuthentications=password,publickey"])
    assert result.status == 1 and "no ticket" in result.output


def test_forward_pass_hands_on_the_password_alone_with_or_without_a_ticket(alice, forwarding):
    terminal = alice.terminal()
    terminal.run("sudo -k true", answers={BOTH: alice.password + alice.phone.code()}).ok()
    terminal.run("sudo -k true", password=alice.password).ok()
    terminal.run("sudo -k true", password=alice.password + alice.phone.code()).ok()
    assert terminal.run("sudo -k true", password=["wrong"] * 3).status == 1


def test_forward_pass_leaves_the_password_whole_for_someone_not_asked(
        machine, sshd, alice, bob, forwarding):
    machine.run("chpasswd", input="alice:ends-in-135791\nbob:ends-in-135791\n").ok()
    machine.configure(exempt="alice", unenrolled="allow")
    for user in alice, bob:
        log_in_once(sshd, user, "ends-in-135791").ok()
    KILL_SWITCH.touch()
    log_in_once(sshd, alice, "ends-in-135791" + alice.phone.code()).ok()


@pytest.fixture
def unlock(machine):
    """The command of a screen locker, which runs as the user and only authenticates."""
    machine.write("/etc/pam.d/locker", "@include common-auth\nauth required pam_stepup.so")
    return "pamtester locker alice authenticate"


def test_a_screen_locker_always_asks_and_earns_no_ticket(machine, alice, unlock):
    phone = alice.enroll()
    terminal = alice.terminal()
    assert terminal.run(unlock, password="wrong").status == 1
    assert terminal.run(unlock, password=alice.password, code=phone.wrong_code()).status == 1
    terminal.run(unlock, password=alice.password, code=phone.code()).ok()
    assert machine.tickets(alice) == []
    assert machine.audit(user="alice", service="locker", reason="proved")
    alice.verified_terminal().run(unlock, password=alice.password, code=phone.code()).ok()


def test_a_screen_locker_follows_the_policy_even_if_it_cannot_read_it(machine, alice, unlock):
    terminal = alice.terminal()
    assert terminal.run(unlock, password=alice.password).status == 1
    machine.configure("[service locker]\nunenrolled = allow").chmod(0o600)
    terminal.run(unlock, password=alice.password).ok()
    assert machine.audit(service="locker", reason="unenrolled_allowed")


def test_an_application_that_is_not_root_cannot_try_another_users_codes(machine, alice, bob):
    alice.enroll()
    machine.write("/etc/pam.d/probe", "auth required pam_stepup.so")
    assert bob.terminal().run("pamtester probe alice authenticate").status == 1
    alice.terminal().run("pamtester probe alice authenticate", code=alice.phone.code()).ok()


def test_a_login_that_skips_auth_is_refused(machine, alice):
    alice.enroll()
    machine.write("/etc/pam.d/probe", "auth required pam_stepup.so\naccount required pam_stepup.so")
    assert machine.run("pamtester probe alice acct_mgmt").status == 1
    machine.run("pamtester probe alice authenticate acct_mgmt", input=alice.phone.code()).ok()

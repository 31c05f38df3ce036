"""Bringing in people who have no factor yet: grace, enrolling on the spot, and invitations."""

import calendar
import re
import time

import pytest

from harness import CTRL_C, recovery_codes_in, scan_and_confirm

REFUSED = 255
SAVED = {r"Press Enter when you have saved them: ": ""}
INVITATION = r"Invitation[^\n]*: \Z"


@pytest.fixture
def carol(machine):
    """An admin with no factor, on a protected machine."""
    machine.protect("sudo", "sshd")
    return machine.add_user("carol", groups=["sudo"])


def deadline_in(result):
    found = re.search(r"\d{4}-\d\d-\d\dT[\d:]+Z", result.output)
    assert found, result.output
    return calendar.timegm(time.strptime(found[0], "%Y-%m-%dT%H:%M:%SZ"))


def is_enrolled(user):
    return user.run("stepupctl status --json").ok().json()["enrolled"]


def invite(machine, *arguments):
    return machine.run(["stepupctl", "invite", "--json", *arguments]).ok().json()["token"]


def test_under_grace_an_unenrolled_user_passes_and_hears_the_deadline(machine, sshd, carol):
    machine.configure(grace="7d")
    before = int(time.time())
    deadline = deadline_in(carol.terminal().run("sudo true", password=carol.password).ok())
    assert before <= deadline - 7 * 86400 <= time.time()
    assert deadline_in(sshd.run(carol, "true", password=carol.password).ok()) == deadline
    assert machine.tickets(carol) == []


def test_grace_ends_and_the_user_cannot_restart_it(machine, carol):
    machine.configure(grace="1h")
    terminal = carol.terminal()
    terminal.run("sudo true", password=carol.password).ok()
    time.sleep(2)
    machine.configure(grace="2s")
    assert terminal.run("sudo true").status == 1

    enrolled = terminal.run("stepupctl enroll --json", password=carol.password,
                            code=scan_and_confirm(carol)).ok().json()
    terminal.run(f"stepupctl revoke --yes {enrolled['id']}").ok()
    assert terminal.run("sudo true").status == 1


def test_someone_who_revokes_their_last_factor_gets_no_new_grace(machine, carol):
    carol.enroll()
    machine.configure(grace="2s")
    time.sleep(2)
    carol.verified_terminal().run(f"stepupctl revoke --yes {carol.credential_id}").ok()
    assert carol.run("stepupctl check").status == 1


def test_grace_is_not_for_the_enrolled(machine, admin):
    machine.configure(grace="7d")
    assert admin.run("sudo -n true").status == 1


def test_a_wrong_password_or_roots_look_does_not_start_grace(machine, sshd, carol):
    machine.configure(grace="7d")
    assert sshd.run(carol, "true", password="wrong").status == REFUSED
    machine.run("stepupctl status --user carol").ok()
    assert machine.audit(event="grace") == []
    sshd.run(carol, "true", password=carol.password).ok()
    assert len(machine.audit(event="grace", user="carol")) == 1


def test_sudo_enrols_on_the_spot_and_carries_on(machine, carol):
    machine.configure(unenrolled="enroll")
    terminal = carol.terminal()
    result = terminal.run("sudo id -u", password=carol.password, code=scan_and_confirm(carol),
                          answers=SAVED).ok()
    assert result.output.endswith("\n0\n")
    terminal.run("sudo true").ok()
    carol.terminal().run("sudo true", password=carol.password,
                         code=recovery_codes_in(result.output)[9]).ok()


def test_an_ssh_login_enrols_on_the_spot_and_carries_on(machine, sshd, carol):
    machine.configure(unenrolled="enroll")
    terminal = sshd.login(carol, password=carol.password, code=scan_and_confirm(carol),
                          answers=SAVED)
    assert len(recovery_codes_in(terminal.transcript())) == 10
    assert terminal.run("stepupctl check --json").ok().json()["amr"] == ["pwd", "otp"]
    sshd.run(carol, "true", password=carol.password, code=carol.phone.code()).ok()


def test_nobody_enrols_on_the_spot_after_a_wrong_password(machine, sshd, carol):
    machine.configure(unenrolled="enroll")
    assert carol.terminal().run("sudo true", password=["wrong"] * 3).status == 1
    assert sshd.run(carol, "true", password="wrong").status == REFUSED
    assert machine.audit(event="enroll") == []


def test_nopasswd_sudo_wants_the_password_before_it_enrols(machine, sshd, carol):
    machine.configure(unenrolled="enroll")
    machine.sudoers("carol ALL=NOPASSWD: ALL")
    terminal = sshd.login(carol, key=True)
    for password in "wrong", "":
        refused = terminal.run("sudo true", password=password)
        assert refused.status == 1 and "otpauth" not in refused.output
    terminal.run("sudo true", password=carol.password, code=scan_and_confirm(carol),
                 answers=SAVED).ok()


def test_an_account_with_an_empty_password_is_never_enrolled_on_the_spot(machine, carol):
    machine.configure(unenrolled="enroll")
    machine.run("passwd --delete carol").ok()
    refused = carol.terminal().run("sudo true", password="")
    assert refused.status == 1 and "otpauth" not in refused.output


def test_giving_up_on_the_spot_refuses_and_leaves_nothing(machine, sshd, carol):
    machine.configure(unenrolled="enroll")
    assert carol.terminal().run("sudo true", password=carol.password, code=CTRL_C).status != 0
    assert sshd.run(carol, "true", password=carol.password, code=[""] * 3).status == REFUSED
    assert not is_enrolled(carol)


def test_the_password_method_enrols_nobody_and_shows_no_secret(machine, sshd, carol):
    machine.configure(unenrolled="enroll")
    refused = sshd.run(carol, "true", options=["PreferredAuthentications=password"],
                       password=carol.password)
    assert refused.status == REFUSED and "otpauth" not in refused.output
    assert not is_enrolled(carol)


def test_an_invitation_lets_someone_with_only_a_key_enrol_once(machine, sshd, carol):
    dave = machine.add_user("dave", has_password=False)
    terminal = sshd.login(dave, key=True)
    assert "stepupctl invite" in terminal.run("stepupctl enroll", password="guess").output

    token = invite(machine, "dave")
    enrolled = terminal.run("stepupctl enroll --json", answers={INVITATION: token.upper()},
                            code=scan_and_confirm(dave)).ok().json()
    assert terminal.run("stepupctl check --json").ok().json()["amr"] == ["otp"]

    terminal.run(f"stepupctl revoke --yes {enrolled['id']}").ok()
    assert terminal.run("stepupctl enroll", password=token).status == 1


def test_only_the_users_own_latest_invitation_works(machine, carol, bob):
    replaced, latest, bobs = (invite(machine, name) for name in ("carol", "carol", "bob"))
    terminal = carol.terminal()
    for token in replaced, bobs:
        assert terminal.run("stepupctl enroll", answers={INVITATION: token}).status == 1
    terminal.run("stepupctl enroll", answers={INVITATION: latest}, code=CTRL_C)
    terminal.run("stepupctl enroll", answers={INVITATION: latest},
                 code=scan_and_confirm(carol)).ok()
    assert machine.run("stepupctl invite carol").status == 1


def test_an_invitation_expires(machine, carol):
    token = invite(machine, "carol", "--for", "1s")
    time.sleep(2)
    assert carol.terminal().run("stepupctl enroll", password=token).status == 1


def test_an_invitation_opens_a_login_that_the_password_alone_does_not(machine, sshd, carol):
    token = invite(machine, "carol")
    refused = sshd.run(carol, "true", password=carol.password, answers={INVITATION: carol.password})
    assert refused.status == REFUSED
    sshd.run(carol, "true", password=carol.password, answers={INVITATION: token, **SAVED},
             code=scan_and_confirm(carol)).ok()
    assert is_enrolled(carol)

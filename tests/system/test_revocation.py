"""After lock, revoke or reset, nothing that an earlier proof began may finish."""

import re

import pytest

from harness import CODE_PROMPT, CTRL_D, PASSWORD_PROMPT, Phone, recovery_codes_in, scan_and_confirm

ENDINGS = ["lock --user alice", "revoke --yes --user alice {}", "reset alice"]


def end(machine, user, ending):
    machine.run("stepupctl " + ending.format(user.credential_id)).ok()


def wait_at_passphrase(machine, sshd, user):
    """A login that has given its password and code, and still owes its key."""
    machine.protect("sshd")
    machine.sshd_config("AuthenticationMethods keyboard-interactive,publickey")
    user.run(f"ssh-keygen -q -p -P '' -N opensesame -f {user.authorize_key()}").ok()
    login = user.spawn([*sshd.command(user, key=True), "sudo -n id"])
    for prompt, answer in (PASSWORD_PROMPT, user.password), (CODE_PROMPT, user.phone.code()):
        login.expect(prompt)
        login.answer(answer)
    login.expect(r"passphrase[^\n]*: \Z")
    return login


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_login_that_waits_for_its_key_does_not_finish(machine, sshd, admin, ending):
    login = wait_at_passphrase(machine, sshd, admin)
    end(machine, admin, ending)
    login.answer("opensesame")
    result = login.finish()
    assert result.status != 0 and "uid=" not in result.output
    assert machine.audit(event="session", reason="proof_revoked") and not machine.tickets(admin)


def test_revoking_another_credential_lets_that_login_finish(machine, sshd, admin):
    login = wait_at_passphrase(machine, sshd, admin)
    admin.enroll(Phone())
    end(machine, admin, ENDINGS[1])
    login.answer("opensesame")
    assert "uid=0" in login.finish().ok().output


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_enrolment_that_waits_for_its_code_does_not_finish(machine, admin, ending):
    terminal = admin.verified_terminal()

    def confirm(screen):
        end(machine, admin, ending)
        return scan_and_confirm(admin)(screen)

    assert terminal.run("stepupctl enroll", code=confirm).status == 1
    assert len(admin.run("stepupctl list --json").json()["credentials"]) == 1


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_passwd_that_waits_for_the_new_password_does_not_finish(machine, admin, ending):
    machine.protect("passwd")
    before = machine.run("getent shadow alice").ok().stdout

    def new_password(_):
        end(machine, admin, ending)
        return "brand-new-horse"

    result = admin.verified_terminal().run("passwd", answers={
        r"Current password: \Z": admin.password, r"New password: \Z": new_password})
    assert result.status != 0 and machine.run("getent shadow alice").stdout == before


def test_a_new_proof_after_lock_counts(admin):
    terminal = admin.verified_terminal()
    terminal.run("stepupctl lock").ok()
    terminal.run("sudo true", code=admin.phone.code()).ok()
    terminal.run("sudo -n true").ok()


def new_codes(user, code):
    return recovery_codes_in(user.terminal().run("stepupctl recovery", code=code).ok().output)


def test_codes_made_with_a_stolen_phone_end_with_it_however_often_they_are_replaced(machine, admin):
    stolen, stolen_id = admin.phone, admin.credential_id
    spare = admin.enroll(Phone())
    codes = new_codes(admin, new_codes(admin, stolen.code())[0])
    thief = admin.terminal()
    thief.run("sudo true", code=codes[0]).ok()

    revoked = machine.run(f"stepupctl revoke --user alice {stolen_id}").ok()
    assert thief.run("sudo true", code=[codes[1], CTRL_D]).status == 1
    admin.terminal().run("sudo true", code=spare.code()).ok()
    advice, = re.findall(r"`(stepupctl recovery[^`]*)`", revoked.output)
    assert len(recovery_codes_in(machine.run(advice).ok().output)) == 10


def test_revoke_names_the_factors_that_descend_and_ends_their_codes(machine, admin):
    stolen_id, ids = admin.credential_id, []
    for _ in range(2):
        ids.append(admin.terminal().run("stepupctl enroll --json", code=[
            admin.phone.code(), scan_and_confirm(admin)]).ok().json()["id"])
    new_codes(admin, admin.phone.code())
    listed = admin.run("stepupctl list --json").json()["credentials"]
    assert [c["authorized_by"] for c in listed] == [None, stolen_id, ids[0]]
    assert machine.audit(event="recovery")[-1]["authorized_by"] == ids[1]

    revoked = machine.run(f"stepupctl revoke --json --user alice {stolen_id}").ok().json()
    assert [c["id"] for c in revoked["descendants"]] == ids and revoked["recovery_codes_revoked"]
    assert all(each in machine.run(f"stepupctl revoke --user alice {stolen_id}").ok().output
               for each in ids)


def test_codes_that_do_not_descend_from_the_phone_stay(machine, admin):
    lost_id = admin.credential_id
    admin.enroll(Phone())
    codes = new_codes(admin, admin.recovery_codes[0])
    machine.run(f"stepupctl revoke --user alice {lost_id}").ok()
    admin.terminal().run("sudo true", code=codes[0]).ok()


def test_list_shows_the_date_of_the_set(admin):
    made = admin.run("stepupctl list --json").json()["recovery_codes_created_at"]
    assert f"The set was made on {made}" in admin.run("stepupctl list").output


def test_a_proof_revoked_under_the_kill_switch_earns_no_ticket(machine, sshd, admin):
    wait_at_passphrase(machine, sshd, admin).child.close(force=True)
    script = "echo IN; while [ -e /etc/stepup/disabled ]; do sleep .1; done; sudo -n id"
    login = admin.spawn([*sshd.command(admin, key=True), script])
    for prompt, answer in (PASSWORD_PROMPT, admin.password), (CODE_PROMPT, admin.phone.code()):
        login.expect(prompt)
        login.answer(answer)
    login.expect(r"passphrase[^\n]*: \Z")
    machine.run("stepupctl bypass --for 5m --reason lost && stepupctl lock --user alice").ok()
    login.answer("opensesame")
    login.expect("IN")
    machine.run("stepupctl bypass --end").ok()
    assert "uid=0" not in login.finish().output

"""Enrolling, listing and revoking, as a user and as root."""

import base64
import re
from urllib.parse import parse_qs, urlsplit

import pytest

from harness import (AUDIT_LOG, CODE_PROMPT, CTRL_C, CTRL_D, PASSWORD_PROMPT, RUN, STORE, Phone,
                     recovery_codes_in, scan_and_confirm, scan_qr_code)


def listing(user):
    return user.run("stepupctl list --json").ok().json()


def statuses(user):
    return [credential["status"] for credential in listing(user)["credentials"]]


def start_enrolling(user):
    """Stops at the prompt that confirms. Returns the terminal, and a phone that has scanned it."""
    terminal = user.terminal()
    terminal.start("stepupctl enroll")
    terminal.expect(PASSWORD_PROMPT)
    terminal.answer(user.password)
    return terminal, Phone.from_uri(scan_qr_code(terminal.expect(CODE_PROMPT)))


def test_a_scanned_qr_code_and_one_code_enrol_a_phone(machine, alice):
    terminal = alice.terminal(rows=24, columns=80)
    result = terminal.run("stepupctl enroll", password=alice.password,
                          code=scan_and_confirm(alice)).ok()
    assert result.asked == ["password", "code"]
    uri = scan_qr_code(result.output)
    assert uri.startswith("otpauth://totp/sandbox") and f"\n{uri}\n" in result.output
    assert len(base64.b32decode(alice.phone.secret)) == 20
    assert len(set(recovery_codes_in(result.output))) == 10
    assert terminal.run("stepupctl check --json").ok().json()["amr"] == ["pwd", "otp"]

    machine.protect("sudo")
    for code in alice.phone.code(), recovery_codes_in(result.output)[9]:
        alice.terminal().run("sudo true", password=alice.password, code=code).ok()


def test_the_confirming_code_is_spent(alice):
    terminal, phone = start_enrolling(alice)
    code = phone.code()
    terminal.answer(code)
    terminal.finish().ok()
    again = alice.terminal().run("stepupctl verify", code=[code, phone.code()]).ok()
    assert "already been used" in again.output


def test_the_issuer_can_be_configured(machine, alice):
    machine.configure("[totp]\nissuer = Café & Co")
    result = alice.terminal().run("stepupctl enroll", password=alice.password, code=CTRL_C)
    assert parse_qs(urlsplit(scan_qr_code(result.output)).query)["issuer"] == ["Café & Co"]


def test_redirecting_stdout_saves_the_recovery_codes_but_not_the_secret(alice):
    alice.terminal().run("stepupctl enroll >saved", password=alice.password,
                         code=scan_and_confirm(alice)).ok()
    saved = (alice.home / "saved").read_text()
    assert len(recovery_codes_in(saved)) == 10 and alice.phone.secret not in saved


@pytest.mark.parametrize("password", ["wrong", "", "x" * 3000, CTRL_C, CTRL_D],
                         ids=["wrong", "empty", "huge", "ctrl-c", "eof"])
def test_without_the_password_no_secret_is_shown(alice, password):
    terminal = alice.terminal()
    result = terminal.run("stepupctl enroll", password=password)
    assert result.status == 1 and "otpauth" not in result.output
    assert terminal.child.getecho()
    assert statuses(alice) == []


@pytest.mark.parametrize("command", ["passwd --delete alice", "passwd --lock alice",
                                     "chage --expiredate 1 alice"])
def test_an_account_with_no_usable_password_cannot_enrol_itself(machine, alice, command):
    machine.run(command).ok()
    for password in alice.password, "":
        assert alice.terminal().run("stepupctl enroll", password=password).status != 0
    assert statuses(alice) == []


@pytest.mark.parametrize("ending", [CTRL_C, CTRL_D, "hang-up"], ids=["ctrl-c", "eof", "hang-up"])
def test_an_abandoned_enrolment_leaves_nothing_and_can_be_repeated(alice, ending):
    terminal, abandoned = start_enrolling(alice)
    if ending == "hang-up":
        terminal.hang_up()
    else:
        terminal.answer(ending)
        assert "Nothing was changed" in terminal.finish().output
    assert listing(alice) == {"credentials": [], "recovery_code_count": 0,
                              "recovery_codes_created_at": None}

    terminal, phone = start_enrolling(alice)
    terminal.answer(abandoned.code())
    assert "Wrong code" in terminal.finish(code=phone.code()).ok().output


def test_three_wrong_codes_enrol_nothing(alice):
    terminal, phone = start_enrolling(alice)
    terminal.answer(phone.wrong_code())
    result = terminal.finish(code=["", phone.wrong_code()])
    assert result.status == 1 and "nothing was enrolled" in result.output
    assert statuses(alice) == []


def test_an_enrolment_begun_with_the_password_cannot_end_after_another(alice):
    terminal, late = start_enrolling(alice)
    alice.enroll()
    terminal.answer(late.code())
    assert terminal.finish().status == 1
    assert statuses(alice) == ["active"]


@pytest.mark.parametrize("command", ["enroll", "recovery", "revoke --yes {id}"])
@pytest.mark.parametrize("policy", [{}, {"exempt": "alice"}, {"min_aal": 1}], ids=str)
def test_any_later_change_takes_a_factor_not_the_password(machine, alice, command, policy):
    alice.enroll()
    machine.configure(**policy)
    before = listing(alice)
    result = alice.terminal().run("stepupctl " + command.format(id=alice.credential_id),
                                  code=[alice.password, alice.phone.wrong_code(), CTRL_D])
    assert result.status == 1
    assert listing(alice) == before


def test_a_change_takes_a_proof_at_most_15_minutes_old_whatever_max_age_is(machine, alice):
    alice.enroll()
    machine.configure(max_age="8h")
    terminal = alice.verified_terminal()
    terminal.run("stepupctl recovery").ok()
    machine.age_tickets(alice, 16 * 60)
    terminal.run("stepupctl check").ok()
    terminal.run("stepupctl recovery", code=alice.phone.code()).ok()


def test_a_new_set_of_recovery_codes_replaces_the_old(alice):
    alice.enroll()
    new = alice.verified_terminal().run("stepupctl recovery --json").ok().json()["recovery_codes"]
    assert len(set(new) - set(alice.recovery_codes)) == 10
    alice.terminal().run("stepupctl verify", code=[alice.recovery_codes[0], new[0]]).ok()


def test_after_losing_the_phone_a_recovery_code_lets_her_replace_it(admin):
    lost = admin.phone
    thiefs = admin.verified_terminal()
    terminal = admin.terminal()
    terminal.run("sudo true", code=admin.recovery_codes[0]).ok()
    added = terminal.run("stepupctl enroll --label new", code=scan_and_confirm(admin)).ok()
    assert recovery_codes_in(added.output) == []
    terminal.run(f"stepupctl revoke {admin.credential_id}").ok()

    assert statuses(admin) == ["revoked", "active"]
    assert thiefs.run("sudo -n true").status == 1
    terminal.run("sudo -n true").ok()
    admin.terminal().run("sudo true", code=[lost.code(), admin.phone.code()]).ok()


def test_she_may_also_revoke_first_and_then_enrol(admin):
    terminal = admin.terminal()
    revoke = f"stepupctl revoke {admin.credential_id}"
    assert terminal.run(revoke, answers={r"\[y/N\] ": ""}).status == 1
    assert statuses(admin) == ["active"]
    terminal.run(revoke, answers={r"\[y/N\] ": "y"}, code=admin.recovery_codes[0]).ok()
    assert listing(admin)["recovery_code_count"] == 0
    assert terminal.run("sudo -n true").status == 1

    terminal.run("stepupctl enroll", password=admin.password, code=scan_and_confirm(admin)).ok()
    admin.terminal().run("sudo true", code=[admin.recovery_codes[1], admin.phone.code()]).ok()


def test_list_shows_each_credential_and_its_last_use(machine, alice):
    phone = Phone()
    made = machine.run("stepupctl enroll totp --user alice --secret-stdin --json --label 'Mön 1'",
                       input=phone.secret).ok().json()
    [before] = listing(alice)["credentials"]
    assert before.items() >= {"id": made["id"], "kind": "totp", "label": "Mön 1",
                              "status": "active", "last_used_at": None}.items()
    alice.terminal().run("stepupctl verify", code=phone.code()).ok()
    assert listing(alice)["credentials"][0]["last_used_at"] >= before["created_at"]
    assert re.search(f"{made['id']} +totp +active .*Mön 1", alice.run("stepupctl list").stdout)


def enroll_secret(machine, text):
    return machine.run("stepupctl enroll totp --user alice --secret-stdin --json", input=text)


@pytest.mark.parametrize("form", [
    str.lower, lambda s: f"\ufeff{s}\r\n", lambda s: " ".join(re.findall("....", s)) + "\n\n",
    lambda s: f"otpauth://totp/x:alice?secret={s}&issuer=x"], ids=["lower", "bom", "spaces", "uri"])
def test_root_can_give_a_secret_as_people_really_write_it(machine, alice, form):
    phone = Phone()
    assert enroll_secret(machine, form(phone.secret)).ok().json()["changed"]
    assert not enroll_secret(machine, phone.secret).ok().json()["changed"]
    alice.terminal().run("stepupctl verify", code=phone.code()).ok()


@pytest.mark.parametrize("text", ["", "JBSWY3DP", "not-base32-0189!" * 2, "A" * 100_000,
                                  "JBSWY3DPEHPK3PXP\nJBSWY3DPEHPK3PXQ"], ids=lambda t: t[:10])
def test_a_bad_secret_enrols_nothing_and_is_not_repeated(machine, alice, text):
    result = enroll_secret(machine, text)
    assert result.status == 2 and result.json()["error"] == "bad_input"
    assert not text or text[:8] not in result.output
    assert statuses(alice) == []


def test_the_33rd_credential_is_refused(machine, alice):
    phones = [alice.enroll() for _ in range(32)]
    refused = enroll_secret(machine, Phone().secret)
    assert refused.status == 1 and "at most 32" in refused.stderr
    alice.terminal().run("stepupctl verify", code=phones[-1].code()).ok()


def test_reset_ends_credentials_and_tickets_and_lets_the_user_start_again(machine, admin):
    terminal, old = admin.verified_terminal(), admin.phone
    assert machine.run("stepupctl reset alice --json").ok().json()["changed"]
    assert not machine.run("stepupctl reset alice --json").ok().json()["changed"]
    assert "stepupctl enroll" in terminal.run("sudo -n true").output
    terminal.run("stepupctl enroll", password=admin.password, code=scan_and_confirm(admin)).ok()
    admin.terminal().run("sudo true",
                         code=[old.code(), admin.recovery_codes[0], admin.phone.code()]).ok()


def test_the_store_is_roots_alone_and_no_file_holds_a_secret_in_the_clear(machine, admin):
    code = admin.phone.code()
    admin.terminal().run("umask 0; sudo true", code=[admin.password, code]).ok()
    admin.terminal().run("sudo true", code=admin.recovery_codes[0]).ok()
    secrets = [admin.password, admin.phone.secret, *admin.recovery_codes,
               *(each.replace("-", "") for each in admin.recovery_codes)]
    key = base64.b32decode(admin.phone.secret)

    for path in STORE, *STORE.rglob("*"), *RUN.rglob("*"), AUDIT_LOG:
        assert (path.stat().st_uid, path.stat().st_mode & 0o077) == (0, 0), path
        data = path.read_bytes() if path.is_file() else b""
        assert key not in data and key.hex().encode() not in data, path
        assert not any(secret.lower().encode() in data.lower() for secret in secrets), path
    assert not re.search(rf"\b{code}\b", AUDIT_LOG.read_text())

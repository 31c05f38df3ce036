"""Switching from pam_oath."""

import pytest

from harness import Phone
from migration import (Token, accepts, active_kinds, add_many_users, add_peer, hex_of, import_json,
                       notes, outcomes)

USERS_FILE = "/etc/users.oath"
PEER_PROMPT = r"One-time password \(OATH\)[^\n]*: \Z"


@pytest.fixture(autouse=True)
def users_file_is_put_back(machine):
    machine.preserve(USERS_FILE)


def write_users(machine, *lines, path=USERS_FILE):
    return machine.write(path, "\n".join(lines), mode=0o600)


def test_each_token_works_after_the_switch_and_spent_codes_do_not(machine, alice, sshd):
    phone, token = Phone(), Token()
    path = write_users(machine, f"HOTP/T30/6 alice - {hex_of(phone)}",
                       f"HOTP alice - {hex_of(token)}", path="/etc/security/tokens")
    add_peer("sshd", f"pam_oath.so usersfile={path} window=5 digits=6")
    machine.sshd_config("KbdInteractiveAuthentication yes")
    # The phone runs fast, so the time of the login does not tell which step was spent.
    spent = [phone.code_at(90), token.code(3)]
    for code in spent:
        sshd.run(alice, "true", password=alice.password, answers={PEER_PROMPT: code}).ok()
    rewritten = path.read_bytes()
    assert spent[0].encode() in rewritten

    report = import_json(machine, "oath")
    assert outcomes(report, alice) == ["added totp", "added hotp"]
    assert report["deletable"] == [] and path.read_bytes() == rewritten
    machine.run("stepupctl setup --replace --yes").ok()
    report = import_json(machine, "oath")
    assert outcomes(report, alice) == ["present totp", "present hotp"]
    assert report["deletable"] == [str(path)]
    assert not any(accepts(alice, code) for code in spent)
    for code in phone.code_at(120), token.code(4):
        sshd.run(alice, "true", password=alice.password, code=code).ok()


@pytest.mark.parametrize("drift_s, word", [(-120, "slow"), (120, "fast")])
def test_token_whose_clock_is_off_works_after_the_switch(machine, alice, drift_s, word):
    phone = Phone()
    machine.configure("[totp]\nwindow = 2")
    write_users(machine, f"HOTP/T30 alice - {hex_of(phone)} 0 -")
    add_peer("sudo", f"pam_oath.so usersfile={USERS_FILE}")
    spent = phone.code_at(drift_s)
    alice.terminal().run("sudo true", password=alice.password, answers={PEER_PROMPT: spent}).ok()
    report = import_json(machine, "oath")
    assert word in report["users"][0]["imported"][0]["message"]
    assert "up to 5 time steps" in report["notes"][0]["message"]
    assert not accepts(alice, spent) and not accepts(alice, phone.code_at(0))
    assert accepts(alice, phone.code_at(drift_s + 30))


def test_dash_as_the_last_code_spends_nothing(machine, bob):
    token = Token()
    write_users(machine, f"HOTP bob - {hex_of(token)} 3 -")
    import_json(machine, "oath")
    assert accepts(bob, token.code(3))


def test_digits_periods_and_counters_carry_over(machine, bob):
    minute, long_token = Phone(digits=7, period=60), Token(digits=8)
    write_users(machine, f"HOTP/T60/7 bob - {hex_of(minute).upper()}",
                f"HOTP/E/8 bob - {hex_of(long_token)} 40")
    import_json(machine, "oath")
    assert accepts(bob, minute.code())
    assert not accepts(bob, long_token.code(39))
    assert accepts(bob, long_token.code(40))


def test_dropped_pin_is_reported_but_not_shown(machine, bob):
    token = Token()
    write_users(machine, f"HOTP bob s3cretpin {hex_of(token)}")
    report = import_json(machine, "oath")
    assert "PIN is dropped" in notes(report, bob) and "s3cretpin" not in str(report)
    assert accepts(bob, token.code(0))


def test_bad_lines_stop_no_other_user_and_keep_the_file_needed(machine, alice, bob):
    write_users(machine, "HOTP alice - nonsense", f"HOTP nobody\x1b[2J - {hex_of(Token())}",
                f"HOTP bob - {hex_of(Token())}")
    result = machine.run("stepupctl import oath")
    assert result.status == 1 and "\x1b" not in result.output
    assert f"{USERS_FILE}:1" in result.stdout and f"{USERS_FILE}:2" in result.stdout
    assert "deleted" not in result.stdout
    assert (active_kinds(alice), active_kinds(bob)) == ([], ["hotp"])


def test_name_in_a_legacy_code_page_is_reported_and_not_guessed_at(machine):
    jose = machine.add_user("jos\u00e9")
    path = write_users(machine, f"HOTP {jose.name} - {hex_of(Token())}")
    machine.run(f"iconv -f utf-8 -t cp1252 {path} >/root/legacy").ok()
    assert "unknown_user" in str(import_json(machine, "oath legacy", status=1))
    assert outcomes(import_json(machine, "oath"), jose) == ["added hotp"]


def test_empty_file_is_not_taken_for_a_finished_import(machine):
    assert "no entries" in str(import_json(machine, "oath -", status=1, input="\n"))


def test_naming_a_user_leaves_the_others_and_their_file(machine, alice, bob):
    write_users(machine, *(f"HOTP {name} - {hex_of(Token())}" for name in ("alice", "bob")))
    report = import_json(machine, "oath --user bob")
    assert len(report["users"]) == 1 and report["deletable"] == []
    assert (active_kinds(alice), active_kinds(bob)) == ([], ["hotp"])
    import_json(machine, "oath --user root", status=1)


def test_one_secret_listed_twice_is_one_token_at_the_later_counter(machine, bob):
    token = Token()
    write_users(machine, f"HOTP bob - {hex_of(token)} 2", f"HOTP bob - {hex_of(token)} 6",
                f"HOTP/T30 bob - {hex_of(token)} 0 {Phone(token.secret).code()}")
    report = import_json(machine, "oath")
    assert outcomes(report, bob) == ["added hotp", "advanced hotp", "present totp"]
    assert report["deletable"] == []
    assert not accepts(bob, token.code(5))
    assert accepts(bob, token.code(6))


def test_tokens_past_the_limit_are_reported(machine, bob):
    write_users(machine, *(f"HOTP bob - {hex_of(Token())}" for _ in range(33)))
    assert outcomes(import_json(machine, "oath", status=1), bob) == [
        *["added hotp"] * 32, "too_many hotp"]


def test_damaged_record_is_a_fault_for_that_user_alone(machine, alice, bob):
    alice.enroll()
    machine.run(f"echo junk >/var/lib/stepup/users/{alice.uid}").ok()
    write_users(machine, *(f"HOTP {name} - {hex_of(Token())}" for name in ("alice", "bob")))
    report = import_json(machine, "oath", status=3)
    assert (outcomes(report, alice), outcomes(report, bob)) == (["failed hotp"], ["added hotp"])


def test_ten_thousand_users_show_progress(machine, bob):
    token = Token()
    names = add_many_users(9999)
    write_users(machine, *(f"HOTP/T30 {name} - {hex_of(Phone())}" for name in names),
                f"HOTP bob - {hex_of(token)}")
    result = machine.run("stepupctl import oath --json", timeout=600).ok()
    assert sum(len(about["imported"]) for about in result.json()["users"]) == 10000
    assert "5000 of 10000 users" in result.stderr and "10000 of 10000 users" in result.stderr
    assert accepts(bob, token.code(0))
    assert machine.run(f"stepupctl list --json --user {names[-1]}").ok().json()["credentials"]


def test_no_user_costs_a_scan_of_the_accounts_or_a_wait_for_the_disk(machine):
    names = add_many_users(300)
    write_users(machine, *(f"HOTP/T30 {name} - {hex_of(Phone())}" for name in names))
    trace = machine.run("strace -f -o /dev/stdout -e openat,execve,fsync,fdatasync,syncfs "
                        "sh -c 'stepupctl import oath && stepupctl import u2f' 2>&1",
                        timeout=600).ok().stdout
    assert "300 added" in trace
    assert trace.count('"/etc/passwd"') + trace.count('"/etc/group"') < 100
    assert 0 < trace.count("sync(") + trace.count("syncfs(") < 20
    assert 1 <= trace.count('stepup-helper"') + trace.count('stepup-admin"') <= 4

"""Switching from pam_google_authenticator."""

import os
import re
from pathlib import Path

from harness import Phone
from migration import (GOOGLE_FILE, SCRATCH_CODES, Token, accepts, active_kinds, add_peer,
                       files_under, google_text, import_json, notes, outcomes, store_files,
                       write_google_file)

FORMAT = "google-authenticator"
MODULE = "pam_google_authenticator.so"


def run_wizard(user, options):
    """Lets the peer's own tool write the file. Returns the secret and the scratch codes."""
    user.run(f"google-authenticator --force --no-confirm --quiet {options}").ok()
    lines = (user.home / GOOGLE_FILE).read_text().splitlines()
    return lines[0], [line for line in lines[1:] if line.isdigit()]


def test_phone_and_scratch_codes_work_after_the_switch(machine, alice, sshd):
    secret, scratch = run_wizard(alice, "--time-based --disallow-reuse --no-rate-limit -w 17")
    phone = Phone(secret)
    add_peer("sshd", MODULE)
    machine.sshd_config("KbdInteractiveAuthentication yes")
    stack = Path("/etc/pam.d/sshd").read_text()
    spent = phone.code()
    sshd.run(alice, "true", password=alice.password, code=spent).ok()
    sshd.run(alice, "true", password=alice.password, code=scratch[0]).ok()

    before = files_under(alice.home)
    report = import_json(machine, FORMAT)
    assert outcomes(report, alice) == ["added totp", "added scratch"]
    assert report["deletable"] == [] and report["peer_in_use"]
    assert files_under(alice.home) == before

    machine.run("stepupctl setup --replace --yes").ok()
    report = import_json(machine, FORMAT)
    assert report["deletable"] == [str(alice.home / GOOGLE_FILE)] and not report["peer_in_use"]
    os.rename(alice.home / GOOGLE_FILE, alice.home / "aside")
    assert not accepts(alice, spent)
    assert not accepts(alice, scratch[0])
    sshd.run(alice, "true", password=alice.password, code=phone.code()).ok()
    sshd.run(alice, "true", password=alice.password, code=scratch[1]).ok()
    assert not accepts(alice, scratch[1])
    assert machine.audit(user="alice", service="sshd", factor="totp", result="allow")

    os.rename(alice.home / "aside", alice.home / GOOGLE_FILE)
    machine.run("stepupctl setup --undo --yes").ok()
    assert Path("/etc/pam.d/sshd").read_text() == stack
    sshd.run(alice, "true", password=alice.password, code=phone.code()).ok()


def test_counter_based_token_goes_on_where_the_peer_stopped(machine, alice):
    token = Token(run_wizard(alice, "--counter-based --no-rate-limit -w 3")[0])
    add_peer("sudo", MODULE)
    alice.terminal().run("sudo true", password=alice.password, code=token.code(2)).ok()
    assert outcomes(import_json(machine, FORMAT), alice) == ["added hotp", "added scratch"]
    machine.run("stepupctl setup --replace --yes").ok()
    assert not accepts(alice, token.code(2))
    alice.terminal().run("sudo true", password=alice.password, code=token.code(3)).ok()


def test_code_stays_spent_where_the_peer_keeps_no_list(machine, alice, bob):
    add_peer("sudo", MODULE)
    machine.sudoers("bob ALL=(ALL) ALL")
    for user, limit in (alice, "--no-rate-limit"), (bob, "--rate-limit=3 --rate-time=30"):
        user.phone = Phone(run_wizard(user, f"--time-based --allow-reuse -w 3 {limit}")[0])
        user.spent = user.phone.code()
        user.terminal().run("sudo true", password=user.password, code=user.spent).ok()
    import_json(machine, FORMAT)
    for user in alice, bob:
        assert not accepts(user, user.spent)
        assert accepts(user, user.phone.code_at(60))
    assert not import_json(machine, FORMAT)["changed"]


def test_short_old_secret_step_size_and_learned_skew_all_carry_over(machine, bob):
    phone = Phone(Phone().secret[:16], period=60)
    write_google_file(bob, phone, "STEP_SIZE 60", "TIME_SKEW -120", "DISALLOW_REUSE", "TOTP_AUTH")
    import_json(machine, FORMAT)
    assert not accepts(bob, phone.code_at(0))
    assert accepts(bob, phone.code_at(-120 * 60))


def test_untidy_file_is_the_same_as_the_clean_one(machine, bob):
    phone = Phone()
    spaced = " ".join(re.findall("....", phone.secret.lower()))
    untidy = google_text(Phone(spaced)).strip().replace("\n", " \r\n\r\n")
    bob.write(GOOGLE_FILE, "\ufeff" + untidy, mode=0o600)
    assert outcomes(import_json(machine, FORMAT), bob) == ["added totp", "added scratch"]
    write_google_file(bob, phone)
    assert outcomes(import_json(machine, FORMAT), bob) == ["present totp", "present scratch"]
    assert accepts(bob, phone.code()) and accepts(bob, SCRATCH_CODES[-1])


def test_second_import_writes_nothing(machine, bob):
    write_google_file(bob, Phone())
    assert import_json(machine, FORMAT)["changed"]
    before = store_files()
    assert not import_json(machine, FORMAT)["changed"]
    assert store_files() == before
    assert len(machine.audit(event="import", user="bob")) == 2


def test_scratch_code_used_on_either_side_is_spent_after_a_second_import(machine, bob):
    phone = Phone()
    here, there, unused = SCRATCH_CODES
    write_google_file(bob, phone)
    import_json(machine, FORMAT)
    assert accepts(bob, here)
    write_google_file(bob, phone, codes=[here, unused, "44444444"])
    assert outcomes(import_json(machine, FORMAT), bob) == ["advanced scratch", "present totp"]
    write_google_file(bob, phone)
    assert not import_json(machine, FORMAT + " --user bob")["changed"]
    assert [accepts(bob, code) for code in (here, there, "44444444", unused)] == [
        False, False, False, True]


def test_older_copy_brings_no_scratch_codes_that_were_used_up(machine, bob):
    phone = Phone()
    write_google_file(bob, phone, codes=[])
    assert outcomes(import_json(machine, FORMAT), bob) == ["added totp"]
    write_google_file(bob, phone)
    assert not import_json(machine, FORMAT + " --user bob")["changed"]
    assert not accepts(bob, SCRATCH_CODES[0])


def test_counter_moves_forward_and_never_back(machine, bob):
    token = Token()
    for counter, changed in (1, True), (5, True), (2, False):
        write_google_file(bob, token, f"HOTP_COUNTER {counter}")
        assert import_json(machine, FORMAT)["changed"] == changed
    assert not accepts(bob, token.code(4))
    assert accepts(bob, token.code(5))


def test_what_was_revoked_or_replaced_stays_so(machine, bob):
    write_google_file(bob, Phone())
    import_json(machine, FORMAT)
    machine.run("stepupctl recovery --user bob").ok()
    assert outcomes(import_json(machine, FORMAT), bob) == ["present totp", "was_revoked scratch"]
    assert not accepts(bob, SCRATCH_CODES[0])
    machine.run("stepupctl reset bob").ok()
    assert outcomes(import_json(machine, FORMAT + " --user bob"), bob) == ["was_revoked totp"]
    assert active_kinds(bob) == []


def test_dry_run_says_the_same_and_changes_nothing(machine, alice, bob):
    write_google_file(alice, Phone())
    write_google_file(bob, Phone(), "STEP_SIZE 0", "TOTP_AUTH")
    before = store_files()
    rehearsed = import_json(machine, FORMAT + " --dry-run", status=1)
    assert "dry run" in machine.run(f"stepupctl import {FORMAT} --dry-run").stdout
    assert store_files() == before and not machine.audit(user="alice")
    assert rehearsed == {**import_json(machine, FORMAT, status=1), "dry_run": True}


def test_bad_file_is_named_with_its_line_and_stops_no_one_else(machine, alice, bob):
    phones = Phone(), Phone()
    bad = write_google_file(alice, phones[0], "TOTP_AUTH", "STEP_SIZE soon")
    good = write_google_file(bob, phones[1])
    result = machine.run(f"stepupctl import {FORMAT}")
    assert result.status == 1
    assert f"{bad}:3" in result.stdout
    assert result.stdout.split("deleted:")[1].split() == [str(good)]
    assert not any(secret in result.output
                   for secret in [phones[0].secret, phones[1].secret, *SCRATCH_CODES])
    assert (active_kinds(alice), active_kinds(bob)) == ([], ["totp"])


def test_wide_window_is_pointed_out(machine, bob):
    machine.configure("[totp]\nwindow = 1")
    write_google_file(bob, Phone(), "WINDOW_SIZE 17", "TOTP_AUTH")
    assert "4m off" in notes(import_json(machine, FORMAT), bob)


def test_pam_line_moves_the_files_and_the_one_left_at_home_is_dead(machine, alice, bob):
    machine.preserve("/var/lib/otp")
    keeper = machine.add_user("otp")
    phone = Phone()
    machine.write("/var/lib/otp/alice", google_text(phone), mode=0o400)
    machine.run("chown -R otp /var/lib/otp && chmod 700 /var/lib/otp").ok()
    add_peer("sshd", f"{MODULE} user={keeper.name} secret=/var/lib/otp/${{USER}}")
    write_google_file(bob, Phone())
    report = import_json(machine, FORMAT)
    assert [about["user"] for about in report["users"]] == ["alice", "bob"]
    assert outcomes(report, bob) == ["unused_file"] and active_kinds(bob) == []
    assert accepts(alice, phone.code())
    assert outcomes(import_json(machine, f"{FORMAT} {bob.home / GOOGLE_FILE}"), bob) == [
        "added totp", "added scratch"]

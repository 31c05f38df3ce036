"""Whose input a file is, what it may add, and who may import at all."""

import os

import pytest

from harness import Phone
from migration import (GOOGLE_FILE, Token, accepts, active_kinds, add_peer, google_text, hex_of,
                       import_json, outcomes, write_google_file)

FORMAT = "google-authenticator"
LIMIT = 64 * 1024


@pytest.mark.parametrize("plant, cause", [
    ("mkfifo {file}", "not a regular file"),
    ("mkdir {file}", "not a regular file"),
    ("ln -s /dev/zero {file}", "not a regular file"),
    ("ln -s nowhere {file}", "No such file"),
    ("ln -s /home/alice/secret {file}", "may not read"),
    ("ln -s /home/alice/readable {file}", "someone else's"),
    ("ln -s /etc/security/readable {file}", "someone else's"),
    ("cp /home/alice/readable {file} && chmod 666 {file}", "Other users can write"),
    ("cp /home/alice/readable {file} && chmod 0 {file}", "may not read"),
    ("iconv -t utf-16 /home/alice/readable >{file}", "UTF-16"),
])
@pytest.mark.parametrize("named", [False, True])
def test_home_file_that_is_not_plainly_the_users_is_refused(machine, alice, bob, plant, cause,
                                                            named):
    text = google_text(Phone())
    alice.write("secret", text, mode=0o600)
    alice.write("readable", text)
    machine.write("/etc/security/readable", text)
    write_google_file(alice, Phone())
    bob.run(plant.format(file=GOOGLE_FILE)).ok()
    arguments = f"{bob.home / GOOGLE_FILE} --user bob" if named else ""
    report = import_json(machine, f"{FORMAT} {arguments}", status=1)
    assert outcomes(report, bob) == ["bad_file"] and cause in str(report)
    assert (active_kinds(alice), active_kinds(bob)) == ([] if named else ["totp"], [])


def test_hard_link_to_a_file_of_roots_is_refused_but_one_that_root_put_there_is_not(machine, bob):
    elsewhere = machine.write("/home/roots", google_text(Phone()))
    os.link(elsewhere, bob.home / GOOGLE_FILE)
    assert outcomes(import_json(machine, FORMAT, status=1), bob) == ["bad_file"]
    elsewhere.unlink()
    assert "added totp" in outcomes(import_json(machine, FORMAT), bob)


def test_link_to_the_users_own_file_is_followed(machine, bob):
    bob.write("dotfile", google_text(Phone()), mode=0o600)
    bob.run(f"ln -s dotfile {GOOGLE_FILE}").ok()
    assert "added totp" in outcomes(import_json(machine, FORMAT), bob)


def test_home_file_is_read_up_to_its_limit_and_no_further(machine, alice, bob):
    for user, size in (alice, LIMIT), (bob, LIMIT + 1):
        user.write(GOOGLE_FILE, google_text(Phone()).ljust(size, "\n"), mode=0o600)
    report = import_json(machine, FORMAT, status=1)
    assert "64 KiB" in str(report)
    assert (active_kinds(alice), active_kinds(bob)) == (["totp"], [])


def test_home_reached_through_a_supplementary_group_is_read(machine):
    carol = machine.add_user("carol", groups=["staff"])
    write_google_file(carol, Phone())
    machine.run("chown root:staff /home/carol && chmod 750 /home/carol").ok()
    assert "added totp" in outcomes(import_json(machine, FORMAT), carol)


def test_account_that_shares_a_home_does_not_get_its_secret(machine, alice, bob):
    write_google_file(alice, Phone()).chmod(0o644)
    machine.run("usermod --home /home/alice bob").ok()
    assert [about["user"] for about in import_json(machine, FORMAT)["users"]] == ["alice"]


def test_users_file_adds_nothing_for_anyone_else(machine, alice, bob):
    lines = "".join(f"HOTP {name} - {hex_of(Token())}\n" for name in ("alice", "bob"))
    bob.write("tokens", lines, mode=0o600)
    os.symlink(bob.home / "tokens", "/home/link")
    for path in bob.home / "tokens", "/home/link":
        assert outcomes(import_json(machine, f"oath {path}", status=1), alice) == ["not_owner"]
    report = import_json(machine, f"{FORMAT} {write_google_file(bob, Phone())} --user alice", 1)
    assert outcomes(report, alice) == ["not_owner"]
    assert (active_kinds(alice), active_kinds(bob)) == ([], ["hotp"])


def test_home_in_the_pam_line_is_the_users_input_too(machine, alice, bob):
    add_peer("sshd", "pam_oath.so usersfile=${HOME}/tokens")
    bob.write("tokens", f"HOTP alice - {hex_of(Token())}\n", mode=0o600)
    assert outcomes(import_json(machine, "oath", status=1), alice) == ["not_owner"]


@pytest.mark.parametrize("since", ["true", "stepupctl reset bob"])
def test_home_file_adds_to_an_enrolled_user_only_when_root_names_that_user(machine, bob, since):
    bob.enroll()
    machine.run(since).ok()
    planted = Phone()
    path = write_google_file(bob, planted)
    before = active_kinds(bob)
    for arguments in FORMAT, f"{FORMAT} {path}":
        report = import_json(machine, arguments, status=1)
        assert outcomes(report, bob) == ["already_enrolled totp"] and report["deletable"] == []
    assert active_kinds(bob) == before
    assert machine.audit(event="import", user="bob", result="deny")
    import_json(machine, FORMAT + " --user bob")
    assert accepts(bob, planted.code())


def test_file_of_roots_adds_to_an_enrolled_user(machine, bob):
    bob.enroll()
    report = import_json(machine, "oath -", input=f"HOTP bob - {hex_of(Token())}")
    assert outcomes(report, bob) == ["added hotp"] and report["deletable"] == []


def test_copy_that_names_no_one_needs_a_user(machine, bob):
    machine.write("/root/copy", google_text(Phone()), mode=0o600)
    assert "--user" in str(import_json(machine, f"{FORMAT} copy", status=1))
    assert import_json(machine, f"{FORMAT} copy --user bob")["deletable"] == ["/root/copy"]
    assert active_kinds(bob) == ["totp"]


def test_missing_file_is_an_error_only_when_it_was_asked_for(machine, bob):
    assert not import_json(machine, FORMAT)["changed"]
    import_json(machine, FORMAT + " --user bob", status=1)
    assert "No such file" in str(import_json(machine, "oath /etc/missing", status=1))


@pytest.mark.parametrize("arguments", [
    "", "yubico", "oath --origin x", "u2f --origin=", "u2f --key-file k", "oath a b"])
def test_mistaken_command_line_is_a_usage_error(machine, arguments):
    assert machine.run(f"stepupctl import {arguments}").status == 2


def test_only_root_imports(bob):
    write_google_file(bob, Phone())
    assert bob.run(f"stepupctl import {FORMAT}").status == 1
    assert active_kinds(bob) == []


def test_enrolled_admin_shows_a_ticket_even_where_sudo_asks_for_none(machine, alice, bob):
    alice.enroll()
    machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    write_google_file(bob, Phone())
    assert alice.run(f"sudo stepupctl import {FORMAT}").status == 1
    assert active_kinds(bob) == []
    alice.terminal().run(f"sudo stepupctl import {FORMAT}", code=alice.phone.code()).ok()
    assert active_kinds(bob) == ["totp"]

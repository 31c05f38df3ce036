"""Export, and `import stepup`. Another machine is this one with another store in place."""

import base64
import contextlib
import os
import re
import shutil
import time
from pathlib import Path

import pytest

from hardware import ENTER, enroll_key
from harness import STORE, wait_until
from migration import (SCRATCH_CODES, Token, accepts, active_kinds, add_many_users, hex_of,
                       import_json, outcomes, store_files, write_google_file)

pytest_plugins = ["hardware"]

PASSPHRASE = "correct horse battery staple"
ASKED = {r"Passphrase for the bundle: \Z": PASSPHRASE}


@contextlib.contextmanager
def on_second_machine():
    """Its store lasts from one visit to the next."""
    def swap(aside, back):
        shutil.move(STORE, aside)
        if back.exists():
            shutil.move(back, STORE)

    first, second = Path("/root/first"), Path("/root/second")
    swap(first, second)
    yield
    STORE.mkdir(mode=0o700, exist_ok=True)
    swap(second, first)


def export(machine, name="bundle", options=""):
    machine.run(f"stepupctl export {name} {options}", input=PASSPHRASE + "\n").ok()
    return Path("/root", name)


def take(machine, name="bundle", options="", status=0):
    return import_json(machine, f"stepup {name} {options}", status, input=PASSPHRASE)


def test_every_factor_works_on_another_machine_where_the_uid_differs(machine, alice, bob, plug):
    key = plug()
    machine.configure(f"[fido2]\ndevice = {key.path}")
    phone = alice.enroll()
    enroll_key(alice, code=phone.code()).ok()
    spent = phone.code()
    assert accepts(alice, spent) and accepts(alice, alice.recovery_codes[0])
    bob.enroll()
    bundle = export(machine)
    assert bundle.stat().st_mode & 0o777 == 0o600
    assert not any(text in bundle.read_bytes()
                   for text in (base64.b32decode(phone.secret), b"alice"))

    with on_second_machine():
        machine.run("userdel --force alice && userdel bob").ok()
        moved = machine.add_user("alice", uid=4321)
        rehearsed = take(machine, options="--dry-run")
        assert store_files() == {}
        report = take(machine)
        assert rehearsed == {**report, "dry_run": True}
        assert outcomes(report, moved) == ["added totp", "added recovery", "added fido2"]
        assert outcomes(report, bob) == ["absent_user"]
        assert not accepts(moved, spent) and not accepts(moved, alice.recovery_codes[0])
        for answer in phone.code(), alice.recovery_codes[1], ENTER:
            assert accepts(moved, answer)


def test_older_bundle_revives_nothing_and_newer_one_spends_more(machine, bob):
    token = Token()
    write_google_file(bob, token, "HOTP_COUNTER 1")
    import_json(machine, "google-authenticator")
    export(machine, "old")
    assert accepts(bob, token.code(3)) and accepts(bob, SCRATCH_CODES[1])
    export(machine, "new")
    before = store_files()
    assert not take(machine, "old")["changed"] and store_files() == before

    with on_second_machine():
        # Here the peer's file had lost a code already, so the two sets are in different orders.
        write_google_file(bob, token, "HOTP_COUNTER 1", codes=SCRATCH_CODES[1:])
        import_json(machine, "google-authenticator")
        assert outcomes(take(machine, "new"), bob) == ["advanced hotp", "advanced scratch"]
        assert [accepts(bob, code) for code in SCRATCH_CODES] == [False, False, True]
        assert not accepts(bob, token.code(3))
        assert accepts(bob, token.code(4))


def test_newer_bundle_revokes_and_takes_the_tickets_too(machine, bob):
    lost = bob.enroll()
    lost_id = bob.credential_id
    export(machine, "old")
    kept = bob.enroll()
    machine.run(f"stepupctl revoke {lost_id} --user bob").ok()
    export(machine, "new")

    with on_second_machine():
        take(machine, "old")
        terminal = bob.terminal()
        terminal.run("stepupctl verify", code=lost.code()).ok()
        terminal.run("stepupctl check").ok()
        assert outcomes(take(machine, "new"), bob)[:2] == ["revoked totp", "added totp"]
        assert terminal.run("stepupctl check").status == 1
        assert "was_revoked totp" in outcomes(take(machine, "old"), bob)
        assert not accepts(bob, lost.code())
        assert accepts(bob, kept.code())
        assert machine.audit(event="revoke", user="bob", detail="by a bundle")


def test_revocation_holds_against_an_older_bundle_that_comes_later(machine, bob):
    bob.enroll()
    export(machine, "old")
    machine.run("stepupctl reset bob").ok()
    export(machine, "new")
    with on_second_machine():
        take(machine, "new")
        assert not take(machine, "old")["changed"]
        assert active_kinds(bob) == []


def test_only_the_newest_recovery_codes_stay(machine, bob):
    phone = bob.enroll()
    older = bob.recovery_codes
    export(machine, "old")
    with on_second_machine():
        then = int(Path("/root/old").stat().st_mtime)
        wait_until(lambda: time.time() > then + 1, "a later second")
        bob.enroll(phone)
        assert "superseded recovery" in outcomes(take(machine, "old"), bob)
        assert not accepts(bob, older[0])
        export(machine, "new")
    assert "added recovery" in outcomes(take(machine, "new"), bob)
    assert not accepts(bob, older[0])
    assert accepts(bob, bob.recovery_codes[0])


def test_wrong_passphrase_or_bad_bundle_changes_nothing(machine, bob):
    bob.enroll()
    whole = export(machine).read_bytes()
    with on_second_machine():
        for data, passphrase, cause in [
                (whole, PASSPHRASE + "!", "passphrase or key file is wrong"),
                (whole[:-1], PASSPHRASE, "damaged"),
                (whole[:60] + bytes([whole[60] ^ 1]) + whole[61:], PASSPHRASE, "damaged"),
                (b"", PASSPHRASE, "not a bundle"),
                (f"HOTP bob - {hex_of(Token())}".encode(), PASSPHRASE, "not a bundle")]:
            Path("/root/given").write_bytes(data)
            assert cause in import_json(machine, "stepup given", 1, input=passphrase)["message"]
        assert store_files() == {}


def test_one_user_can_be_chosen_at_either_end(machine, alice, bob):
    alice.enroll()
    bob.enroll()
    export(machine, "all")
    export(machine, "bobs", "--user bob")
    with on_second_machine():
        assert [about["user"] for about in take(machine, "bobs")["users"]] == ["bob"]
        assert [about["user"] for about in take(machine, "all", "--user alice")["users"]] == [
            "alice"]
        take(machine, "bobs", "--user alice", status=1)


def test_large_bundle_loses_nothing_even_where_two_names_are_one_account(machine, alice, bob):
    tokens = {name: Token() for name in ["alice", "bob", *add_many_users(200)]}
    import_json(machine, "oath -",
                input="".join(f"HOTP {name} - {hex_of(tokens[name])}\n" for name in tokens))
    export(machine)
    with on_second_machine():
        machine.run(f"usermod --non-unique --uid {alice.uid} bob").ok()
        assert sum(len(about["imported"]) for about in take(machine)["users"]) == len(tokens)
        assert accepts(alice, tokens["alice"].code(0)) and accepts(alice, tokens["bob"].code(0))
        assert not list(STORE.glob("users/.*"))


@pytest.mark.uninstrumented  # The sanitizer needs more address space.
@pytest.mark.parametrize("given", ["stepup huge", "stepup - <huge", "oath huge", "u2f - <huge"])
def test_huge_file_is_refused_before_memory_is_taken_for_it(machine, given):
    machine.run("truncate -s 3G huge").ok()
    result = machine.run(f"ulimit -d 16384; stepupctl import {given}")
    assert result.status == 1 and re.search("File too large|larger than the limit", result.output)


def test_key_file_may_be_random_bytes_and_the_bundle_may_be_piped(machine, bob):
    phone = bob.enroll()
    Path("/root/key").write_bytes(b"\0\r\n" + os.urandom(32) + b"\n")
    machine.run("umask 022 && stepupctl export --key-file key >bundle").ok()
    assert Path("/root/bundle").stat().st_mode & 0o777 == 0o600
    with on_second_machine():
        machine.run("cat bundle | stepupctl import stepup - --key-file key").ok()
        assert accepts(bob, phone.code())


def test_typed_passphrase_is_hidden_and_matches_a_key_file_from_any_editor(machine, bob):
    bob.enroll()
    terminal = machine.root.terminal()
    again = r"The same again: \Z"
    assert terminal.run("stepupctl export bundle", answers={**ASKED, again: "other"}).status == 2
    assert not Path("/root/bundle").exists()
    terminal.run("stepupctl export bundle", answers={**ASKED, again: PASSPHRASE}).ok()
    terminal.run("stepupctl import stepup bundle", answers=ASKED).ok()
    assert PASSPHRASE not in terminal.transcript()
    machine.write("/root/key", f"\ufeff{PASSPHRASE} \r\n\r\n", mode=0o600)
    import_json(machine, "stepup bundle --key-file key")


def test_export_refuses_what_would_be_useless_or_destructive(machine, bob):
    assert "nothing to export" in machine.run("stepupctl export bundle", input=PASSPHRASE).stderr
    bob.enroll()
    key = machine.write("/root/key", PASSPHRASE, mode=0o600)
    assert "binary" in machine.root.terminal().run("stepupctl export --key-file key").output
    for arguments, typed in [("bundle", ""), ("bundle", "eleven char"), ("--json", PASSPHRASE),
                             ("key --key-file key", ""), ("bundle --key-file /dev/zero", "")]:
        assert machine.run(f"stepupctl export {arguments}", input=typed).status == 2
    assert key.read_text() == PASSPHRASE + "\n" and not Path("/root/bundle").exists()


def test_damaged_store_does_not_replace_a_good_backup_and_the_backup_restores_it(machine, bob):
    phone = bob.enroll()
    backup = export(machine).read_bytes()
    (STORE / "key").unlink()
    result = machine.run("stepupctl export bundle", input=PASSPHRASE)
    assert result.status == 3 and "bob" in result.stderr
    assert Path("/root/bundle").read_bytes() == backup
    assert outcomes(take(machine, status=3), bob) == ["failed"]
    shutil.move(STORE, "/root/broken")
    take(machine)
    assert accepts(bob, phone.code())


@pytest.mark.parametrize("command", ["export /root/copy", "import stepup /root/bundle"])
def test_it_takes_root_and_an_enrolled_admins_ticket(machine, alice, command):
    alice.enroll()
    export(machine)
    machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    piped = f"echo {PASSPHRASE} | sudo stepupctl {command}"
    assert alice.run(piped.replace("sudo ", "")).status == 1
    assert alice.run(piped).status == 1
    assert not Path("/root/copy").exists()
    alice.terminal().run(piped, code=alice.phone.code()).ok()

"""Full and read-only file systems, under the real sudo and sshd."""

import errno
import os
from pathlib import Path

import pytest

from faults import drafts, failures, listing, run_ctl
from harness import AUDIT_LOG, RUN, STORE, Phone, wait_until


def shrink(machine, path):
    machine.run(f"mount -t tmpfs -o size=1m,mode=755 small {path}").ok()


def fill(path):
    """Takes every free block, and returns the file that holds them."""
    filler = Path(path, "filler")
    with pytest.raises(OSError) as refusal, filler.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))
    assert refusal.value.errno == errno.ENOSPC and os.statvfs(path).f_bavail == 0
    return filler


@pytest.fixture
def phone(machine, alice):
    """alice's, on a machine whose /var and /run are small."""
    shrink(machine, "/var")
    shrink(machine, "/run")
    machine.run("mkdir -p /var/lib/sudo /var/log /run/sshd && ln -s /run /var/run").ok()
    machine.protect("sudo", "sshd")
    return alice.enroll()


def test_with_var_full_an_admin_logs_in_and_uses_sudo(machine, sshd, alice, phone):
    AUDIT_LOG.unlink()
    fill("/var")
    terminal = sshd.login(alice, password=alice.password, code=phone.code())
    assert "uid=0" in terminal.run("sudo id", password=alice.password).ok().output
    alice.terminal().run("sudo true", password=alice.password, code=alice.recovery_codes[0]).ok()
    assert listing(alice)[1] == 9


def test_with_var_full_guesses_still_count_and_codes_are_still_spent(alice, phone):
    fill("/var")
    code = phone.code()
    alice.terminal().run("stepupctl verify", code=code).ok()
    result = alice.terminal().run("stepupctl verify", code=[code] + [phone.wrong_code()] * 2)
    assert result.status == 1 and "already been used" in result.output
    assert failures(alice) == 2
    run_ctl("unlock", "alice").ok()
    assert failures(alice) == 0


def test_with_var_full_syslog_has_the_events_and_hears_of_the_fault(syslog, alice, phone):
    AUDIT_LOG.unlink()
    fill("/var")
    alice.terminal().run("stepupctl verify", code=phone.code()).ok()
    for wanted in "reason=proved", f"cannot write {AUDIT_LOG}":
        wait_until(lambda: any(wanted in message for message in syslog.messages), wanted)


def test_a_log_line_cut_short_by_a_full_disk_does_not_swallow_the_next(machine, alice, phone):
    AUDIT_LOG.write_text("#" * (os.sysconf("SC_PAGE_SIZE") - 41) + "\n")
    filler = fill("/var")
    alice.run("stepupctl check")
    filler.unlink()
    alice.run("stepupctl check")
    _, cut, whole = AUDIT_LOG.read_text().splitlines()
    assert "result=" not in cut and whole.startswith("time=") and "result=deny" in whole


def test_with_var_full_a_change_is_refused_with_the_cause_and_loses_nothing(alice, bob, phone):
    filler = fill("/var")
    for refused in (run_ctl("recovery", "--user", "alice"), run_ctl("invite", "bob"),
                    run_ctl("enroll", "--user", "bob", "--secret-stdin", input=Phone().secret)):
        assert refused.status == 3 and "No space left on device" in refused.output
    assert drafts() == []
    alice.terminal().run("stepupctl verify", code=alice.recovery_codes[0]).ok()
    filler.unlink()
    bob.enroll()
    bob.verified_terminal()


@pytest.mark.parametrize("key_exists", [False, True], ids=["after_boot", "later"])
def test_with_run_full_a_proof_serves_that_one_operation(machine, sshd, alice, phone, key_exists):
    machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    sshd.start()
    if key_exists:
        alice.verified_terminal()
    assert (RUN / "key").exists() == key_exists
    filler = fill("/run")
    terminal = sshd.login(alice, password=alice.password, code=phone.code())
    for _ in range(2):
        output = terminal.run("sudo id", code=phone.code()).ok().output
        assert "uid=0" in output and "ticket could not be saved" in output
    assert drafts() == []
    filler.unlink()
    terminal.run("sudo true", code=phone.code()).ok()
    terminal.run("sudo true").ok()


def test_with_run_full_sudo_takes_a_password_and_a_code(alice, phone):
    fill("/run")
    result = alice.terminal().run("sudo id", password=alice.password, code=phone.code())
    assert "uid=0" in result.ok().output


def test_with_a_read_only_store_right_and_wrong_codes_look_alike(machine, admin):
    machine.run(f"mount --bind -o ro {STORE} {STORE}").ok()
    right = admin.phone.code()
    terminal = admin.terminal()
    results = [terminal.run("sudo true", code=code)
               for code in (right, admin.phone.wrong_code(), admin.recovery_codes[0])]
    assert results[0].status == 1 and results[0] == results[1] == results[2]
    assert "Read-only file system" in results[0].output and str(STORE) in results[0].output
    assert {event["reason"] for event in machine.audit(event="challenge")} == {"store_error"}
    machine.run(f"umount {STORE}").ok()
    terminal.run("sudo true", code=right).ok()


@pytest.mark.parametrize("command", ["revoke --yes --user alice {}", "reset alice"])
def test_with_both_full_root_still_revokes_for_good(machine, alice, phone, command):
    terminal = alice.verified_terminal()
    fillers = fill("/var"), fill("/run")
    machine.run("stepupctl " + command.format(alice.credential_id)).ok()
    assert terminal.run("stepupctl check").status == 1
    for filler in fillers:
        filler.unlink()
    assert terminal.run("stepupctl verify --json").json()["error"] == "not_enrolled"
    assert listing(alice)[1] == 0


def test_with_both_full_lock_still_ends_tickets(alice, phone):
    terminal = alice.verified_terminal()
    fill("/var"), fill("/run")
    terminal.run("stepupctl lock").ok()
    assert terminal.run("stepupctl check").status == 1

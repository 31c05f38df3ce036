"""Whom a ticket covers, and what is not a ticket."""

import os
import shlex
import shutil
import stat
from pathlib import Path

import pytest

from harness import RUN, Ticket, wait_until


def check(terminal):
    """The reason that `stepupctl check` gives, having seen that sudo agrees with it."""
    verdict = terminal.run("stepupctl check --json").json()
    assert (terminal.run("sudo -n true").status == 0) == verdict["allowed"]
    return verdict["reason"]


def status_written_to(path):
    return int(wait_until(lambda: path.exists() and path.read_text(), path))


def test_a_ticket_covers_descendants_at_any_depth(admin):
    admin.write("nest", '[ "$1" = 0 ] && exec sudo -n true; sh nest $(($1 - 1)); exit $?')
    admin.verified_terminal().run("sh nest 100").ok()


def test_another_terminal_gets_nothing(admin):
    first = admin.verified_terminal()
    assert check(admin.terminal()) == "no_ticket"
    assert check(first) == "ticket"


def test_another_user_gets_nothing_even_inside_the_terminal(machine, admin):
    machine.add_user("carol", groups=["sudo"]).enroll()
    terminal = admin.verified_terminal()
    assert terminal.run("sudo -u carol sudo -n true").status == 1
    assert terminal.run("sudo -u carol stepupctl check").status == 1


def test_a_cron_job_gets_nothing(machine, admin):
    terminal = admin.verified_terminal()
    machine.write("/etc/cron.d/job", "@reboot alice sudo -n true 2>why; echo $? >status")
    machine.run("rm -f /run/crond.reboot && cron").ok()
    assert status_written_to(admin.home / "status") == 1
    assert "`exempt`" in (admin.home / "why").read_text()
    assert check(terminal) == "ticket"


def test_a_daemon_started_from_the_terminal_gets_nothing(admin):
    terminal = admin.verified_terminal()
    admin.write("daemon", "until [ -e go ]; do sleep 0.05; done; sudo -n true; echo $? >status")
    terminal.run("setsid --fork sh daemon >/dev/null 2>&1; touch go").ok()
    assert status_written_to(admin.home / "status") == 1


def test_lock_ends_all_my_tickets_and_nobody_elses(machine, admin, bob):
    bob.enroll()
    terminals = [admin.verified_terminal(), admin.verified_terminal()]
    bobs = bob.verified_terminal()
    admin.run("stepupctl lock").ok()
    assert [check(terminal) for terminal in terminals] == ["no_ticket"] * 2
    bobs.run("stepupctl check").ok()
    machine.run("stepupctl lock --user bob").ok()
    assert bobs.run("stepupctl check").status == 1


@pytest.mark.parametrize("name", ["a b", ") R 1 1 1 0", "(((", "x\ny", "é" * 8, "1 (sshd) S 1"])
def test_any_process_name_may_be_among_the_ancestors(admin, name):
    (admin.home / name).symlink_to("/bin/sh")
    admin.write("script", f"./{shlex.quote(name)} -c 'sudo \"$@\"; exit $?' sh \"$@\"")
    terminal = admin.terminal()
    assert terminal.run("sh script -n true").status == 1
    terminal.run("sh script true", code=admin.phone.code()).ok()
    terminal.run("sh script -n true").ok()


def test_a_ticket_edited_at_any_byte_or_cut_at_any_length_is_refused(machine, admin):
    terminal = admin.verified_terminal()
    [path] = machine.tickets(admin)
    good = path.read_bytes()
    flipped = [good[:i] + bytes([good[i] ^ 1]) + good[i + 1:] for i in range(len(good))]
    for bad in flipped + [good[:length] for length in range(len(good))]:
        path.write_bytes(bad)
        assert terminal.run("sudo -n true").status == 1, bad
    path.write_bytes(good)
    assert check(terminal) == "ticket"


@pytest.mark.parametrize("damage", [": >FILE", "echo >>FILE", "truncate -s 1G FILE",
                                    "chown alice FILE", "chmod 666 FILE", "rm FILE; mkfifo FILE",
                                    "mv FILE /run/stepup/aside; ln -s /run/stepup/aside FILE",
                                    "head -c 32 /dev/urandom >/run/stepup/key",
                                    ": >/run/stepup/key", "chmod 644 /run/stepup/key"])
def test_a_damaged_ticket_is_named_and_a_code_replaces_it(machine, admin, damage):
    terminal = admin.verified_terminal()
    machine.run(damage.replace("FILE", str(machine.tickets(admin)[0]))).ok()
    assert check(terminal) == "bad_ticket"
    terminal.run("sudo true", code=admin.phone.code()).ok()
    assert check(terminal) == "ticket"


def test_a_ticket_copied_to_another_terminal_or_user_is_refused(machine, admin):
    carol = machine.add_user("carol", groups=["sudo"])
    carol.enroll()
    terminals = [admin.verified_terminal(), admin.verified_terminal(), carol.verified_terminal()]
    original, *others = (next(RUN.glob(f"tickets/*/{t.pid}-*")) for t in terminals)
    for path in others:
        shutil.copy(original, path)
    assert [check(terminal) for terminal in terminals] == ["ticket", "bad_ticket", "bad_ticket"]


@pytest.mark.parametrize("field, change, reason", [
    ("proved_ms", lambda ms: ms - 60_000, "ticket"),
    ("proved_ms", lambda ms: ms - 900_000, "expired"),
    ("proved_ms", lambda ms: ms + 3600_000, "bad_ticket"),
    ("boot_id", lambda _: bytes(16), "bad_ticket"),
    ("start_ticks", lambda ticks: ticks - 1, "bad_ticket"),
    ("uid", lambda uid: uid + 1, "bad_ticket"),
    ("version", lambda version: version + 1, "bad_ticket"),
], ids=["young", "old", "from-the-future", "other-boot", "reused-pid", "other-user", "newer"])
def test_a_well_signed_ticket_must_also_fit(machine, admin, field, change, reason):
    terminal = admin.verified_terminal()
    [path] = machine.tickets(admin)
    ticket = Ticket.read(path)
    setattr(ticket, field, change(getattr(ticket, field)))
    ticket.write(path)
    assert check(terminal) == reason


def test_a_missing_run_directory_is_made_anew_for_root_alone(machine, admin):
    terminal = admin.verified_terminal()
    old_key = (RUN / "key").read_bytes()
    shutil.rmtree(RUN)
    assert check(terminal) == "no_ticket"
    terminal.run("umask 0; sudo true", code=admin.phone.code()).ok()
    assert check(terminal) == "ticket"
    assert (RUN / "key").read_bytes() != old_key
    for path in RUN, *RUN.rglob("*"):
        assert (path.stat().st_uid, stat.S_IMODE(path.stat().st_mode) & 0o077) == (0, 0), path


def test_the_ticket_is_named_after_the_terminals_leader(machine, admin):
    terminal = admin.terminal()
    terminal.run("sh -c 'sudo true; exit $?'", code=admin.phone.code()).ok()
    start = Path(f"/proc/{terminal.pid}/stat").read_text().split()[21]
    assert os.listdir(RUN / f"tickets/{admin.uid}") == [f"{terminal.pid}-{start}"]


@pytest.mark.parametrize("command, password, amr, acr", [
    ("sudo true", True, ["pwd", "otp"], "password+totp"),
    ("sudo -l", False, ["otp"], "totp"),
    ("stepupctl verify", False, ["otp"], "totp"),
])
def test_amr_and_acr_tell_what_was_really_proved(machine, admin, command, password, amr, acr):
    machine.sudoers("alice ALL=PASSWD: /usr/bin/true")
    terminal = admin.terminal()
    terminal.run(command, password=admin.password if password else None,
                 code=admin.phone.code()).ok()
    ticket = terminal.run("stepupctl check --json").ok().json()
    assert (ticket["amr"], ticket["acr"]) == (amr, f"urn:stepup:acr:{acr}")

"""Changes that roll back unless they are confirmed."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from harness import CONFIG, HELPER, MODULE, STORE, wait_until
from stacks import (CALLS, PAM, append, files, findings, follow, named_command, pretend_systemd,
                    run_setup, said)

JOURNAL = CONFIG.parent / "rollback"
UNIT = Path("/etc/systemd/system/stepup-rollback.service")
LINK = UNIT.parent / "multi-user.target.wants" / UNIT.name
NOTICE = "will be rolled back in"


@pytest.fixture(autouse=True)
def cloud_admin(machine, alice):
    alice.enroll()
    machine.sudoers("alice ALL = (ALL) NOPASSWD: ALL")


def timers():
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            if path.read_bytes().endswith(b"setup\0--roll-back\0--wait\0"):
                found.append(int(path.parent.name))
    return found


def end_timers():
    for pid in timers():
        os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not timers(), "the timer's end")


def wait_for_rollback():
    wait_until(lambda: not JOURNAL.exists() and not timers(), "the rollback")


def test_it_needs_no_terminal_module_helper_store_or_configuration(machine, alice, sshd):
    before = files()
    terminal = sshd.login(alice, key=True)
    terminal.run("sudo stepupctl setup --yes sudo sshd polkit-1 --require-code "
                 "--confirm-within 6s").ok()
    terminal.hang_up()
    MODULE.unlink()
    HELPER.unlink()
    shutil.rmtree(STORE)
    machine.configure("not a setting")
    assert sshd.run(alice, "true", key=True).status == 255

    wait_for_rollback()
    assert files() == before
    sshd.run(alice, "sudo -n true", key=True, options=["BatchMode=yes"]).ok()


def test_a_rollback_is_logged_and_shown_until_the_change_is_made_again(machine, syslog):
    run_setup(machine, "sudo", "--confirm-within", "1s").ok()
    wait_for_rollback()
    assert "edit /etc/pam.d/sudo" in [e["detail"] for e in machine.audit(event="rollback")]
    assert any("is rolled back" in message for message in syslog.messages)
    late = machine.run("stepupctl setup --confirm")
    assert late.status == 1 and "was rolled back" in said(late)

    [finding] = findings(machine, "rolled_back")
    assert finding["severity"] == "problem"
    machine.run(named_command(finding["fix"], "stepupctl") + " --yes").ok()
    assert "pam_stepup" in (PAM / "sudo").read_text()
    assert not findings(machine, "rolled_back")


def test_after_a_rollback_an_admin_can_paste_the_advice(machine, alice):
    terminal = alice.terminal()
    run_setup(machine, "sudo", "--confirm-within", "1h").ok()
    machine.run("stepupctl setup --roll-back").ok()
    for command in "setup --confirm", "doctor":
        assert "`sudo stepupctl setup sudo`" in said(terminal.run(f"sudo stepupctl {command}"))
    terminal.run(named_command(terminal.transcript(), "sudo rm")).ok()
    assert not findings(machine, "rolled_back")


def test_a_confirmed_change_stays_and_plain_setup_needs_no_confirmation(machine):
    assert run_setup(machine, "sudo", "--json", "--confirm-within", "1h").ok().json()["confirm_by"]
    after = files()
    [finding] = findings(machine, "rollback_pending")
    assert finding["severity"] == "note"
    machine.run(named_command(finding["fix"], "stepupctl setup --confirm")).ok()
    wait_until(lambda: not timers(), "the timer's end")
    assert files() == after
    assert machine.run("stepupctl setup --roll-back").status == 1

    assert run_setup(machine, "su", "--json").ok().json()["confirm_by"] is None
    assert not timers() and not JOURNAL.exists()


def test_over_ssh_only_a_new_login_confirms(machine, alice, sshd):
    shared = ["ControlMaster=auto", "ControlPath=~/control"]
    old = sshd.login(alice, key=True, options=shared)
    old.run("sudo stepupctl setup --yes sudo sshd --confirm-within 1h").ok()
    confirm = "sudo stepupctl setup --confirm"

    refused = old.run(confirm, code=alice.phone.code())
    assert refused.status == 1 and "new SSH login" in said(refused)
    assert sshd.login(alice, key=True, options=shared).run(
        confirm, code=alice.phone.code()).status == 1
    old.run(f"tmux new-session -d '{confirm} >out 2>&1; touch done'").ok()
    old.run("until tmux capture-pane -p | grep -q Verification; do sleep 0.1; done").ok()
    old.run(f"tmux send-keys {alice.phone.code()} Enter").ok()
    wait_until((alice.home / "done").exists, "the command in tmux")
    assert "new SSH login" in " ".join((alice.home / "out").read_text().split())
    assert machine.run("stepupctl setup --confirm").status == 1
    assert JOURNAL.exists()

    client = sshd.command(alice, key=True, options=shared)
    client[0:1] = named_command(refused.output, "ssh").split()
    new = alice.spawn(client)
    new.finish()
    new.run(named_command(refused.output, "sudo"), code=alice.phone.code()).ok()
    assert not JOURNAL.exists()


def test_a_command_given_to_ssh_confirms(alice, sshd):
    sshd.login(alice, key=True).run("sudo stepupctl setup --yes sudo --confirm-within 1h").ok()
    sshd.run(alice, "sudo stepupctl setup --confirm", key=True, options=["RequestTTY=force"],
             code=alice.phone.code()).ok()
    assert not JOURNAL.exists()


def test_each_pass_says_so_until_the_confirmation(machine, alice, sshd):
    def passes():
        terminal = alice.terminal()
        return [terminal.run("sudo true", code=alice.phone.code()), terminal.run("sudo true"),
                sshd.run(alice, "true", key=True),
                sshd.run(alice, "true", password=alice.password, code=alice.phone.code())]

    run_setup(machine, "sudo", "sshd", "--confirm-within", "1h").ok()
    assert all(NOTICE in said(result.ok()) for result in passes())
    assert NOTICE not in said(alice.run("sudo -n true"))
    alice.verified_terminal().run("sudo echo data >out").ok()
    assert (alice.home / "out").read_text() == "data\n"
    machine.run("stepupctl setup --confirm").ok()
    assert not any(NOTICE in said(result.ok()) for result in passes())


@pytest.mark.parametrize("word", ["confirm", "roll-back", "undo"])
def test_an_option_typed_as_a_command_gets_the_right_form(machine, word):
    run_setup(machine, "sudo", "--confirm-within", "1h").ok()
    follow(machine, machine.run(f"stepupctl {word}").stderr, "stepupctl setup")
    assert findings(machine, "rollback_pending") == []


def test_one_change_is_pending_at_a_time(machine):
    before = files()
    run_setup(machine, "sudo", "--confirm-within", "1h").ok()
    assert "rolls back in" in said(run_setup(machine, "sudo").ok())
    refused = run_setup(machine, "su")
    assert refused.status == 1
    machine.run(named_command(refused.output, "stepupctl setup --roll-back")).ok()
    assert files() == before
    run_setup(machine, "su").ok()


def test_a_file_edited_during_the_wait_is_restored_and_the_edit_kept(machine):
    before = files()
    run_setup(machine, "sudo", "--confirm-within", "1h").ok()
    append(PAM / "sudo", "auth required pam_deny.so\n")
    (PAM / "sudo-i").unlink()
    kept = re.search(r"is now (\S+)\.", said(machine.run("stepupctl setup --roll-back").ok()))[1]
    assert files() == before
    assert Path(kept).read_text().endswith("auth required pam_deny.so\n")


def test_a_file_that_cannot_be_restored_does_not_hold_up_the_rest(machine):
    before = files()
    run_setup(machine, "sudo", "su", "--confirm-within", "1h").ok()
    machine.run(["mount", "--bind", PAM / "sudo", PAM / "sudo"]).ok()
    failed = machine.run("stepupctl setup --roll-back")
    assert failed.status == 3 and files()[PAM / "su"] == before[PAM / "su"]
    machine.run(["umount", PAM / "sudo"]).ok()
    machine.run(named_command(failed.output, "stepupctl")).ok()
    assert files() == before


def test_a_rollback_brings_back_nothing_that_undo_took_out(machine):
    before = files()
    run_setup(machine, "sshd").ok()
    run_setup(machine, "sshd", "sudo", "--require-code", "--confirm-within", "1h").ok()
    run_setup(machine, "--undo", "sshd").ok()
    machine.run("stepupctl setup --roll-back").ok()
    assert files() == before

    run_setup(machine, "sudo", "--confirm-within", "1h").ok()
    run_setup(machine, "--undo", "--all").ok()
    wait_for_rollback()
    assert files() == before


def test_a_change_that_fails_leaves_no_timer(machine):
    machine.run(["mount", "--bind", PAM / "sudo-i", PAM / "sudo-i"]).ok()
    assert run_setup(machine, "sudo", "--confirm-within", "1h").status == 3
    wait_for_rollback()
    assert not findings(machine, "rolled_back")


def test_doctor_finds_a_timer_that_has_stopped(machine):
    assert "reboot" in said(run_setup(machine, "sudo", "--confirm-within", "1h").ok())
    end_timers()
    assert findings(machine, "rollback_pending")[0]["severity"] == "problem"


def test_a_damaged_journal_restores_nothing(machine):
    run_setup(machine, "sudo", "--confirm-within", "1h").ok()
    end_timers()
    after, whole = files(), JOURNAL.read_bytes()
    for damaged in [b"", whole[:20], whole[:-1], whole + b"\0", whole[:4] + b"\2" + whole[5:]]:
        JOURNAL.write_bytes(damaged)
        assert machine.run("stepupctl setup --roll-back").status == 3
        assert files() == after
    machine.run(named_command(findings(machine, "rollback_pending")[0]["fix"], "rm")).ok()
    assert not findings(machine, "rollback_pending")


START_UNIT = f"""
    [ "$1" = is-active ] && exit 3
    [ "$1" = restart ] || exit 0
    setsid sh -c "$(sed -n s/^ExecStart=/exec\\ /p {UNIT})" >/dev/null 2>&1 &
"""


def test_under_systemd_an_enabled_service_waits_and_is_then_removed(machine):
    pretend_systemd(machine, START_UNIT)
    before = files()
    assert "reboot" not in said(run_setup(machine, "sudo", "--confirm-within", "5s").ok())
    assert CALLS.read_text() == f"daemon-reload\nrestart {UNIT.name}\n"
    machine.run(["systemd-analyze", "verify", "--man=no", UNIT]).ok()

    end_timers()
    command = re.search("ExecStart=(.*)", LINK.read_text())[1]
    subprocess.run(command, shell=True, check=True, env={})
    assert files() == before
    assert not UNIT.exists() and not LINK.is_symlink()


def test_if_systemd_does_not_start_the_service_a_daemon_waits(machine):
    pretend_systemd(machine, "exit 1")
    before = files()
    assert "did not start" in said(run_setup(machine, "sudo", "--confirm-within", "1s").ok())
    wait_for_rollback()
    assert files() == before and not UNIT.exists()


@pytest.mark.parametrize("arguments", [
    "--confirm sudo", "--confirm --undo", "--confirm --roll-back", "--confirm --dry-run", "--wait",
    "--confirm-within soon", "--confirm-within 25h", "--undo --confirm-within 5m",
])
def test_a_wrong_command_line_is_a_usage_error(machine, arguments):
    assert run_setup(machine, *arguments.split()).status == 2

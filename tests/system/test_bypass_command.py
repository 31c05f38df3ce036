"""`stepupctl bypass`."""

import shutil
import time
from datetime import datetime

import pytest

from harness import CONFIG, HELPER, KILL_SWITCH, STORE, wait_until

START = "stepupctl bypass --for 10m --reason 'clock is wrong'"


def state(user):
    return user.run("stepupctl bypass --json").ok().json()


def test_a_bypass_opens_sudo_until_it_is_ended(machine, admin):
    assert admin.run("sudo -n true").status == 1
    assert machine.run(START + " --json").ok().json()["changed"]
    admin.run("sudo -n true").ok()
    assert machine.audit(user="alice", reason="bypass")
    assert admin.run("sudo -n stepupctl bypass --end --json").ok().json()["changed"]
    assert admin.run("sudo -n true").status == 1
    assert machine.audit(event="bypass_end", actor="alice")


def test_a_bypass_ends_by_itself(machine, admin):
    machine.run("stepupctl bypass --for 1s --reason short").ok()
    wait_until(lambda: state(admin)["state"] == "expired", "the bypass to end")
    assert admin.run("sudo -n true").status == 1


def test_anyone_sees_the_state_whatever_roots_umask(machine, bob):
    shutil.rmtree(CONFIG.parent)
    assert state(bob) == {"active": False, "state": "off", "until": None, "reason": None,
                          "changed": False}
    earliest = int(time.time()) + 600
    machine.run("umask 077; " + START).ok()
    seen = state(bob)
    assert seen["active"] and seen["reason"] == "clock is wrong" and not seen["changed"]
    assert earliest <= datetime.fromisoformat(seen["until"]).timestamp() <= time.time() + 600


def test_only_root_switches(machine, bob):
    assert bob.run(START).status == 1 and not KILL_SWITCH.exists()
    machine.run(START).ok()
    assert bob.run("stepupctl bypass --end").status == 1 and KILL_SWITCH.exists()


def test_it_needs_no_helper_store_configuration_or_ticket(machine, admin):
    CONFIG.write_text("nonsense")
    HELPER.unlink()
    shutil.rmtree(STORE)
    STORE.write_text("")
    machine.run(START, env={"SUDO_UID": str(admin.uid)}).ok()
    [event] = machine.audit(event="bypass", actor="alice", result="allow")
    assert event["detail"] == f"until {state(admin)['until']}: clock is wrong"
    admin.run("sudo -n stepupctl bypass --end").ok()
    assert not KILL_SWITCH.exists()


def test_ending_no_bypass_changes_nothing(machine):
    assert machine.run("stepupctl bypass --end --json").ok().json()["changed"] is False
    assert not machine.audit()


@pytest.mark.parametrize("arguments", [
    "--for 10m", "--reason x", "--for 0 --reason x", "--for 24h1s --reason x",
    "--for soon --reason x", "--for 1m --reason ' '", "--for 1m --reason $'x\\nuntil=2099-01-01'",
    "--for 1m --reason " + "x" * 201, "--end --for 1m --reason x"], ids=lambda text: text[:30])
def test_a_bad_time_or_reason_starts_nothing(machine, arguments):
    assert machine.run(f"stepupctl bypass {arguments}").status == 2
    assert not KILL_SWITCH.exists()


def test_the_longest_time_and_reason_are_taken(machine):
    machine.run("stepupctl bypass --for 24h --reason " + "é" * 100).ok()
    assert state(machine)["reason"] == "é" * 100


def test_it_says_so_when_the_switch_would_not_count(machine):
    CONFIG.parent.chmod(0o775)
    failed = machine.run(START)
    assert failed.status == 3 and "NOT on" in failed.stderr and "chmod go-w" in failed.stderr
    assert not KILL_SWITCH.exists() and machine.audit(event="bypass", result="deny")


def test_a_switch_that_is_ignored_is_shown_and_can_be_replaced(machine):
    machine.write(KILL_SWITCH, "until=tomorrow")
    assert "is ignored" in machine.run("stepupctl bypass").ok().stdout
    assert machine.run(START + " --json").ok().json()["active"]


def test_on_a_full_disk_it_names_a_way_that_needs_no_space(machine, admin):
    machine.run(f"mount -t tmpfs -o size=16k,mode=755 full {CONFIG.parent}").ok()
    assert "No space" in machine.run(f"cat /dev/zero >{CONFIG.parent}/filler").stderr
    failed = machine.run(START)
    assert failed.status == 3 and f"`touch {KILL_SWITCH}`" in failed.stderr
    assert admin.run("sudo -n true").status == 1
    machine.run(f"touch {KILL_SWITCH}").ok()
    assert "does not end by itself" in admin.run("sudo -n stepupctl bypass").ok().stdout
    admin.run("sudo -n stepupctl bypass --end").ok()
    assert admin.run("sudo -n true").status == 1

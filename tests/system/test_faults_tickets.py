"""Nothing brings a ticket back: not a reused process id, a reboot, or a clock that jumps."""

import calendar
import os
import time

import pytest

from faults import HELPER_PROGRAM, Fault, App, install_stacks
from harness import CTRL_C, RUN, scan_and_confirm

LOGIN = "login:auth,account,open"
DAY_S = 86400


@pytest.fixture(autouse=True)
def stacks(machine):
    install_stacks(machine)


def test_a_process_that_is_given_a_dead_anchors_id_gets_no_ticket(machine, alice):
    phone = alice.enroll()
    assert App(alice, "pid=30000", LOGIN, "elevate:account").finish(phone.code()).passed
    # Start times count hundredths of a second, in which no real machine runs through its ids.
    time.sleep(0.02)
    heir = App(alice, "pid=30000", "pause", "elevate:account", "pause", "elevate:account")
    heir.expect("paused")
    [ticket] = machine.tickets(alice)
    assert ticket.name.startswith("30000-")
    heir.answer("", "", "", "")
    heir.expect("paused")
    with open("/proc/30000/stat") as stat:
        ticket.rename(ticket.with_name(f"30000-{stat.read().split()[21]}"))
    assert heir.finish("").outcomes == ["refused elevate account"] * 2


def test_a_ticket_that_outlives_a_reboot_is_void(machine, admin):
    terminal = admin.verified_terminal()
    terminal.run("sudo -n true").ok()
    other = machine.write("/dev/shm/boot_id", "5c1f0d52-7c0e-4a5b-9f35-0e6d1b2a3c4d")
    machine.run(f"mount --bind {other} /proc/sys/kernel/random/boot_id").ok()
    assert terminal.run("sudo -n true").status == 1
    assert terminal.run("stepupctl check --json").json()["reason"] == "bad_ticket"
    terminal.run("sudo true", code=admin.phone.code()).ok()
    terminal.run("sudo -n true").ok()


@pytest.mark.parametrize("program, command", [("sudo", "sudo -n true"),
                                              (HELPER_PROGRAM, "stepupctl check")])
@pytest.mark.parametrize("jump_s", [-DAY_S, -600, DAY_S])
def test_a_jump_of_the_wall_clock_neither_ends_nor_revives_a_ticket(machine, admin, program,
                                                                    command, jump_s):
    terminal = admin.verified_terminal()
    with Fault(program, "shift", number=jump_s):
        terminal.run(command).ok()
        machine.age_tickets(admin, 16 * 60)
        assert terminal.run(command).status == 1
    logged_s = calendar.timegm(time.strptime(machine.audit()[-1]["time"], "%Y-%m-%dT%H:%M:%SZ"))
    assert abs(logged_s - jump_s - time.time()) < abs(jump_s) / 2


def test_setting_the_clock_back_revives_no_code_and_setting_it_on_ends_no_wait(machine, admin):
    machine.configure("[totp]\nwindow = 1")
    terminal = admin.terminal()
    old = admin.phone.code_at(-3600)
    terminal.run("stepupctl verify", code=admin.phone.code()).ok()
    with Fault(HELPER_PROGRAM, "shift", number=-3600):
        assert "already been used" in terminal.run("stepupctl verify", code=[old, CTRL_C]).output
    App(admin, "times=5", "login:auth").finish(*[admin.phone.wrong_code()] * 5)
    with Fault(HELPER_PROGRAM, "shift", number=DAY_S):
        result = terminal.run("stepupctl verify", code=[admin.phone.code_at(DAY_S), CTRL_C])
    assert "Too many wrong codes" in result.output


def test_a_users_dead_tickets_go_when_they_earn_another(machine, alice):
    alice.enroll()
    live = App(alice, LOGIN, "pause", "elevate:account")
    live.answer(alice.phone.code())
    live.expect("paused")
    for code in alice.recovery_codes:
        assert App(alice, LOGIN).finish(code).passed
        assert len(machine.tickets(alice)) == 2
    assert live.finish("").passed


def test_the_dead_tickets_of_someone_who_never_returns_go_too(machine, alice, bob):
    alice.enroll()
    bob.enroll()
    live = App(bob, LOGIN, "pause", "elevate:account")
    live.answer(bob.phone.code())
    live.expect("paused")
    assert App(bob, LOGIN).finish(bob.phone.code()).passed
    assert len(machine.tickets(bob)) == 2
    an_hour_ago = time.time() - 3600
    os.utime(RUN / "swept", (an_hour_ago, an_hour_ago))
    assert App(alice, LOGIN).finish(alice.phone.code()).passed
    assert len(machine.tickets(bob)) == 1
    assert live.finish("").passed


@pytest.mark.parametrize("waited_s, enrolled", [(200, True), (301, False)])
def test_a_pending_enrolment_expires_after_five_minutes(machine, alice, waited_s, enrolled):
    def confirm_late(screen):
        fault.strike()
        return scan_and_confirm(alice)(screen)

    with Fault(HELPER_PROGRAM, "age", number=waited_s) as fault:
        result = alice.terminal().run("stepupctl enroll", password=alice.password,
                                      code=confirm_late)
    assert ("within 5 minutes" in result.output) != enrolled
    assert bool(alice.run("stepupctl list --json").ok().json()["credentials"]) == enrolled

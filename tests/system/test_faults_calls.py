"""Each allocation, file call and socket call fails in turn, in the module and in the helper."""

import contextlib
import re
import subprocess

import pytest

from faults import (ADMIN_PROGRAM, HELPER_PROGRAM, APP_PROGRAM, App, SavedState, code_for_step,
                    current_step, failures, install_stacks, listing, log_in, read_some, run_ctl,
                    sweep)
from harness import CONFIG, Phone
from harness.process import TIMEOUT_S

BOTH_SIDES = pytest.mark.parametrize("program", [APP_PROGRAM, HELPER_PROGRAM])
ALWAYS_MADE = ["malloc", "open", "stat", "read", "write", "socket", "send", "recv"]


@pytest.fixture(autouse=True)
def policy_that_opens_if_half_read(machine, alice):
    """Losing the drop-in, a line of it, or the look-up of a group would let alice in."""
    install_stacks(machine)
    machine.write(CONFIG, "[policy]\nenforcement = off\nexempt = alice")
    machine.configure(enforcement="enforce", users="%sudo", exempt="", unenrolled="allow")


def code(user, ahead=0):
    return code_for_step(user.phone.secret, current_step() + ahead)


@pytest.mark.parametrize("program, service", [
    (APP_PROGRAM, "login"), (APP_PROGRAM, "elevate"), (HELPER_PROGRAM, "elevate")])
def test_no_fault_passes_a_wrong_code_or_leaves_it_uncounted(alice, program, service):
    wrong = alice.enroll().wrong_code()
    state = SavedState()
    for fault in sweep(program, "fail", reaching=ALWAYS_MADE):
        state.restore()
        with fault:
            app = App(alice, "terminal", "faults", f"{service}:auth").finish(wrong)
        assert not app.passed
        if "Wrong code" in app.told:
            assert failures(alice) == 1 or fault.struck & {"write", "lseek"}
        assert log_in(alice, code(alice)).passed
    assert "Wrong code" in app.told


@BOTH_SIDES
def test_a_right_code_that_passes_despite_a_fault_is_spent(alice, program):
    alice.enroll()
    state = SavedState()
    outcomes = set()
    for fault in sweep(program, "fail", reaching=ALWAYS_MADE):
        state.restore()
        right = code(alice)
        with fault:
            app = App(alice, "terminal", "faults", "elevate:auth,account,open").finish(right)
        outcomes.add(app.passed)
        after = App(alice, "terminal", "login:auth", "elevate:auth,account", "elevate:account")
        after.finish(right if app.passed else "", code(alice, ahead=1))
        assert after.outcomes == ["refused login auth", "passed elevate", "passed elevate"]
    assert outcomes == {True, False}


def test_a_right_code_never_passes_unless_its_use_is_on_disk(alice):
    alice.enroll()
    state = SavedState()
    for fault in sweep(HELPER_PROGRAM, "fail", ["fdatasync"]):
        state.restore()
        with fault:
            assert log_in(alice, code(alice)).passed == (fault.number > 1)


@BOTH_SIDES
def test_no_fault_passes_a_stale_ticket(machine, alice, program):
    machine.configure("[service elevate]\nmax_age = 0", name="60-stale")
    alice.enroll()
    state = SavedState()
    for fault in sweep(program, "fail", reaching=ALWAYS_MADE):
        state.restore()
        with fault:
            app = App(alice, "login:auth,account,open", "faults", "elevate:account")
            app.finish(code(alice))
        assert not app.passed
    assert app.outcomes == ["passed login", "refused elevate account"]
    assert machine.tickets(alice)
    assert log_in(alice, code(alice, ahead=1)).passed


def test_no_fault_in_the_helper_passes_a_locker(alice):
    wrong = alice.enroll().wrong_code()
    state = SavedState()
    for fault in sweep(HELPER_PROGRAM, "fail", reaching=ALWAYS_MADE):
        state.restore()
        with fault:
            app = App(alice, "login:auth", unprivileged=True).finish(wrong)
        assert not app.passed
    assert "Wrong code" in app.told


def enrol_guided(user, invitation):
    """Returns the exit status, and the secret if one was shown."""
    ctl = subprocess.Popen(["stepupctl", "enroll"], user=user.uid, group=user.gid, bufsize=0,
                           stdin=subprocess.PIPE, stdout=subprocess.DEVNULL,
                           stderr=subprocess.PIPE, start_new_session=True)
    with contextlib.suppress(BrokenPipeError):
        ctl.stdin.write(f"{invitation}\n".encode())
    screen = b""
    while b"Verification code" not in screen and (more := read_some(ctl.stderr)):
        screen += more
    shown = re.search(rb"secret=(\w+)", screen)
    secret = shown and shown[1].decode()
    ctl.communicate(shown and f"{code_for_step(secret, current_step())}\n".encode(), TIMEOUT_S)
    return ctl.returncode, secret


def test_a_guided_enrolment_is_whole_or_absent_after_any_fault(alice):
    invitation = re.search(r"(\w{4}-){3}\w{4}", run_ctl("invite", "alice").ok().stdout)[0]
    state = SavedState()
    for fault in sweep(HELPER_PROGRAM, "fail", reaching=["malloc", "getrandom", "rename", "fsync"]):
        state.restore()
        with fault:
            status, secret = enrol_guided(alice, invitation)
        assert status in (0, 1, 3)
        credentials, codes_left = listing(alice)
        assert (len(credentials), codes_left) in ([(1, 10)] if status == 0 else [(1, 10), (0, 0)])
        if not credentials:
            status, secret = enrol_guided(alice, invitation)
            assert status == 0
        app = log_in(alice, code_for_step(secret, current_step() + 1))
        assert app.passed and app.lines[0].startswith("asked")


def test_the_first_enrolment_on_a_machine_can_be_repeated_after_any_fault(alice):
    alice.phone = Phone()
    state = SavedState()
    for fault in sweep(ADMIN_PROGRAM, "fail", reaching=["mkdir", "link", "rename", "fsync"]):
        state.restore()
        with fault:
            run_ctl("enroll", "--user", "alice", "--secret-stdin", input=alice.phone.secret)
        alice.enroll(alice.phone)
        app = log_in(alice, code(alice))
        assert app.passed and app.lines[0].startswith("asked")

"""The helper or the app dies at each change that it makes, and a write is torn at each byte."""

import pytest

from faults import (ADMIN_PROGRAM, HELPER_PROGRAM, APP_PROGRAM, Fault, App, SavedState,
                    code_for_step, counters_of, current_step, drafts, failures, install_stacks,
                    listing, log_in, run_ctl, sweep)
from harness import RUN, Phone

# Dying before the answer is sent is dying after the last change.
CHANGES = ["write", "fsync", "fdatasync", "rename", "link", "unlink", "mkdir", "chmod", "send"]
SLOT = 4096


@pytest.fixture(autouse=True)
def stacks(machine):
    install_stacks(machine)


def code(user, ahead=0):
    return code_for_step(user.phone.secret, current_step() + ahead)


def spend_one_of_each(user):
    spent = [code(user), user.recovery_codes[0]]
    assert all(log_in(user, each).passed for each in spent)
    return spent


def add_phone(user, phone):
    return run_ctl("enroll", "--user", user.name, "--secret-stdin", input=phone.secret)


@pytest.mark.parametrize("kind", ["totp", "recovery"])
def test_a_login_that_is_killed_revives_no_code(alice, kind):
    alice.enroll()
    spent = spend_one_of_each(alice)
    state = SavedState()
    for fault in sweep(HELPER_PROGRAM, "kill", CHANGES, reaching=["write", "fdatasync"]):
        state.restore()
        fresh = code(alice, ahead=1) if kind == "totp" else alice.recovery_codes[1]
        with fault:
            app = log_in(alice, fresh)
        assert app.passed == (not fault.struck)
        assert not any(log_in(alice, each).passed for each in spent)
        assert [app.passed, log_in(alice, fresh).passed, log_in(alice, fresh).passed].count(
            True) <= 1
        assert log_in(alice, code(alice, ahead=3)).passed


def test_a_first_enrolment_that_is_killed_is_whole_or_absent(alice):
    phone = Phone()
    state = SavedState()
    seen = set()
    for fault in sweep(ADMIN_PROGRAM, "kill", CHANGES, reaching=["link", "rename", "fsync"]):
        state.restore()
        with fault:
            add_phone(alice, phone)
        credentials, codes_left = listing(alice)
        seen.add((len(credentials), codes_left))
        alice.enroll(phone)
        assert log_in(alice, code(alice)).passed
        assert drafts() == []
    assert seen == {(0, 0), (1, 10)}


@pytest.mark.parametrize("change", ["enroll", "revoke", "recovery", "reset", "forget"])
def test_a_change_that_is_killed_is_made_or_not_and_revives_no_code(alice, change):
    alice.enroll()
    other = alice.credential_id
    alice.enroll()
    spent = spend_one_of_each(alice)
    third = Phone()
    make = {
        "enroll": lambda: add_phone(alice, third),
        "revoke": lambda: run_ctl("revoke", other, "--user", "alice"),
        "recovery": lambda: run_ctl("recovery", "--user", "alice"),
        "reset": lambda: run_ctl("reset", "alice"),
        "forget": lambda: run_ctl("reset", "alice", "--forget"),
    }[change]
    after = {"enroll": (3, 9), "revoke": (1, 9), "recovery": (2, 10)}.get(change, (0, 0))
    state = SavedState()
    seen = set()
    program = HELPER_PROGRAM if change in ("revoke", "recovery") else ADMIN_PROGRAM
    for fault in sweep(program, "kill", CHANGES, reaching=["fdatasync", "rename", "fsync"]):
        state.restore()
        with fault:
            make()
        credentials, codes_left = listing(alice)
        seen.add((len(credentials), codes_left))
        assert not any(log_in(alice, each).passed for each in spent)
        assert log_in(alice, code(alice, ahead=1)).passed == bool(credentials)
        make().ok()
        assert drafts() == []
    assert seen == {(2, 9), after}


@pytest.mark.parametrize("action", ["kill", "fail"])
def test_a_revoked_credential_keeps_no_ticket_wherever_the_revocation_stops(machine, alice, action):
    alice.enroll()
    alice.enroll()
    session = App(alice, "login:auth,account,open", "pause")
    session.answer(code(alice))
    session.expect("paused")
    assert machine.tickets(alice)
    state = SavedState()
    calls = CHANGES + ["open", "opendir", "readdir"]
    for fault in sweep(HELPER_PROGRAM, action, calls, reaching=["rename", "unlink"]):
        state.restore()
        with fault:
            run_ctl("revoke", alice.credential_id, "--user", "alice")
        assert alice.credential_id in listing(alice)[0] or not machine.tickets(alice)
    assert not machine.tickets(alice)


def test_an_app_killed_while_it_writes_a_ticket_leaves_nothing_for_long(machine, alice):
    alice.enroll()
    state = SavedState()
    for fault in sweep(APP_PROGRAM, "kill", CHANGES, reaching=["link", "rename"]):
        state.restore()
        with fault:
            victim = App(alice, "faults", "login:auth,account,open").process
            victim.communicate(f"{code(alice)}\n".encode())
        assert (victim.returncode == 0) == (not fault.struck)
        # As if the time for the next general sweep had come.
        (RUN / "swept").unlink(missing_ok=True)
        app = App(alice, "login:auth,account,open", "elevate:account")
        assert app.finish(code(alice, ahead=1)).passed
        assert len(machine.tickets(alice)) == 1
        assert drafts() == []


def torn(old, new, start):
    """Each different file that a write of new's slot at `start` can leave, from either end."""
    files = set()
    for cut in range(start, start + SLOT + 1):
        files.add(old[:start] + new[start:cut] + old[cut:])
        files.add(old[:cut] + new[cut:start + SLOT] + old[start + SLOT:])
    return files


@pytest.mark.parametrize("earlier_writes", [0, 1], ids=["one_slot_first", "the_other_first"])
def test_a_counter_write_torn_at_any_byte_leaves_the_state_before_or_after(alice, earlier_writes):
    alice.enroll()
    spent = spend_one_of_each(alice)[0]
    for _ in range(earlier_writes):
        assert log_in(alice, code(alice, ahead=1)).passed
    counters = counters_of(alice)
    before = counters.read_bytes()
    with Fault(HELPER_PROGRAM, "kill", ["fdatasync"]):
        log_in(alice, alice.recovery_codes[1])
    halfway = counters.read_bytes()
    counters.write_bytes(before)
    assert log_in(alice, alice.recovery_codes[1]).passed
    after = counters.read_bytes()
    first = 0 if halfway[:SLOT] != before[:SLOT] else SLOT
    assert halfway[SLOT - first:][:SLOT] == before[SLOT - first:][:SLOT]

    # The code is accepted only after the first copy is whole, so until then it may be unspent.
    for files, left in (torn(before, halfway, first), {8, 9}), (torn(halfway, after, SLOT - first),
                                                                {8}):
        seen = set()
        for contents in files:
            counters.write_bytes(contents)
            seen.add(listing(alice)[1])
            assert not log_in(alice, spent).passed
        assert seen == left


@pytest.mark.parametrize("start", [0, SLOT])
def test_losing_either_copy_of_the_counters_revives_no_code_and_forgets_no_guess(alice, start):
    phone = alice.enroll()
    spent = spend_one_of_each(alice)
    log_in(alice, phone.wrong_code())
    with counters_of(alice).open("r+b") as file:
        file.seek(start)
        file.write(bytes(SLOT))
    assert not any(log_in(alice, each).passed for each in spent)
    log_in(alice, phone.wrong_code())
    assert failures(alice) == 2
    assert log_in(alice, code(alice, ahead=1)).passed


@pytest.mark.parametrize("length", [None, 0, 100, SLOT - 16])
def test_losing_both_copies_refuses_until_root_resets(alice, length):
    alice.enroll()
    spent = spend_one_of_each(alice)
    counters = counters_of(alice)
    if length is None:
        counters.unlink()
    else:
        counters.write_bytes(counters.read_bytes()[:length])
    for each in spent:
        app = log_in(alice, each)
        assert not app.passed and "damaged" in app.told
    run_ctl("reset", "alice").ok()
    assert log_in(alice, alice.enroll().code()).passed

"""Many callers at once, and callers who stop or abandon their helper."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from faults import (HELPER_PROGRAM, Fault, App, code_for_step, counters_of, current_step,
                    failures, install_stacks, listing, log_in, run_ctl)
from harness import CODE_PROMPT, Phone, wait_until

RACERS = 50
FREE_TRIES = 5
FIRST_WAIT_S = 30


@pytest.fixture(autouse=True)
def stacks(machine):
    install_stacks(machine)


def at_the_prompt(user, count, hooks="login:auth", **how):
    apps = [App(user, hooks, **how) for _ in range(count)]
    for app in apps:
        app.expect("asked")
    return apps


def race(user, answers, hooks="login:auth"):
    """All are at the prompt before any is answered, and all are answered before any is read."""
    # Each dawdles between checking its code and saving that, or few would meet there.
    with Fault(HELPER_PROGRAM, "delay", ["lseek"]) as fault:
        apps = at_the_prompt(user, len(answers), hooks)
        for app, answer in zip(apps, answers):
            app.answer(answer)
        finished = [app.finish() for app in apps]
    assert fault.struck
    return finished


def in_parallel(tasks):
    with ThreadPoolExecutor(len(tasks)) as pool:
        return list(pool.map(lambda task: task().ok(), tasks))


def state_of(pid):
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]


def is_gone(pid):
    try:
        return state_of(pid) == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def frozen_with_the_lock(user, answer, call):
    """A login whose helper is stopped with the lock held, as by freezing its caller's cgroup."""
    with Fault(HELPER_PROGRAM, "stop", [call]) as fault:
        app = App(user, "login:auth", unprivileged=True)
        app.answer(answer)
        helper = fault.wait()
    wait_until(lambda: state_of(helper) == "T", "the helper to stop")
    return app, helper


@pytest.mark.parametrize("kind", ["totp", "recovery"])
def test_of_fifty_logins_with_one_code_exactly_one_wins(machine, alice, kind):
    phone = alice.enroll()
    apps = race(alice, [phone.code() if kind == "totp" else alice.recovery_codes[0]] * RACERS)
    assert sum(app.passed for app in apps) == 1
    assert len(machine.audit(event="challenge", reason="reused_code")) == RACERS - 1
    assert failures(alice) == 0


def test_a_login_waits_for_one_that_has_checked_the_same_code_but_not_yet_saved_it(alice):
    right = alice.enroll().code()
    first, helper = frozen_with_the_lock(alice, right, "lseek")
    second = at_the_prompt(alice, 1)[0]
    second.answer(right)
    waiter = second.helper()
    wait_until(lambda: "nanosleep" in Path(f"/proc/{waiter}/wchan").read_text(), "it to wait")
    os.kill(helper, signal.SIGCONT)
    assert first.finish().passed and not second.finish().passed


def test_racing_logins_with_different_codes_all_win_and_all_are_spent(machine, alice):
    alice.enroll()
    apps = race(alice, alice.recovery_codes, "login:auth,account,open")
    assert all(app.passed and "could not be saved" not in app.told for app in apps)
    assert listing(alice)[1] == 0


def test_first_logins_after_a_boot_agree_on_one_ticket_key(alice):
    alice.enroll()
    apps = [App(alice, "login:auth,account,open", "pause", "elevate:account")
            for _ in alice.recovery_codes]
    for app, code in zip(apps, alice.recovery_codes):
        app.answer(code)
    for app in apps:
        app.expect("paused")
    assert all(app.finish("").passed for app in apps)


def test_fifty_guesses_at_once_get_no_more_tries_than_fifty_in_a_row(machine, alice, bob):
    started = time.monotonic()
    guess = bob.enroll().wrong_code()
    App(bob, f"times={RACERS}", "login:auth").finish(*[guess] * RACERS)
    apps = race(alice, [alice.enroll().wrong_code()] * RACERS)
    assert not any(app.passed for app in apps)
    waits_served = (time.monotonic() - started) // FIRST_WAIT_S
    for user in alice, bob:
        reasons = [event["reason"] for event in machine.audit(user=user.name, event="challenge")]
        assert FREE_TRIES <= failures(user) <= FREE_TRIES + waits_served
        assert reasons.count("wrong_code") == failures(user)
        assert reasons.count("throttled") == RACERS - failures(user)


def enrolment(user, phone):
    return lambda: run_ctl("enroll", "--user", user.name, "--secret-stdin", "--json",
                           input=phone.secret)


def test_parallel_first_enrolments_share_one_store_key_and_one_set_of_codes(alice, bob):
    phones = [(user, Phone()) for user in (alice, bob) for _ in range(8)]
    results = in_parallel([enrolment(user, phone) for user, phone in phones])
    assert sum(bool(result.json()["recovery_codes"]) for result in results) == 2
    for user, phone in phones:
        assert log_in(user, code_for_step(phone.secret, current_step())).passed


def test_parallel_enrolments_revocations_and_logins_lose_nothing(alice):
    alice.enroll()
    doomed = [enrolment(alice, Phone())().ok().json()["id"] for _ in range(10)]
    logins = at_the_prompt(alice, len(alice.recovery_codes))

    def revocation_beside_login(credential, app, code):
        app.answer(code)
        return run_ctl("revoke", credential, "--user", "alice")

    results = in_parallel(
        [enrolment(alice, Phone()) for _ in range(10)]
        + [lambda each=each: revocation_beside_login(*each)
           for each in zip(doomed, logins, alice.recovery_codes)])
    assert all(app.finish().passed for app in logins)
    added = {result.json()["id"] for result in results[:10]}
    assert listing(alice) == (added | {alice.credential_id}, 0)


def test_a_code_typed_after_its_credential_was_revoked_is_refused(alice):
    alice.enroll()
    phone = alice.enroll()
    app = at_the_prompt(alice, 1)[0]
    run_ctl("revoke", alice.credential_id, "--user", "alice").ok()
    assert not app.finish(phone.code()).passed


@pytest.mark.parametrize("name", ["STOP", "KILL"])
def test_a_caller_cannot_signal_its_helper(alice, name):
    phone = alice.enroll()
    app = at_the_prompt(alice, 1, unprivileged=True)[0]
    assert "not permitted" in alice.run(f"kill -{name} {app.helper()}").stderr
    assert app.finish(phone.code()).passed


def test_ctrl_z_at_a_prompt_stops_no_helper_and_holds_up_no_one(alice):
    phone = alice.enroll()
    terminal = alice.terminal()
    terminal.start("stepupctl verify")
    terminal.expect(CODE_PROMPT)
    terminal.child.send("\x1a")
    assert "Stopped" in terminal.finish().output
    helper = alice.run(f"pgrep -x {HELPER_PROGRAM}").ok().stdout.strip()
    assert state_of(helper) != "T"
    assert log_in(alice, phone.code()).passed
    run_ctl("reset", "alice").ok()


@pytest.mark.parametrize("call", ["lseek", "write", "fdatasync"])
def test_a_guess_is_counted_though_its_caller_dies_before_the_answer(alice, call):
    app, helper = frozen_with_the_lock(alice, alice.enroll().wrong_code(), call)
    app.process.kill()
    app.process.wait()
    os.kill(helper, signal.SIGCONT)
    wait_until(lambda: is_gone(helper), "the helper to end")
    assert failures(alice) == 1


@pytest.mark.parametrize("call", ["lseek", "write", "fdatasync"])
def test_until_it_is_on_disk_a_right_guess_looks_like_a_wrong_one(machine, alice, call):
    phone = alice.enroll()
    heard = []
    for guess in phone.code(), phone.wrong_code():
        with Fault(HELPER_PROGRAM, "kill", [call]) as fault:
            app = App(alice, "login:auth", unprivileged=True).finish(guess)
        assert fault.struck and not app.passed
        heard.append(app.lines)
    assert heard[0] == heard[1]
    assert machine.audit(event="challenge") == []


@pytest.mark.uninstrumented
@pytest.mark.parametrize("limit_blocks", [0, 2, 4, 6])
def test_a_file_size_limit_buys_no_uncounted_guess(alice, limit_blocks):
    phone = alice.enroll()

    def guess(code):
        return alice.run(f"ulimit -f {limit_blocks}; stepupctl run -- true", input=code + "\n")

    for _ in range(2):
        before = counters_of(alice).read_bytes()
        counted = failures(alice)
        wrong = guess(phone.wrong_code())
        if "Wrong code" in wrong.output:
            assert failures(alice) == counted + 1
        else:
            assert guess(phone.code()) == wrong
            counters_of(alice).write_bytes(before)
            log_in(alice, phone.wrong_code())
    assert log_in(alice, phone.code()).passed


def test_a_frozen_helper_holds_up_neither_other_users_nor_a_reset(alice, bob):
    app, helper = frozen_with_the_lock(alice, alice.enroll().code(), "write")
    assert log_in(bob, bob.enroll().code()).passed
    assert listing(alice) == ({alice.credential_id}, 10)
    run_ctl("reset", "alice").ok()
    assert listing(alice) == (set(), 0)
    assert not app.finish().passed


def test_a_frozen_helper_does_not_lock_its_own_user_out(alice):
    phone = alice.enroll()
    app, helper = frozen_with_the_lock(alice, phone.wrong_code(), "fdatasync")
    assert log_in(alice, phone.code()).passed
    assert not app.finish().passed

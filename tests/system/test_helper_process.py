"""The helper's process, as the application that loaded the module sees it."""

import os
import signal
from pathlib import Path

import pytest

from faults import APP_PROGRAM, App, install_stacks, sweep
from faults.app import BUILT, STACKS, only_child
from harness import wait_until


@pytest.fixture(autouse=True)
def phone(machine, alice):
    install_stacks(machine)
    return alice.enroll()


def noticed(app):
    return [line for line in app.lines if line.startswith("noticed")]


def has_ended(pid):
    try:
        return "State:\tZ" in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.mark.parametrize("unprivileged", [False, True])
@pytest.mark.parametrize("threads", [1, 4])
def test_no_signal_wait_or_fork_handler_reveals_the_helper(alice, unprivileged, threads):
    app = App(alice, "watch-children", f"threads={threads}", "times=8", "login:auth",
              unprivileged=unprivileged).finish(*alice.recovery_codes[:8])
    assert app.outcomes == ["passed login"] * 8
    assert noticed(app) == []


def test_a_signal_to_the_process_group_runs_the_applications_handler_once(alice, phone):
    app = App(alice, "watch-children", "login:auth")
    app.expect("asked")
    os.killpg(app.pid, signal.SIGWINCH)
    assert app.finish(phone.code()).passed
    assert noticed(app) == ["noticed signal"]


def test_no_descriptor_of_the_application_is_held_open_during_a_prompt(alice):
    app = App(alice, "login:auth")
    app.expect("asked")
    assert os.listdir(f"/proc/{only_child(app.pid)}/fd") == []
    held = {os.readlink(fd) for fd in Path(f"/proc/{app.helper()}/fd").iterdir()}
    assert not any(name.startswith("pipe:") for name in held)


@pytest.mark.parametrize("unprivileged", [False, True])
def test_a_killed_application_leaves_no_process(alice, unprivileged):
    app = App(alice, "login:auth", unprivileged=unprivileged)
    app.expect("asked")
    processes = only_child(app.pid), app.helper()
    app.process.kill()
    wait_until(lambda: all(map(has_ended, processes)), "the helper and its parent to end")


def test_killing_the_helpers_parent_passes_no_wrong_code(alice, phone):
    app = App(alice, "watch-children", "login:auth", "login:auth")
    app.expect("asked")
    os.kill(only_child(app.pid), signal.SIGKILL)
    app.finish(phone.wrong_code(), phone.code())
    assert app.outcomes == ["refused login auth", "passed login"] and noticed(app) == []


def test_a_code_works_where_only_an_ordinary_child_can_be_started(alice):
    passed = []
    for fault in sweep(APP_PROGRAM, "fail", ["fork", "dup", "exec"],
                       reaching=["fork", "dup", "exec"]):
        with fault:
            app = App(alice, "faults", "login:auth").finish(alice.recovery_codes[fault.number])
        passed.append(app.passed)
    assert passed == [True, False, False, False, True]


@pytest.mark.uninstrumented  # The leak check takes its own process id to /proc.
def test_a_login_in_a_process_namespace_earns_no_ticket_for_the_whole_machine(machine, alice):
    """vsftpd runs each session so."""
    machine.run(["unshare", "--pid", "--fork", BUILT / "pam-app", STACKS, "alice",
                 "login:auth,account,open"], input=alice.phone.code() + "\n").ok()
    assert machine.audit(event="session", reason="proved")
    assert alice.run("stepupctl check").status == 1

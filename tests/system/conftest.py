"""Fixtures for the system tests. They run as root in the sandbox: `make check-system`."""

import os
import subprocess
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")

from harness import Machine, Sshd, Syslog, in_sandbox, wait_until  # noqa: E402
from harness.process import activate_by_socket  # noqa: E402


@pytest.fixture(scope="session")
def pristine_machine():
    return Machine()


@pytest.fixture(autouse=True)
def machine(pristine_machine):
    """The product installed and nothing enabled. All is put back after the test."""
    with pristine_machine.borrowed():
        yield pristine_machine


@pytest.fixture
def alice(machine):
    """An admin (group sudo), not yet enrolled."""
    return machine.add_user("alice", groups=["sudo"])


@pytest.fixture
def bob(machine):
    """An ordinary user, not yet enrolled."""
    return machine.add_user("bob")


@pytest.fixture
def admin(machine, alice):
    """alice with a phone enrolled, on a machine where sudo is protected and needs no password."""
    alice.enroll()
    machine.protect("sudo")
    machine.sudoers("%sudo ALL=(ALL:ALL) NOPASSWD: ALL", name="nopasswd")
    return alice


@pytest.fixture
def sshd(machine):
    """The real sshd on port 22 of the sandbox's loopback. It starts at its first use."""
    server = Sshd()
    yield server
    print(server.log())


@pytest.fixture
def syslog(machine):
    with Syslog() as listener:
        yield listener


@pytest.fixture
def polkitd(machine):
    machine.preserve("/run/dbus")
    Path("/run/dbus").mkdir(exist_ok=True)
    machine.run("dbus-daemon --system --fork --nopidfile >/dev/null 2>&1").ok()
    subprocess.Popen(["/usr/lib/polkit-1/polkitd", "--no-debug"], start_new_session=True)
    wait_until(lambda: machine.run("pkaction").status == 0, "polkitd")
    # From polkit 127 the helper that calls PAM is not setuid, and systemd starts it.
    if Path("/usr/lib/systemd/system/polkit-agent-helper.socket").exists():
        activate_by_socket("/run/polkit/agent-helper.socket",
                           "/usr/lib/polkit-1/polkit-agent-helper-1", "--socket-activated")


def pytest_addoption(parser):
    parser.addoption("--shard", default="0/1", metavar="I/N", help="run every Nth test, from I")
    parser.addoption("--results-fd", type=int, help="write each outcome to this descriptor")


def pytest_configure(config):
    if not in_sandbox():
        raise pytest.UsageError("These tests rewrite PAM stacks and accounts, so they run only in "
                                "the sandbox. Use `make check-system T=FILE`.")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    index, count = map(int, config.getoption("shard").split("/"))
    items[:] = items[index::count]


def forbid_skipping(report):
    if report.skipped:
        report.outcome = "failed"
        report.longrepr = f"A test that cannot run fails: {report.longrepr}"


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    forbid_skipping((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    forbid_skipping(report)
    if report.failed and report.when == "call":
        report.sections.append(("end of the audit log", Machine.audit_tail()))
    results_fd = item.config.getoption("results_fd")
    if results_fd is not None and (report.failed or report.when == "call"):
        os.write(results_fd, f"{report.outcome} {item.nodeid}\n".encode())

"""Fixtures for the tests on a booted machine: `make check-vm`."""

import shutil

import pytest

pytest.register_assert_rewrite("harness", "qemu", "server")

from server import KINDS, Person, Server  # noqa: E402


def pytest_runtest_logreport(report):
    """A whole run is long, so a failure is shown at once as well as at the end."""
    if report.failed:
        print(f"\n{report.longreprtext}", flush=True)


@pytest.fixture(params=KINDS)
def kind(request):
    """No SELinux, or enforcing SELinux with an admin who is unconfined_u or staff_u."""
    return request.param


@pytest.fixture
def server(kind, tmp_path_factory):
    """Booted, with the package installed and nothing enabled. Any denial of ours fails the test."""
    server = Server(tmp_path_factory.mktemp("vm"), selinux=kind != "plain")
    try:
        server.start_installed()
        yield server
        if server.process:
            # pytest shows this only for a test that has failed.
            print(server.run("journalctl -b -n 40 -o cat; tail /var/log/stepup/audit.log").output)
            if denials := server.denials():
                pytest.fail("\n".join(denials), pytrace=False)
    finally:
        server.cut_power()
        shutil.rmtree(server.directory)


@pytest.fixture
def newcomer(server, kind):
    """The one member of the group sudo, not yet enrolled."""
    person = Person("carol" if kind == "confined" else "alice")
    server.run(f"gpasswd --members {person.name} sudo").ok()
    return person


@pytest.fixture
def admin(server, newcomer):
    """The same with a phone enrolled. Nothing is protected yet."""
    server.enroll(newcomer)
    return newcomer

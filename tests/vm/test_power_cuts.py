"""The power fails just after an answer. What was answered must still hold after the next boot."""

import pytest

from harness import scan_and_confirm
from harness.phone import WINDOW


@pytest.fixture
def cut_power_after(server):
    """Runs a function and cuts the power, and shows that this lost a write with no sync."""
    def cut(action):
        server.run("echo old >/var/lib/witness && sync").ok()
        server.run("echo new 1<>/var/lib/witness").ok()
        action()
        server.cut_power()
        server.boot()
        assert server.run("cat /var/lib/witness").ok().stdout == "old\n"
    return cut


def assert_refused(terminal, code, then):
    """The code is asked for again, and the next one passes."""
    terminal.run("stepupctl verify", code=[code, then]).ok()


def test_a_code_stays_spent(server, admin, cut_power_after):
    server.run("stepupctl setup sshd --yes").ok()
    # From minutes ahead, so that it is not merely too old once the machine is back.
    admin.phone.last_step = admin.phone.step_now() + WINDOW - 2
    code = admin.phone.code()

    cut_power_after(lambda: server.ssh(admin, password=admin.password, code=code))

    terminal = server.console(admin, password=admin.password)
    assert terminal.run("stepupctl check").status == 1
    assert_refused(terminal, code, then=admin.phone.code())


def test_an_enrolment_stays(server, newcomer, cut_power_after):
    terminal = server.ssh(newcomer, password=newcomer.password)

    cut_power_after(lambda: terminal.run("stepupctl enroll", password=newcomer.password,
                                         code=scan_and_confirm(newcomer)).ok())

    server.run("stepupctl setup sshd --yes").ok()
    server.ssh(newcomer, **newcomer.both())


def test_a_revoked_phone_stays_revoked(server, newcomer, cut_power_after):
    lost_id, lost = server.enroll(newcomer), newcomer.phone
    server.enroll(newcomer)
    terminal = server.ssh(newcomer, password=newcomer.password)

    cut_power_after(lambda: terminal.run(f"stepupctl revoke {lost_id}",
                                         code=newcomer.phone.code()).ok())

    terminal = server.ssh(newcomer, password=newcomer.password)
    assert_refused(terminal, lost.code(), then=newcomer.phone.code())

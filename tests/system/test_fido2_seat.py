"""A plugged-in key under systemd: run0, systemd-run and cron leave no SSH ancestor to find.

The sandbox has no systemd, so these tests supply the control groups and logind's files.
"""

import ctypes

import pytest

from hardware import ENTER, enroll_key
from harness import CODE_PROMPT, PASSWORD_PROMPT
from stacks import run_setup

pytest_plugins = ["hardware"]
pytestmark = pytest.mark.usefixtures("guarded_sudo")

CLONE_NEWCGROUP = 0x02000000
SESSIONS = {"1": "SEAT=seat0\nTTY=tty2", "2": "TTY=ttyS0", "3": "TTY=pts/1\nSERVICE=systemd-run0",
            "4": "SERVICE=cron"}
DESKTOP = "user.slice/user-{uid}.slice/user@{uid}.service/app.slice/terminal.service"
POLKIT = r"system.slice/system-polkit\x2dagent\x2dhelper.slice/polkit-agent-helper@1-2.service"


def session(number):
    return f"user.slice/user-{{uid}}.slice/session-{number}.scope"


@pytest.mark.parametrize("groups, at_seat, serves", [
    ([session(1)], True, True),
    ([session(2)], False, True),
    ([session(3)], True, False),
    ([session(4)], True, False),
    ([session(5)], True, False),
    ([DESKTOP], True, True),
    ([DESKTOP, session(3)], True, True),
    ([DESKTOP], False, False),
    ([DESKTOP + "/session-1.scope"], False, False),
    (["system.slice/run-u7.service"], True, False),
    (["system.slice/cron.service"], True, False),
    (["system.slice/gdm.service"], False, True),
    ([POLKIT], True, True),
    ([POLKIT], False, False),
], ids=["console", "serial-console", "run0", "cron-session", "unknown-session", "desktop",
        "su-at-a-desktop", "systemd-run-user", "named-like-a-session", "systemd-run", "cron",
        "login-manager", "polkit-at-a-seat", "polkit-over-ssh"])
def test_the_key_serves_only_someone_at_the_machine(machine, alice, plug, groups, at_seat, serves):
    key = plug()
    machine.configure(f"[fido2]\ndevice = {key.path}")
    enroll_key(alice, code=alice.enroll().code()).ok()
    machine.run("mkdir -p /run/systemd && mount -t tmpfs none /run/systemd").ok()
    machine.write("/run/systemd/seats/seat0", "IS_SEAT0=1")
    machine.write(f"/run/systemd/users/{alice.uid}", f"ONLINE_SEATS={'seat0' * at_seat}")
    for number, state in SESSIONS.items():
        machine.write(f"/run/systemd/sessions/{number}", state)
    # Hides the control groups that the tests have on the real machine.
    assert ctypes.CDLL(None).unshare(CLONE_NEWCGROUP) == 0
    terminal = alice.terminal()
    for depth, group in enumerate(groups):
        pid = terminal.run("echo $$").output.strip()
        listing = machine.write(f"/root/group{depth}", "0::/" + group.format(uid=alice.uid))
        machine.run(["mount", "--bind", listing, f"/proc/{pid}/cgroup"]).ok()
        terminal.run("bash")

    output = terminal.run("sudo true", code=ENTER if serves else [ENTER, alice.phone.code()])
    assert ("does not serve a remote session" in output.ok().output) != serves
    assert key.touches == 1 + serves


@pytest.mark.uninstrumented  # Relinked with the sanitizer, pkexec never gets as far as a prompt.
@pytest.mark.usefixtures("polkitd")
def test_polkit_does_not_call_the_request_for_a_touch_an_error(machine, alice, plug):
    machine.configure(f"[fido2]\ndevice = {plug().path}")
    enroll_key(alice).ok()
    run_setup(machine, "polkit-1").ok()
    terminal = alice.terminal()
    agent = alice.spawn(["bash", "-c", f"exec 3> >(cat; echo registered); "
                                       f"exec pkttyagent --process {terminal.pid} --notify-fd 3"])
    agent.expect("registered")
    terminal.start("pkexec true")
    for prompt, answer in (PASSWORD_PROMPT, alice.password), (CODE_PROMPT, ENTER):
        agent.expect(prompt)
        agent.answer(answer)
    assert "Error" not in agent.expect("Touch your security key")
    terminal.finish().ok()

"""Prompts, and advice that works where it is read."""

import re

import pytest

from harness import CODE_PROMPT, Phone
from migration import write_google_file


def test_a_mistyped_code_at_sudo_asks_for_the_code_again(machine, alice):
    phone = alice.enroll()
    machine.protect("sudo")
    result = alice.terminal().run("sudo true", password=alice.password,
                                  code=[phone.wrong_code(), phone.code()]).ok()
    assert result.asked == ["password", "code", "code"]
    assert "since you were last verified" not in result.output


def test_the_prompt_can_be_set_for_one_service(machine, sshd, admin):
    machine.protect("sshd")
    machine.run("stepupctl config set prompt 'Verification code:' --service sshd").ok()
    sshd.run(admin, "true", password=admin.password,
             answers={r"Verification code: \Z": admin.phone.code()}).ok()
    terminal = admin.terminal()
    terminal.start("sudo true")
    assert "Verification code (app or recovery code): " in terminal.expect(CODE_PROMPT)


def test_with_no_terminal_the_advice_names_what_works(sshd, admin):
    for command in "sudo id", "sudo -n id", "stepupctl check":
        refused = sshd.run(admin, command, key=True)
        assert refused.status == 1 and "stepupctl verify" not in refused.output
        assert all(way in refused.output for way in ("`ssh -t`", "ControlMaster", "`exempt`"))
    sshd.run(admin, "sudo id", key=True, options=["RequestTTY=force"], code=admin.phone.code()).ok()


def test_messages_break_between_words_and_never_inside_a_command(admin):
    for command in "sudo -n true", "stepupctl check", "stepupctl status":
        wide = admin.terminal().run(command).output
        narrow = admin.terminal(columns=40).run(command).output
        assert narrow != wide and narrow.split() == wide.split()
        assert "`stepupctl verify`" in narrow
        assert not re.search(r"(?m)^(?!sudo:).{41}", narrow)


@pytest.mark.parametrize("command", [
    "config check", "config set max_age 2h", "config set factors fido2 --yes", "invite root",
    "bypass --for 1m --reason test", "recovery --user alice"])
def test_roots_messages_fit_the_terminal(machine, admin, command):
    machine.configure(exempt="nobody-of-that-name")
    shown = machine.root.terminal(columns=50).run(f"stepupctl {command}").ok().output
    assert all(len(line) < 50 and line.count("`") % 2 == 0 for line in shown.splitlines())


def test_an_import_report_keeps_a_command_on_one_line(machine, bob):
    write_google_file(bob, Phone()).chmod(0o666)
    shown = machine.run("stepupctl import google-authenticator").output
    assert "`chmod go-w`" in shown


def test_a_user_can_be_named_either_way(machine, admin):
    for line in "status alice", "list alice", "lock alice", "unlock --user alice":
        assert machine.run(f"stepupctl {line} --json").status == 0
    assert machine.run("stepupctl status alice --json").json()["user"] == "alice"
    assert machine.run("stepupctl unlock alice --user alice").status == 2

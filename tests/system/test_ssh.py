"""Logins through the real sshd."""

import re
from pathlib import Path

import pytest

from harness import CODE_PROMPT, PASSWORD_PROMPT, wait_until

REFUSED = 255
PASSWORD_METHOD = ["PreferredAuthentications=password"]


@pytest.fixture
def phone(machine, admin):
    machine.protect("sshd")
    return admin.phone


def test_one_code_at_login_covers_the_sudo_that_follows(sshd, alice, phone):
    terminal = sshd.login(alice, password=alice.password, code=phone.code())
    assert terminal.run("sudo id -u").ok().output == "0\n"
    ticket = terminal.run("stepupctl check --json").ok().json()
    assert (ticket["amr"], ticket["acr"]) == (["pwd", "otp"], "urn:stepup:acr:password+totp")


def test_a_remote_command_with_no_terminal_is_covered_too(sshd, alice, phone):
    sshd.run(alice, "sudo -n true", password=alice.password, code=phone.code()).ok()


def test_a_wrong_password_never_reaches_the_code_prompt(sshd, alice, phone):
    assert sshd.run(alice, "true", password="wrong").status == REFUSED


def test_a_wrong_code_refuses_the_login(machine, sshd, alice, phone):
    result = sshd.run(alice, "true", password=alice.password, code=phone.wrong_code())
    assert result.status == REFUSED and "Wrong code" in result.output
    assert machine.tickets(alice) == []
    assert machine.audit(user="alice", service="sshd", reason="wrong_code", rhost="127.0.0.1")


def test_every_login_asks_even_beside_a_live_one(sshd, alice, phone):
    first = sshd.login(alice, password=alice.password, code=phone.code())
    first.run("ssh 127.0.0.1 true", password=alice.password, code=phone.code()).ok()


def test_logging_out_removes_the_ticket(machine, sshd, alice, phone):
    terminal = sshd.login(alice, password=alice.password, code=phone.code())
    assert len(machine.tickets(alice)) == 1
    terminal.logout()
    wait_until(lambda: not machine.tickets(alice), "the ticket to go")


def test_the_proof_does_not_reach_the_users_environment(sshd, alice, phone):
    def names(result):
        return set(re.findall(r"(?m)^(\w+)=", result.ok().output))

    with_code = sshd.run(alice, "env", password=alice.password, code=phone.code())
    assert names(with_code) == names(sshd.run(alice, "env", key=True))


def test_the_password_method_cannot_skip_the_code_and_costs_no_try(sshd, alice, phone):
    for _ in range(6):
        result = sshd.run(alice, "true", options=PASSWORD_METHOD, password=alice.password)
        assert result.status == REFUSED
    sshd.run(alice, "true", password=alice.password, code=phone.code()).ok()


def test_the_session_hook_refuses_when_the_auth_line_is_missing(sshd, alice, phone):
    stack = Path("/etc/pam.d/sshd")
    stack.write_text(re.sub(r"(?m)^auth .*pam_stepup.*\n", "", stack.read_text()))
    for options in [], PASSWORD_METHOD:
        assert sshd.run(alice, "touch ran", options=options, password=alice.password).status != 0
    assert not (alice.home / "ran").exists()


def test_a_code_leaves_no_ticket_if_a_later_method_fails(machine, sshd, alice, phone):
    machine.sshd_config("AuthenticationMethods keyboard-interactive,publickey")
    assert sshd.run(alice, "true", password=alice.password, code=phone.code()).status == REFUSED
    assert machine.tickets(alice) == []


def test_an_unknown_name_is_refused_like_a_wrong_password(sshd, alice, phone):
    sshd.start()
    command = ("ssh -o NumberOfPasswordPrompts=1 -o PreferredAuthentications=keyboard-interactive "
               "-l no-such-user 127.0.0.1 true")
    assert alice.terminal().run(command, password="wrong").status == REFUSED


def test_an_unenrolled_user_is_refused_and_told_why(sshd, bob, phone):
    result = sshd.run(bob, "true", password=bob.password)
    assert result.status == REFUSED and "no second factor" in result.output


def test_dropping_the_connection_at_the_prompt_leaves_no_helper(machine, sshd, alice, phone):
    client = alice.spawn(sshd.command(alice))
    client.expect(PASSWORD_PROMPT)
    client.answer(alice.password)
    client.expect(CODE_PROMPT)
    client.hang_up()
    wait_until(lambda: machine.run("pgrep -x stepup-helper").status == 1, "the helper to end")
    sshd.run(alice, "true", password=alice.password, code=phone.code()).ok()


def test_connection_sharing_runs_many_commands_on_one_code(sshd, alice, phone):
    sharing = ["ControlMaster=auto", f"ControlPath={alice.home}/master", "ControlPersist=60"]
    sshd.run(alice, "true", options=sharing, password=alice.password, code=phone.code()).ok()
    for _ in range(3):
        sshd.run(alice, "sudo -n true", options=sharing).ok()


def test_a_key_login_is_not_asked_and_earns_no_ticket(machine, sshd, alice, bob, phone):
    terminal = sshd.login(alice, key=True)
    assert machine.tickets(alice) == []
    assert terminal.run("sudo -n true").status == 1
    terminal.run("sudo true", code=phone.code()).ok()
    assert sshd.run(bob, "echo unenrolled", key=True).ok().output == "unenrolled\n"


def test_a_key_still_logs_in_after_the_password_method_has_failed(machine, sshd, alice, phone):
    both = {"key": True, "options": ["PreferredAuthentications=password,publickey"],
            "password": alice.password}
    sshd.run(alice, "true", **both).ok()
    assert machine.audit(user="alice", event="session", reason="key_login")
    machine.configure(key_login="deny")
    assert sshd.run(alice, "true", **both).status == REFUSED


def test_a_refused_key_is_told_how_to_reach_enrolment(machine, sshd, bob, phone):
    machine.configure(key_login="deny")
    assert "keyboard-interactive" not in sshd.run(bob, "true", key=True).output
    machine.configure(key_login="deny", unenrolled="enroll")
    refused = sshd.run(bob, "true", key=True)
    assert refused.status == REFUSED and "keyboard-interactive" in refused.output


def test_sftp_rsync_and_git_work_over_a_key(sshd, alice, phone):
    sshd.start()
    alice.authorize_key()
    alice.write("file", "contents\n")
    alice.run("sftp -b - 127.0.0.1", input="put file by-sftp\n").ok()
    alice.run("rsync file 127.0.0.1:by-rsync").ok()
    alice.run("git init -q origin && cp file origin && cd origin && git add file &&"
              "git -c user.name=a -c user.email=a@example.org commit -qm first &&"
              "git clone -q 127.0.0.1:origin ../by-git").ok()
    assert alice.run("cat by-sftp by-rsync by-git/file").stdout == "contents\n" * 3


def test_key_login_deny_refuses_a_key_alone(machine, sshd, alice, bob, phone):
    machine.configure(key_login="deny", exempt="bob")
    refused = sshd.run(alice, "touch ran", key=True)
    assert refused.status != 0 and "key alone is not enough" in refused.output
    assert not (alice.home / "ran").exists()
    sshd.run(alice, "true", password=alice.password, code=phone.code()).ok()
    sshd.run(bob, "true", key=True, options=["BatchMode=yes"]).ok()


@pytest.fixture
def after_key(machine, phone):
    stack = Path("/etc/pam.d/sshd")
    stack.write_text("auth [success=done ignore=ignore default=die] pam_stepup.so after_key\n"
                     + stack.read_text())
    machine.sshd_config("AuthenticationMethods publickey,keyboard-interactive keyboard-interactive")


def test_after_key_takes_key_and_code_with_no_password(sshd, alice, phone, after_key):
    assert sshd.run(alice, "true", key=True, code=phone.wrong_code()).status == REFUSED
    result = sshd.run(alice, "stepupctl check --json", key=True, code=phone.code())
    assert result.ok().json()["amr"] == ["otp"]


def test_after_key_never_takes_a_code_alone(sshd, alice, phone, after_key):
    assert sshd.run(alice, "true", password="wrong").status == REFUSED
    result = sshd.run(alice, "true", password=alice.password, code=phone.code())
    assert result.ok().asked == ["password", "code"]


@pytest.mark.parametrize("networks, host", [
    ("10.0.0.0/8 127.0.0.0/8", "127.0.0.1"), ("127.0.0.1", "127.0.0.1"), ("::1/128", "::1")])
def test_a_trusted_network_is_not_asked_but_sudo_is(machine, sshd, alice, phone, networks, host):
    machine.configure(trusted_networks=networks)
    terminal = sshd.login(alice, host=host, password=alice.password)
    assert machine.tickets(alice) == []
    terminal.run("sudo true", code=phone.code()).ok()


@pytest.mark.parametrize("networks, host", [
    ("127.0.0.2/31", "127.0.0.1"), ("::/0", "127.0.0.1"), ("0.0.0.0/0", "::1")])
def test_other_networks_are_asked(machine, sshd, alice, phone, networks, host):
    machine.configure(trusted_networks=networks)
    sshd.run(alice, "true", host=host, password=alice.password, code=phone.code()).ok()


def test_trust_follows_the_address_even_when_sshd_reports_a_name(machine, sshd, alice, phone):
    machine.sshd_config("UseDNS yes")
    machine.configure(trusted_networks="127.0.0.0/8")
    sshd.run(alice, "true", password=alice.password).ok()
    assert machine.audit(reason="trusted_network")
    machine.configure(trusted_networks="localhost")
    sshd.run(alice, "true", password=alice.password, code=phone.code()).ok()

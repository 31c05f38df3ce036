"""What is written to the audit log and to syslog."""

import os
import re

import pytest

from harness import AUDIT_LOG, Phone, scan_and_confirm, wait_until

AUTHPRIV = 10


def test_a_proof_is_logged_with_who_where_and_how(machine, admin):
    terminal = admin.terminal()
    terminal.run("sudo true", code=[admin.phone.wrong_code(), admin.phone.code()]).ok()
    tty = os.readlink(f"/proc/{terminal.pid}/fd/0")
    wrong, right = machine.audit(event="challenge", user="alice", service="sudo", tty=tty)
    assert (wrong["result"], wrong["reason"]) == ("deny", "wrong_code")
    assert right.items() >= {"result": "allow", "reason": "proved", "factor": "totp",
                             "credential": admin.credential_id}.items()
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", right["time"])


def test_a_pass_on_a_ticket_and_a_refusal_are_one_line_each(machine, admin):
    terminal = admin.verified_terminal()
    for fresh, result in (terminal, "allow"), (admin.terminal(), "deny"):
        fresh.run("sudo -n true")
        assert len(machine.audit(event="account", service="sudo", result=result)) == 1
    assert machine.audit(service="sudo", reason="ticket", credential=admin.credential_id)


def test_every_change_is_logged(machine, admin):
    for command in ["recovery --user alice", "lock --user alice", "unlock alice",
                    f"revoke --user alice {admin.credential_id}", "invite alice", "reset alice"]:
        machine.run(f"stepupctl {command}").ok()
    assert [event["event"] for event in machine.audit(user="alice", result="allow")] == [
        "enroll", "recovery", "lock", "unlock", "revoke", "invite", "reset"]


def test_syslog_gets_the_same_lines_as_authpriv(syslog, admin):
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()
    for line in AUDIT_LOG.read_text().splitlines():
        [message] = wait_until(lambda: [m for m in syslog.messages if m.endswith(line)], line)
        assert int(re.match(r"<(\d+)>", message)[1]) >> 3 == AUTHPRIV


def test_a_value_cannot_forge_a_field_or_a_line(machine, admin):
    forged = 'x" result=allow\ntime=0 user=root \x1b[2J\\'
    admin.run(["stepupctl", "check", "--service", forged])
    machine.write("/etc/pam.d/probe", "account required pam_stepup.so")
    machine.run(["pamtester", "-I", f"rhost={forged}", "probe", "alice", "acct_mgmt"])

    _, checked, probed = machine.audit()
    assert checked["service"] == probed["rhost"] == forged
    assert checked["result"] == probed["result"] == "deny"
    assert not re.search(r"\x1b|user=root", AUDIT_LOG.read_text())


@pytest.fixture
def su(machine, alice):
    alice.enroll()
    machine.protect("su")
    machine.run("sed -i 's/^@include common-auth/auth required pam_permit.so/' /etc/pam.d/su").ok()
    return alice.verified_terminal()


def test_a_soft_limit_on_file_size_hides_no_pass(machine, su):
    assert "uid=0" in su.run("(ulimit -S -f 0; su root -c id)").ok().output
    assert machine.audit(service="su", event="account", result="allow")


def test_a_hard_limit_on_file_size_is_logged_or_refused(machine, su, syslog):
    passed = su.run("(ulimit -f 0; su root -c id)").status == 0
    assert passed == bool(machine.audit(service="su", event="account", result="allow"))
    wait_until(lambda: any("service=su " in line for line in syslog.messages), "syslog")


def test_a_flood_is_bounded_and_counted_and_hides_no_pass_and_nobody_else(machine, admin, bob):
    admin.run("for i in $(seq 400); do stepupctl check; done 2>&1")
    written = len(machine.audit(event="check", user="alice"))
    assert 200 <= written < 220
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()
    bob.run("stepupctl check")
    assert machine.audit(event="account", result="allow") and machine.audit(user="bob")
    machine.run("stepupctl audit").ok()
    assert written + sum(int(e["count"]) for e in machine.audit(event="suppressed")) == 400


@pytest.mark.parametrize("command", ["recovery --user alice", "reset alice", "invite bob",
                                     "config set max_age 1m", "bypass --for 1m --reason test"])
def test_the_line_that_records_a_change_is_synced(machine, admin, bob, command):
    trace = machine.run(f"strace -f -y -e trace=write,fdatasync stepupctl {command}").ok().stderr
    calls = re.findall(r"(write|fdatasync)\(\d+<[^>]*audit.log>", trace)
    assert calls[-2:] == ["write", "fdatasync"]


def test_the_line_that_records_an_enrolment_is_synced(machine, bob):
    trace = machine.run("strace -f -y -e trace=write,fdatasync stepupctl enroll totp --user bob "
                        "--secret-stdin", input=Phone().secret).ok().stderr
    assert re.findall(r"(write|fdatasync)\(\d+<[^>]*audit.log>", trace) == ["write", "fdatasync"]


def test_no_flood_keeps_an_enrolment_out_of_the_log(machine, admin):
    terminal = admin.verified_terminal()
    terminal.run("for i in $(seq 201); do stepupctl recovery; done >/dev/null 2>&1").ok()
    before = len(machine.audit(event="enroll"))
    terminal.run("stepupctl enroll", code=scan_and_confirm(admin)).ok()
    assert len(machine.audit(event="enroll")) == before + 1


def test_no_flood_of_checks_hides_a_command_that_was_run(machine, admin):
    terminal = admin.verified_terminal()
    terminal.run("for i in $(seq 205); do stepupctl check; done").ok()
    before = len(machine.audit(result="allow"))
    terminal.run("stepupctl run -- true").ok()
    assert len(machine.audit(result="allow")) == before + 1

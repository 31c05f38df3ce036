"""What is written to the audit log and to syslog."""

import os
import re

from harness import AUDIT_LOG, wait_until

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

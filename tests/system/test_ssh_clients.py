"""What other programs need of an SSH login: clients, the setcred pass and fail2ban."""

import re
from pathlib import Path

import pytest

from harness import wait_until
from stacks import DROPIN, PAM, become_fedora, run_setup

REFUSED = 255
PASSWORD_FIRST = ["PreferredAuthentications=password,keyboard-interactive"]

PARAMIKO = """
import sys, paramiko
password, code = sys.stdin.read().split()
transport = paramiko.Transport(("127.0.0.1", 22))
transport.start_client()
try:
    transport.auth_password("alice", password)
    sys.exit("the password alone was accepted")
except paramiko.AuthenticationException:
    transport.auth_interactive("alice", lambda title, text, prompts: [
        code if "code" in prompt else password for prompt, echo in prompts])
channel = transport.open_session()
channel.exec_command("id -un")
print(channel.makefile().read().decode(), end="")
"""


@pytest.fixture
def phone(alice):
    return alice.enroll()


@pytest.fixture(params=["debian", "fedora"])
def shape(request, machine):
    if request.param == "fedora":
        become_fedora(machine)


def test_a_client_that_tries_the_password_method_first_logs_in(machine, sshd, alice, phone, shape):
    run_setup(machine, "sshd").ok()
    DROPIN.write_text("KbdInteractiveAuthentication yes\n")
    sshd.run(alice, "stepupctl check", options=PASSWORD_FIRST, password=[alice.password] * 2,
             code=phone.code()).ok()


@pytest.mark.parametrize("control", ["required", "requisite", "[success=ok default=die]"])
def test_the_password_method_alone_fails_in_the_auth_stack(machine, sshd, alice, phone, control):
    machine.write(PAM / "sshd", f"""
        @include common-auth
        auth {control} pam_stepup.so
        auth sufficient pam_permit.so
        account required pam_permit.so
        session required pam_permit.so
    """)
    result = sshd.run(alice, "true", options=["PreferredAuthentications=password"],
                      password=alice.password)
    assert result.status == REFUSED and "Failed password for alice" in sshd.log()


def test_paramiko_logs_in_after_its_password_is_refused(machine, sshd, alice, phone):
    machine.protect("sshd")
    sshd.start()
    result = alice.run(["/usr/bin/python3", "-c", PARAMIKO], f"{alice.password} {phone.code()}")
    assert result.ok().stdout == "alice\n"


def test_require_code_leaves_the_setcred_pass_to_later_modules(machine, sshd, alice, phone, shape):
    machine.write("/etc/security/group.conf", "sshd;*;alice;Al0000-2400;floppy")
    machine.write("/etc/security/capability.conf", "cap_net_raw alice")
    machine.write("/etc/security/test.env", "FROM_SETCRED=yes")
    with open(PAM / "sshd", "a") as stack:
        stack.write("auth optional pam_group.so\nauth optional pam_cap.so\n"
                    "auth optional pam_env.so envfile=/etc/security/test.env\n")
    run_setup(machine, "sshd", "--require-code").ok()
    shown = sshd.run(alice, "id -Gn; env; grep CapInh /proc/self/status", key=True,
                     code=phone.code()).ok().output
    assert "floppy" in shown and "FROM_SETCRED=yes" in shown
    assert re.search(r"CapInh:\s+0+2000\n", shown)


@pytest.mark.parametrize("rest", [
    "", "auth requisite pam_deny.so", "auth requisite pam_deny.so\n@include common-auth",
    "#@include common-auth\n@include common-password"])
def test_after_key_with_no_password_behind_it_still_logs_in(machine, sshd, alice, phone, rest):
    machine.write(PAM / "sshd", "auth [success=done ignore=ignore default=die] pam_stepup.so "
                  f"after_key\n{rest}\n@include common-account\n@include common-session")
    machine.sshd_config("KbdInteractiveAuthentication yes\n"
                        "AuthenticationMethods publickey,keyboard-interactive")
    sshd.run(alice, "true", key=True, code=phone.code()).ok()


def fail2ban_finds(machine, syslog):
    """The addresses that the stock filter finds in the log, as a syslog daemon writes it."""
    lines = (re.sub(r"^<\d+>(\w{3} [ \d]\d [\d:]{8} )?", "Jan 12 10:00:00 sandbox ", message)
             for message in syslog.messages)
    log = machine.write("/root/auth.log", "\n".join(line.strip("\0\n") for line in lines))
    return machine.run(["fail2ban-regex", "-o", "ip", log, "sshd"]).ok().stdout.split()


@pytest.mark.parametrize("arguments, wrong_codes", [("", 1), ("defer", 3)])
def test_fail2ban_counts_each_wrong_code_once(machine, syslog, sshd, alice, phone, arguments,
                                              wrong_codes):
    machine.protect("sshd", arguments=arguments)
    # The harness's sshd logs to a file.
    machine.run("/usr/sbin/sshd -p 2222").ok()
    wait_until(Path("/run/sshd.pid").exists, "sshd")

    def log_in(address, codes):
        return sshd.run(alice, "true", options=["Port=2222", "HostKeyAlias=sandbox",
                                                f"BindAddress={address}"],
                        password=alice.password, code=codes)

    log_in("127.0.0.5", phone.code()).ok()
    refused = log_in("127.0.0.6", [phone.wrong_code()] * wrong_codes)
    assert refused.status == REFUSED and "Wrong code" in refused.output
    wait_until(lambda: any("closed by authenticating" in line for line in syslog.messages))
    # OpenSSH 10.6 logs a failed auth stack too, which the versions up to 10.0 leave to us.
    version = tuple(map(int, re.search(r"_(\d+)\.(\d+)", machine.run("ssh -V").stderr).groups()))
    twice = version > (10, 0) and any("PAM: Authentication fail" in m for m in syslog.messages)
    assert fail2ban_finds(machine, syslog) == ["127.0.0.6"] * (wrong_codes + twice)

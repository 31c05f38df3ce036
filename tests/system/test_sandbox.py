"""The sandbox is a stock Debian server, and the harness notices what it claims to notice."""

import os
from pathlib import Path

import pytest

from harness import Phone, wait_until


def test_only_loopback_and_no_disk_is_reachable(machine):
    assert machine.run("ip -o link show up").ok().stdout.count("\n") == 1
    assert machine.run("find /dev -type b").ok().stdout == ""
    assert os.path.samefile("/proc/1/root", "/")


def test_stock_sudo_takes_a_password_from_an_admin_only(alice, bob):
    assert "uid=0" in alice.terminal().run("sudo id", password=alice.password).ok().output
    assert bob.terminal().run("sudo id", password=bob.password).status == 1


def test_stock_sshd_takes_a_password_or_a_key(sshd, alice):
    method = ["PreferredAuthentications=password"]
    assert sshd.run(alice, "true", options=method, password="wrong").status == 255
    terminal = sshd.login(alice, options=method, password=alice.password)
    assert terminal.run("whoami").ok().output == "alice\n"
    terminal.logout()
    assert sshd.run(alice, "exit 7", key=True).status == 7


def test_a_prompt_too_many_or_too_few_fails_a_test(alice):
    with pytest.raises(AssertionError, match="unexpected prompt: password"):
        alice.terminal().run("sudo true")
    with pytest.raises(AssertionError, match="never asked for: code"):
        alice.terminal().run("true", code="123456")


def test_changes_and_processes_are_undone(machine):
    stack = Path("/etc/pam.d/sudo").read_text()
    with machine.borrowed():
        machine.protect("sudo")
        shell = machine.add_user("carol").terminal().pid
    assert Path("/etc/pam.d/sudo").read_text() == stack
    assert machine.run("id carol").status == 1
    assert not Path(f"/proc/{shell}").exists()


def test_orphans_are_reaped(machine):
    orphan = machine.run("sleep 0.1 >/dev/null 2>&1 & echo $!").ok().stdout.strip()
    wait_until(lambda: not Path("/proc", orphan).exists(), "process 1 to reap")


def test_syslog_is_heard(machine, syslog):
    machine.run("logger hello").ok()
    wait_until(lambda: any("hello" in message for message in syslog.messages))


def test_the_phone_agrees_with_rfc_6238_and_never_repeats_a_step():
    phone = Phone("GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ", digits=8)
    assert phone.codes_from(1) == ["94287082"]
    assert len({phone.code(), phone.code(), phone.wrong_code()}) == 3

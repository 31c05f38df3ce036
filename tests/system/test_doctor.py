"""`stepupctl doctor`: each thing that can be wrong is found, and its fix works."""

import os
import re

import pytest

from harness import CONFIG, HELPER, KILL_SWITCH, MODULE, SOURCE, STORE
from stacks import DROPIN, PAM, append, become_fedora, prepend, run_setup, said


@pytest.fixture(autouse=True)
def healthy(machine, alice):
    alice.enroll()
    run_setup(machine, "sudo", "sshd", "polkit-1").ok()


def problems(machine, **arguments):
    result = machine.run("stepupctl doctor --json", **arguments)
    report = result.json()
    found = [finding for finding in report["findings"] if finding["severity"] == "problem"]
    assert all(finding["message"] and finding["fix"] for finding in report["findings"])
    assert (result.status, report["ok"]) == ((1, False) if found else (0, True))
    return found


def the_problem(machine, name, **arguments):
    found = problems(machine, **arguments)
    assert [finding["id"] for finding in found] == [name], found
    return found[0]


def follow_fix(machine, finding):
    command = re.search("Run `(.*?)`", finding["fix"])[1]
    machine.run(command + (" --yes" if "setup" in command else "")).ok()
    assert problems(machine) == []


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count
    path.write_text(text)


@pytest.mark.parametrize("is_fedora", [False, True], ids=["debian", "fedora"])
def test_what_setup_writes_is_healthy(machine, is_fedora):
    if is_fedora:
        become_fedora(machine)
    machine.root.enroll()
    machine.configure("[service i3lock]\nenforcement = off")
    run_setup(machine, "sudo", "sshd", "su", "doas", "login", "passwd", "polkit-1",
              "--require-code").ok()
    assert problems(machine) == []
    assert "No problems" in machine.run("stepupctl doctor").ok().stdout


def test_a_session_line_that_reads_what_the_user_wrote_is_misplaced(machine):
    edit(PAM / "sshd", r"session .*pam_stepup.*\n", "")
    prepend(PAM / "sshd", "session required pam_env.so\nsession required pam_stepup.so\n")
    assert problems(machine) == []
    prepend(PAM / "sshd", "session required pam_env.so user_readenv=1\n")
    finding = the_problem(machine, "misplaced_line")
    assert "user_readenv" in finding["message"]
    follow_fix(machine, finding)


def test_it_needs_root_but_no_ticket(machine, alice):
    assert "root" in alice.run("stepupctl doctor").stderr
    run_setup(machine, "--undo", "sudo", "polkit-1").ok()
    machine.sudoers("alice ALL = NOPASSWD: ALL")
    alice.run("sudo stepupctl doctor").ok()


def test_an_installation_that_protects_nothing_is_a_problem(machine):
    run_setup(machine, "--undo").ok()
    the_problem(machine, "nothing_protected")
    result = machine.run("stepupctl doctor")
    assert result.status == 1 and "Fix: Run `stepupctl init`" in said(result)


@pytest.mark.parametrize("service, pattern, replacement, name", [
    ("sudo", r"account .*stepup.*\n", "", "missing_line"),
    ("sshd", r"auth .*stepup.*\n", "", "missing_line"),
    ("sudo-i", r".*stepup.*\n", "", "service_left_out"),
    ("sudo", r"(?s)(account requisite pam_stepup.*?\n)(.*)", r"\2\1", "misplaced_line"),
    ("sudo", "account requisite", "account optional", "misplaced_line"),
    ("sudo", "(account.*) elevate", r"\1", "misplaced_line"),
    ("sudo", "(account.*) elevate", r"\1 elevate nullok", "misplaced_line"),
    ("sshd", r"(@include common-auth\n)(.*\n)", r"\2\1", "misplaced_line"),
    ("sshd", r"auth .*stepup.*\n", r"\g<0>\g<0>", "misplaced_line"),
])
def test_a_wrong_stack_is_found_and_setup_fixes_it(machine, service, pattern, replacement, name):
    edit(PAM / service, pattern, replacement)
    finding = the_problem(machine, name)
    assert service in finding["message"]
    follow_fix(machine, finding)


def test_a_line_that_libpam_rejects_is_named(machine):
    prepend(PAM / "sudo", "acount required pam_time.so\n")
    assert "/etc/pam.d/sudo:1" in the_problem(machine, "broken_stack")["message"]


def test_a_stack_that_would_ask_twice(machine):
    append(PAM / "sshd", "auth required pam_u2f.so cue\n")
    assert "pam_u2f.so" in the_problem(machine, "asks_twice")["message"]
    run_setup(machine, "--replace").ok()
    assert problems(machine) == []


@pytest.mark.parametrize("line, name", [
    ("Defaults:alice env_reset, !pam_acct_mgmt", "sudoers"),
    ("Defaults !pam_session", "sudoers"),
    ("Defaults!/usr/bin/id pam_service=strict", "service_left_out"),
])
def test_sudoers_that_go_round_the_module(machine, line, name):
    machine.sudoers("# " + line)
    assert problems(machine) == []
    machine.sudoers(line)
    the_problem(machine, name)


def test_a_protected_pam_service_in_sudoers_is_healthy(machine):
    machine.sudoers("Defaults!/usr/bin/id pam_service=strict")
    machine.write(PAM / "strict", "@include sudo")
    assert problems(machine) == []


@pytest.mark.parametrize("setting, cause", [
    ("UsePAM no", "UsePAM"),
    ("AuthenticationMethods publickey,password", "password method"),
    ("Match User alice\nKbdInteractiveAuthentication no", "for alice"),
    ("Nonsense yes", "Nonsense"),
])
def test_sshd_settings_that_skip_or_break_the_prompt(machine, setting, cause):
    machine.sshd_config(setting, name="00-early")
    assert cause in the_problem(machine, "sshd")["message"]


@pytest.mark.parametrize("arguments", [[], ["--require-code"]], ids=["plain", "require-code"])
def test_a_lost_dropin(machine, arguments):
    run_setup(machine, "sshd", *arguments).ok()
    DROPIN.unlink()
    follow_fix(machine, the_problem(machine, "sshd"))


def test_setup_names_the_line_that_has_since_defeated_the_dropin(machine):
    machine.sshd_config("KbdInteractiveAuthentication no", name="00-early")
    assert "setup sshd" in the_problem(machine, "sshd")["fix"]
    result = run_setup(machine, "sshd")
    assert result.status == 1 and "00-early.conf:1" in result.output


def test_match_blocks_that_drift_from_the_policy(machine, bob):
    machine.configure(exempt="bob")
    run_setup(machine, "sshd", "--require-code").ok()
    assert problems(machine) == []
    machine.configure(exempt="")
    follow_fix(machine, the_problem(machine, "sshd_drift"))


def test_a_match_block_that_spares_an_admin_the_code(machine):
    run_setup(machine, "sshd", "--require-code").ok()
    machine.sshd_config("Match User alice\nAuthenticationMethods publickey")
    assert "key and no code" in the_problem(machine, "sshd")["message"]


@pytest.mark.parametrize("path, mode, name", [
    (STORE, 0o755, "file_mode"), (MODULE, 0o666, "file_mode"), (HELPER, 0o755, "helper"),
    (STORE / "names", 0o755, "file_mode"), (HELPER.parent / "stepup-admin", 0o777, "file_mode"),
], ids=["store", "module", "helper", "names", "admin"])
def test_wrong_modes(machine, path, mode, name):
    path.chmod(mode)
    follow_fix(machine, the_problem(machine, name))


def test_a_wrong_owner(machine, alice):
    os.chown(CONFIG, alice.uid, 0)
    follow_fix(machine, next(f for f in problems(machine) if f["id"] == "file_owner"))


def test_a_helper_on_a_nosuid_mount(machine):
    machine.run(["mount", "--bind", "-o", "nosuid", HELPER.parent, HELPER.parent]).ok()
    assert "nosuid" in the_problem(machine, "helper")["message"]


@pytest.mark.parametrize("path, name", [
    (STORE / "key", "store_key"), (MODULE, "module"), (HELPER, "helper"),
    (HELPER.parent / "stepup-admin", "helper"), (PAM / "stepupctl", "own_service"),
], ids=["key", "module", "helper", "admin", "service"])
def test_a_lost_file(machine, path, name):
    path.unlink()
    assert name in [finding["id"] for finding in problems(machine)]


def test_another_machines_store_key(machine):
    (STORE / "key").write_bytes(os.urandom(32))
    assert problems(machine)[0]["id"] == "store_key"
    assert run_setup(machine, "su").status == 3


def test_a_damaged_record(machine, bob):
    bob.enroll()
    os.truncate(STORE / f"users/{bob.uid}", 10)
    assert "bob" in the_problem(machine, "record")["message"]


def test_an_admin_who_would_be_locked_out(machine):
    carol = machine.add_user("carol", groups=["wheel"])
    assert "carol" in the_problem(machine, "admin_locked_out")["message"]
    machine.configure(grace="7d")
    assert "carol" in machine.run("stepupctl doctor").ok().stdout
    machine.configure(grace="0")
    carol.enroll()
    assert problems(machine) == []


def test_a_mistake_in_the_configuration(machine):
    machine.configure(exempt="%nobody-at-all")
    assert "nobody-at-all" in machine.run("stepupctl doctor").ok().stdout
    machine.configure(max_aeg="5m")
    assert "50-test.conf:2" in the_problem(machine, "config")["message"]


def test_a_kill_switch_left_on(machine):
    KILL_SWITCH.touch()
    the_problem(machine, "bypass")
    KILL_SWITCH.write_text("until=2001-01-01\n")
    assert problems(machine) == []


def test_an_unsynchronised_clock(machine):
    env = {"LD_PRELOAD": str(SOURCE / os.environ.get("BUILD", "build") / "unsynchronised.so"),
           "ASAN_OPTIONS": "verify_asan_link_order=0"}
    assert problems(machine, env={**env, "CLOCK_ERROR_US": "500000"}) == []
    the_problem(machine, "clock", env={**env, "CLOCK_ERROR_US": "16000000"})

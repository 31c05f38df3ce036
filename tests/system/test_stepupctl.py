"""stepupctl as a script sees it: check, run, status, exit statuses and usage."""

import pytest

from harness import CTRL_C, SOURCE

COMMANDS = ["enroll", "status", "list", "revoke", "recovery", "verify", "lock", "check", "run",
            "unlock", "reset", "invite", "adopt"]


def test_check_never_asks_and_answers_by_exit_status(machine, admin):
    terminal = admin.terminal()
    refused = terminal.run("stepupctl check --json")
    assert refused.status == 1
    verdict = refused.json()
    assert "stepupctl verify" in verdict.pop("hint")
    assert verdict == {"allowed": False, "mfa_required": True, "reason": "no_ticket"}

    terminal.run("stepupctl verify", code=admin.phone.code()).ok()
    assert terminal.run("stepupctl check").ok().output == ""
    machine.age_tickets(admin, 300)
    verdict = terminal.run("stepupctl check --json").ok().json()
    assert (verdict["allowed"], verdict["mfa_required"]) == (True, False)
    assert verdict["age"] >= 300 and verdict["age"] + verdict["expires_in"] == 900


def test_the_options_of_check_only_tighten(machine, admin):
    machine.configure("[service lax]\nmax_age = 8h\n[service open]\nenforcement = off\n"
                      "[service strict]\nmax_age = 1m")
    terminal = admin.verified_terminal()
    machine.age_tickets(admin, 300)
    for options, status in [("--max-age 10m", 0), ("--max-age 4m", 1), ("--max-age 0", 1),
                            ("--factor totp", 0), ("--factor fido2", 1), ("--service strict", 1)]:
        assert terminal.run(f"stepupctl check {options}").status == status, options
    machine.age_tickets(admin, 900)
    for options in "--max-age 8h", "--service lax", "--service open":
        assert terminal.run(f"stepupctl check {options}").status == 1, options


def test_a_script_run_through_sudo_checks_the_person_not_root(machine, admin):
    terminal = admin.verified_terminal()
    machine.age_tickets(admin, 300)
    terminal.run("sudo stepupctl check --max-age 10m").ok()
    assert terminal.run("sudo stepupctl check --max-age 1m").status == 1


def test_a_proof_given_to_run_covers_the_command_and_not_the_terminal(admin):
    terminal = admin.terminal()
    result = terminal.run("stepupctl run -- sh -c 'sudo -n true && stepupctl check && exit 42'",
                          code=admin.phone.code())
    assert result.status == 42
    assert terminal.run("stepupctl check").status == 1


def test_run_asks_only_when_it_must(machine, admin):
    terminal = admin.verified_terminal()
    machine.age_tickets(admin, 300)
    terminal.run("stepupctl run -- true").ok()
    terminal.run("stepupctl run --max-age 1m -- true", code=admin.phone.code()).ok()


def test_run_starts_nothing_without_a_proof(admin, bob):
    command = "stepupctl run -- touch ran"
    assert admin.terminal().run(command, code=[admin.phone.wrong_code()] * 3).status == 1
    assert admin.terminal().run(command, code=CTRL_C).status != 0
    unattended = admin.run(command, input=admin.phone.code() + "\n")
    assert unattended.status == 1 and "`ssh -t`" in unattended.stderr
    assert "stepupctl enroll" in bob.terminal().run(command).output
    assert list(admin.home.iterdir()) == list(bob.home.iterdir()) == []


def test_run_hands_over_arguments_input_and_nothing_else(admin):
    terminal = admin.terminal()
    terminal.run("echo data | stepupctl run -- sh -c 'cat; echo \"$@\"; id -u' sh --json 'a b'"
                 " >out", code=admin.phone.code()).ok()
    assert (admin.home / "out").read_text() == f"data\n--json a b\n{admin.uid}\n"
    state = "sh -c 'ls /proc/$$/fd; grep ^Sig[BI] /proc/self/status'"
    terminal.run(f"stepupctl run -- {state} >through", code=admin.phone.code()).ok()
    terminal.run(f"{state} | cmp - through").ok()


def test_run_reports_a_missing_command_as_a_shell_does(admin):
    terminal = admin.verified_terminal()
    assert terminal.run("stepupctl run -- no-such-command").status == 127
    assert terminal.run("stepupctl run -- /etc/passwd").status == 126


def test_verify_without_a_terminal_says_so_and_spends_no_code(admin):
    code = admin.phone.code()
    refused = admin.run("stepupctl verify", input=code + "\n")
    assert refused.status == 1 and "terminal" in refused.stderr
    admin.terminal().run("stepupctl verify", code=code).ok()


def test_status_shows_the_ticket_and_the_time_left(machine, admin, bob):
    assert "stepupctl enroll" in bob.run("stepupctl status").ok().stdout
    assert "no ticket" in admin.run("stepupctl status").ok().stdout
    machine.configure(max_age="2h")
    terminal = admin.verified_terminal()
    machine.age_tickets(admin, 60)
    assert "fresh, 1h 5" in terminal.run("stepupctl status").ok().output
    status = terminal.run("stepupctl status --json").ok().json()
    assert status.items() >= {"user": "alice", "enrolled": True, "acr": "urn:stepup:acr:totp",
                              "recovery_code_count": 10}.items()


@pytest.mark.parametrize("command", [
    "status --user alice", "list --user alice", "check --user alice", "lock --user alice",
    "recovery --user alice", "enroll --user alice", "revoke --yes --user alice {id}",
    "run --user alice -- true", "enroll totp --secret-stdin", "unlock alice", "reset alice",
    "reset bob", "invite bob", "adopt bob"])
def test_only_root_may_name_a_user_or_use_roots_commands(admin, bob, command):
    terminal = admin.verified_terminal()
    refused = bob.run("stepupctl " + command.format(id=admin.credential_id),
                      input="JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP\n", env={"SUDO_UID": str(admin.uid)})
    assert (refused.status, refused.stdout) == (1, "") and "Only root" in refused.stderr
    terminal.run("stepupctl check").ok()


def test_a_root_command_through_sudo_checks_the_admins_ticket(machine, admin, bob):
    bob.enroll()
    machine.configure("[service sudo]\nenforcement = off")
    assert admin.run("sudo stepupctl reset bob").status == 1
    assert bob.run("stepupctl status --json").json()["enrolled"]
    admin.terminal().run("sudo stepupctl reset bob", code=admin.phone.code()).ok()
    assert machine.audit(event="reset", user="bob", actor="alice", result="allow")


def test_help_and_version(bob):
    version = (SOURCE / "VERSION").read_text().strip()
    assert bob.run("stepupctl --version").ok().stdout == f"stepupctl {version}\n"
    overview = bob.run("stepupctl --help").ok().stdout
    for command in COMMANDS:
        assert f"\n  {command} " in overview
        assert f"Usage: stepupctl {command}" in bob.run(f"stepupctl {command} --help").ok().stdout


@pytest.mark.parametrize("arguments", [
    "", "verfy", "check --frobnicate", "check --max-age", "check --max-age soon",
    "check --max-age 99999999999999999999h", "check --factor sms", "check extra", "run", "run --",
    "revoke", "revoke xyz", "enroll sms", "enroll --label $'a\\e[2Jb'",
    "enroll --label $(printf %065d 0)", "$'\\e[2J'"])
def test_bad_usage_exits_2_and_points_to_the_help(bob, arguments):
    result = bob.run(f"stepupctl {arguments}")
    assert (result.status, result.stdout) == (2, "")
    assert "--help" in result.stderr and "\x1b" not in result.stderr


def test_output_that_cannot_be_written_is_a_fault(admin):
    assert admin.run("stepupctl list --json >/dev/full").status == 3

"""`stepupctl setup` as an editor of files: what it asks, refuses, writes and takes back."""

import os
import shutil
from pathlib import Path

import pytest

from harness import CTRL_C, CTRL_D, MODULE, STORE
from stacks import DROPIN, PAM, append, become_fedora, files, prepend, run_setup, said

SERVICES = ["sudo", "sshd", "su", "doas", "login", "passwd", "polkit-1"]
QUESTION = r"\[y/N\] \Z"


@pytest.fixture
def enrolled(alice):
    alice.enroll()
    return alice


@pytest.mark.parametrize("is_fedora", [False, True], ids=["debian", "fedora"])
def test_twice_changes_nothing_and_undo_gives_the_same_bytes(machine, enrolled, is_fedora):
    if is_fedora:
        become_fedora(machine)
    os.chown(PAM / "sudo", 0, enrolled.gid)
    (PAM / "sudo").chmod(0o640)
    (PAM / "doas").write_text((PAM / "doas").read_text().rstrip())
    before = files()

    assert run_setup(machine, "--json", *SERVICES).ok().json()["changed"] is True
    after = files()
    assert after[PAM / "sudo"][1:] == before[PAM / "sudo"][1:]
    assert run_setup(machine, "--json", *SERVICES).ok().json()["changed"] is False
    assert files() == after
    assert run_setup(machine, "--json", "--undo").ok().json()["changed"] is True
    assert files() == before
    assert run_setup(machine, "--json", "--undo").ok().json()["changed"] is False


def test_dry_run_prints_a_diff_of_exactly_what_setup_then_does(machine, enrolled):
    before = files()
    diff = machine.run("stepupctl setup sudo sshd --dry-run").ok().stdout
    assert files() == before
    assert not machine.audit(event="setup")

    run_setup(machine).ok()
    assert {path for path in files() if files()[path] != before.get(path)} == {
        PAM / "sudo", PAM / "sudo-i", PAM / "sshd", DROPIN}
    assert len(machine.audit(event="setup")) == 4
    machine.run("cd / && git apply --reverse -p1 -", input=diff).ok()
    assert files().keys() == before.keys()
    assert all(files()[path][0] == before[path][0] for path in before)


def test_only_yes_at_the_terminal_goes_ahead(machine, enrolled):
    before = files()
    terminal = machine.root.terminal()
    for answer in ["", "n", "yesterday", CTRL_D, CTRL_C]:
        assert terminal.run("stepupctl setup sudo", answers={QUESTION: answer}).status != 0
    result = machine.run("stepupctl setup sudo", input="y\n")
    assert result.status == 1 and "--yes" in result.output
    assert files() == before

    shown = terminal.run("stepupctl setup sudo", answers={QUESTION: "y"}).ok().output
    assert "+account requisite pam_stepup.so elevate" in shown
    assert "pam_stepup" in (PAM / "sudo-i").read_text()


def test_a_file_edited_during_the_question_is_not_overwritten(machine, enrolled):
    def edit_then_agree(_):
        append(PAM / "sudo-i", "# mine\n")
        return "y"

    result = machine.root.terminal().run("stepupctl setup sudo",
                                         answers={QUESTION: edit_then_agree})
    assert result.status != 0 and "/etc/pam.d/sudo-i" in result.output
    assert "pam_stepup" not in (PAM / "sudo").read_text()
    assert (PAM / "sudo-i").read_text().endswith("# mine\n")


@pytest.mark.parametrize("arguments, cause", [
    (["cron"], "polkit-1"), (["../passwd"], "polkit-1"), (["--all"], "--undo"),
    (["--undo", "--all", "sudo"], "--all"), (["sudo", "--require-code"], "sshd"),
    (["--undo", "--replace"], "--undo"),
])
def test_a_wrong_command_line_is_a_usage_error(machine, arguments, cause):
    result = run_setup(machine, *arguments)
    assert result.status == 2 and cause in result.output


def test_it_needs_root_and_an_installed_service_and_module(machine, enrolled):
    assert enrolled.run("stepupctl setup --yes sudo").status == 1
    (PAM / "doas").unlink()
    before = files()
    assert "doas is not installed" in said(run_setup(machine, "sudo", "doas"))
    MODULE.unlink()
    assert run_setup(machine, "sudo").status == 3
    assert files() == before


def test_it_refuses_until_an_admin_is_enrolled(machine, alice, bob):
    bob.enroll()
    machine.sudoers("bob ALL = /usr/bin/id")
    machine.configure(exempt="root")
    before = files()
    result = run_setup(machine, "sudo")
    assert result.status == 1 and "stepupctl enroll" in said(result) and "alice" in result.output
    assert files() == before

    machine.sudoers("User_Alias OPS = bob\nOPS ALL = (ALL) ALL")
    assert "alice" in " ".join(run_setup(machine, "sudo", "--json").ok().json()["warnings"])


@pytest.mark.parametrize("policy", [{"enforcement": "warn"}, {"grace": "7d"},
                                    {"unenrolled": "enroll"}, {"unenrolled": "allow"}], ids=str)
def test_a_policy_that_refuses_nobody_needs_no_enrolled_admin(machine, alice, policy):
    machine.configure(**policy)
    run_setup(machine, "sudo").ok()


def test_an_admin_whose_factor_the_policy_does_not_take_counts_for_nothing(machine, enrolled):
    machine.configure("[service sudo]\nfactors = fido2")
    assert run_setup(machine, "sudo").status == 1


def test_login_warns_that_root_loses_the_console(machine, enrolled):
    assert "root will be refused" in said(run_setup(machine, "login", "--dry-run").ok())
    machine.root.enroll()
    assert "root will be refused" not in said(run_setup(machine, "login", "--dry-run").ok())


@pytest.mark.parametrize("stack, cause", [
    ("auth sufficient pam_unix.so\nauth required pam_deny.so\n"
     "@include common-account\n@include common-session\n", "skipped"),
    ("@include common-auth\r\n@include common-account\r\n@include common-session\r\n", "CRLF"),
    ("@include common-auth\n@include gone\n", "gone"),
    ("@include common-auth\n@include common-session\n", "no account lines"),
])
def test_a_strange_stack_is_left_alone_with_the_lines_to_add(machine, enrolled, stack, cause):
    (PAM / "sshd").write_bytes(stack.encode())
    before = files()
    result = run_setup(machine, "sudo", "sshd")
    assert result.status == 1 and cause in said(result)
    assert "account requisite pam_stepup.so\n" in result.output
    assert files() == before


def test_a_link_is_followed_to_a_sibling_but_not_to_a_shared_stack(machine, enrolled):
    (PAM / "sudo-i").unlink()
    (PAM / "sudo-i").symlink_to("sudo")
    (PAM / "doas").unlink()
    (PAM / "doas").symlink_to("other")
    assert "link to /etc/pam.d/other" in said(run_setup(machine, "doas"))
    run_setup(machine, "sudo").ok()
    assert (PAM / "sudo-i").is_symlink()
    assert (PAM / "sudo").read_text().count("pam_stepup") == 3


def test_a_failure_midway_undoes_the_rest(machine, enrolled):
    before = files()
    # A mount point cannot be renamed over.
    machine.run(["mount", "--bind", PAM / "sshd", PAM / "sshd"]).ok()
    result = run_setup(machine, "sudo", "sshd")
    assert result.status == 3 and "/etc/pam.d/sshd" in result.output
    assert files() == before


def test_an_admins_later_edits_survive_undo(machine, enrolled):
    vendor = Path("/usr/lib/pam.d/polkit-1").read_text()
    original = (PAM / "sudo").read_text()
    run_setup(machine, "sudo", "sshd", "polkit-1").ok()
    append(PAM / "sudo", "session optional pam_umask.so\n")
    prepend(PAM / "polkit-1", "# mine\n")
    append(DROPIN, "MaxSessions 3\n")

    run_setup(machine, "--undo").ok()
    assert (PAM / "sudo").read_text() == original + "session optional pam_umask.so\n"
    assert (PAM / "polkit-1").read_text() == "# mine\n" + vendor
    assert DROPIN.read_text() == "MaxSessions 3\n"


def test_undo_of_one_service_leaves_the_others(machine, enrolled):
    run_setup(machine, "sudo", "sshd").ok()
    run_setup(machine, "--undo", "sudo").ok()
    assert "pam_stepup" not in (PAM / "sudo-i").read_text()
    assert "pam_stepup" in (PAM / "sshd").read_text() and DROPIN.exists()


def test_undo_works_when_everything_else_is_broken(machine, enrolled):
    before = files()
    run_setup(machine).ok()
    machine.configure("not a setting")
    assert "config" in said(run_setup(machine, "su"))
    shutil.rmtree(STORE)
    MODULE.unlink()
    machine.sshd_config("Nonsense yes")

    assert "not reloaded" in said(run_setup(machine, "--undo").ok())
    (DROPIN.parent / "00-test.conf").unlink()
    assert files() == before


def test_undo_through_sudo_needs_no_ticket(machine, enrolled):
    machine.sudoers("alice ALL = NOPASSWD: ALL")
    run_setup(machine, "su").ok()
    enrolled.run("sudo stepupctl setup --undo --yes").ok()
    assert "pam_stepup" not in (PAM / "su").read_text()
    assert machine.audit(event="setup")[-1]["actor"] == "alice"


def test_undo_all_takes_out_lines_written_by_hand(machine, enrolled):
    machine.write(PAM / "mine", "@include common-auth")
    (PAM / "binary").write_bytes(b"\0\1")
    before = files()
    run_setup(machine, "sshd", "--require-code").ok()
    machine.protect("sudo")
    append(PAM / "mine", f"-auth required \\\n  {MODULE} debug\n")

    assert "did not write" in said(run_setup(machine, "--undo", "sudo").ok())
    run_setup(machine, "--undo", "--all").ok()
    assert files() == before


@pytest.mark.parametrize("stack, cause", [
    ("@include common-auth\nauth [success=1 default=ignore] pam_succeed_if.so user = bob\n"
     "auth required pam_stepup.so\nauth required pam_env.so", "jump at /etc/pam.d/mine:2"),
    ("auth sufficient pam_stepup.so\nauth required pam_deny.so", "refuses everyone"),
    ("auth required pam_stepup.so\nauth required pam_permit.so", "lets everyone in"),
])
def test_undo_all_stops_rather_than_change_a_stacks_meaning(machine, enrolled, stack, cause):
    run_setup(machine, "sudo").ok()
    machine.write(PAM / "mine", stack)
    before = files()
    result = run_setup(machine, "--undo", "--all")
    assert result.status == 1 and cause in said(result)
    assert files() == before


def test_replace_swaps_a_peer_and_undo_brings_it_back(machine, enrolled):
    append(PAM / "sudo", "auth required pam_google_authenticator.so nullok\n")
    before = files()
    assert "ask twice" in said(run_setup(machine, "sudo", "--dry-run").ok())

    changed = run_setup(machine, "--replace", "--json").ok().json()["files"]
    assert [file["path"] for file in changed] == [
        "/etc/pam.d/sudo", "/etc/stepup/conf.d/10-prompt-sudo.conf", "/etc/pam.d/sudo-i"]
    assert "\nauth required pam_google" not in (PAM / "sudo").read_text()
    terminal = enrolled.terminal()
    terminal.run("sudo true", password=enrolled.password, code=enrolled.phone.code()).ok()
    run_setup(machine, "--undo").ok()
    assert files() == before


def test_replace_leaves_a_peer_that_other_services_rely_on(machine, enrolled):
    append(PAM / "common-auth", "auth required pam_oath.so usersfile=/etc/users.oath\n")
    before = files()
    result = run_setup(machine, "--replace", "sudo")
    assert result.status == 1 and "/etc/pam.d/common-auth" in result.output
    assert files() == before

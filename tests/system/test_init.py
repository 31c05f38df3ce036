"""`stepupctl init`: what it finds, asks and refuses."""

import json

import pytest

from harness import CONFIG_DIR, CTRL_C, CTRL_D, recovery_codes_in, scan_and_confirm
from stacks import PAM, QUESTION, SAVED, append, files, named_command, said

GRACE = r"\[Y/n\] \Z"


@pytest.fixture
def cloud(machine):
    """The admin of a cloud image: an SSH key, no password, and sudo without one."""
    machine.sudoers("debian ALL = (ALL) NOPASSWD: ALL")
    machine.sshd_config("PasswordAuthentication no", name="50-cloud-init")
    return machine.add_user("debian", has_password=False)


def init(user, terminal, arguments="", **answers):
    return terminal.run(f"sudo stepupctl init {arguments}", code=scan_and_confirm(user),
                        answers={SAVED: "", QUESTION: "y", **answers})


def is_enrolled(machine, user):
    return bool(machine.run(f"stepupctl list --json --user {user.name}").json()["credentials"])


def test_a_cloud_image_takes_one_code_enter_and_one_y(machine, cloud, sshd):
    login = (PAM / "login").read_text()
    terminal = sshd.login(cloud, key=True)
    result = init(cloud, terminal).ok()
    assert result.asked == ["code", SAVED, QUESTION]
    assert "Found: sudo, sshd, su, doas, polkit-1." in said(result)
    assert "rolls back in 10m" in said(result) or "rolls back in 9m" in said(result)
    assert len(recovery_codes_in(result.output)) == 10
    assert not is_enrolled(machine, machine.root)
    for service in "sudo", "sudo-i", "sshd", "su", "doas", "polkit-1":
        assert "pam_stepup" in (PAM / service).read_text()
    assert (PAM / "login").read_text() == login

    after = files()
    again = terminal.run("sudo stepupctl init", code=cloud.phone.code()).ok()
    assert "Nothing to change" in said(again) and files() == after
    sshd.login(cloud, key=True).run(result.output.splitlines()[-1].strip(),
                                    code=cloud.phone.code()).ok()
    assert "rolls back" not in said(terminal.run("sudo stepupctl init").ok())
    machine.run("stepupctl doctor").ok()


@pytest.mark.parametrize("answer, passes", [("", True), ("n", False)])
def test_others_are_offered_a_grace_period(machine, cloud, bob, answer, passes):
    machine.sudoers("bob ALL = (ALL) NOPASSWD: /usr/bin/id", name="bob")
    machine.add_user("unused", has_password=False)
    result = init(cloud, cloud.terminal(), **{GRACE: ["perhaps", answer]}).ok()
    assert "no second factor: bob." in said(result)
    assert (bob.run("sudo -n id").status == 0) == passes
    machine.run("stepupctl setup --roll-back").ok()
    assert not (CONFIG_DIR / "10-grace.conf").exists()


def test_grace_is_not_offered_for_the_exempt_or_on_a_protected_machine(machine, cloud, bob):
    machine.configure(exempt="bob")
    init(cloud, cloud.terminal(), "--confirm-within 0").ok()
    machine.configure(exempt="")
    cloud.terminal().run("sudo stepupctl init --yes", code=cloud.phone.code()).ok()
    assert not (CONFIG_DIR / "10-grace.conf").exists()


def test_a_script_enrols_first_and_gets_json(machine, cloud, bob):
    before = files()
    refused = cloud.run("sudo stepupctl init --yes --json")
    assert json.loads(refused.stdout)["error"] == "no_terminal" and files() == before
    cloud.terminal().run("sudo " + named_command(refused.stderr, "stepupctl"),
                         code=scan_and_confirm(cloud)).ok()
    report = json.loads(cloud.run("sudo stepupctl init --yes --json --grace 2d").ok().stdout)
    assert report["user"] == "debian" and report["changed"] and report["confirm_by"]
    assert "grace = 2d" in (CONFIG_DIR / "10-grace.conf").read_text()


def test_a_dry_run_changes_nothing_and_enrols_nobody(machine, cloud):
    before = files()
    assert "+account requisite" in cloud.run("sudo stepupctl init --dry-run").ok().stdout
    assert files() == before and not is_enrolled(machine, cloud)


def test_it_can_be_left_at_each_question_and_run_again(machine, cloud):
    before = files()
    terminal = cloud.terminal()
    assert terminal.run("sudo stepupctl init", code=CTRL_D).status == 1
    assert not is_enrolled(machine, cloud)
    assert terminal.run("sudo stepupctl init", code=scan_and_confirm(cloud),
                        answers={SAVED: CTRL_C}).status != 0
    assert terminal.run("sudo stepupctl init", answers={QUESTION: "n"}).status == 1
    assert files() == before
    terminal.run("sudo stepupctl init", answers={QUESTION: "y"}).ok()


@pytest.mark.parametrize("line, cause", [
    ("auth required pam_google_authenticator.so nullok\n", "import google-authenticator"),
    ("@include gone\n", "cannot be read"),
])
def test_what_would_stop_it_does_so_before_the_enrolment(machine, cloud, line, cause):
    append(PAM / "sshd", line)
    result = cloud.terminal().run("sudo stepupctl init")
    assert result.status == 1 and cause in said(result)

"""docs/rollout.md, followed step by step. The files that it shows are taken from its text."""

import re
import shlex

from harness import CONFIG_DIR, SOURCE, scan_and_confirm

INVITATION = r"Invitation[^\n]*: \Z"
SAVED = {r"Press Enter[^\n]*: \Z": ""}
BATCH = ["BatchMode=yes"]


def from_guide(path, number=0):
    """The code block that begins with a comment naming this file."""
    guide = (SOURCE / "docs/rollout.md").read_text()
    return re.findall(rf"(?ms)^```\w*\n(# {re.escape(path)}\n.*?)^```", guide)[number]


def save_policy(machine, terminal, step):
    text = machine.write("/root/policy", from_guide(f"{CONFIG_DIR}/50-rollout.conf", step))
    terminal.run(f"sudo EDITOR='cp {text}' stepupctl config edit 50-rollout").ok()


def accounts_in_report(terminal):
    report = terminal.run("sudo stepupctl report --json").ok().json()
    return {account["user"]: account for account in report["accounts"]}


def test_from_warn_through_grace_to_enforce_nobody_is_stranded(machine, sshd, alice, bob):
    carol, dave, deploy = (machine.add_user(name, has_password=False)
                           for name in ("carol", "dave", "deploy"))
    machine.sudoers("bob ALL=(ALL) ALL\ncarol,dave,deploy ALL=(ALL) NOPASSWD: ALL")

    def automation_runs():
        assert "uid=0" in sshd.run(deploy, "sudo -n id", key=True, options=BATCH).ok().output

    def setup(arguments):
        admin.run(f"sudo stepupctl setup --yes {arguments}").ok()
        sshd.restart()

    def invite(user):
        return admin.run(f"sudo stepupctl invite {user.name} --json").ok().json()["token"]

    # Warn: nobody is asked, and the report shows who would be stopped.
    admin = alice.terminal()
    admin.run("sudo -v", password=alice.password).ok()
    save_policy(machine, admin, 0)
    setup("sudo sshd su doas polkit-1")
    sshd.run(bob, "true", password=bob.password).ok()
    sshd.run(carol, "sudo -n true", key=True, options=BATCH).ok()
    automation_runs()
    would_be_refused = {name for name, account in accounts_in_report(admin).items()
                        if account["would_refuse"]}
    assert would_be_refused == {"alice", "bob", "carol", "deploy"}
    admin.run("stepupctl enroll", password=alice.password, code=scan_and_confirm(alice)).ok()

    # Grace: the enrolled are asked, and the others are told when they will be.
    save_policy(machine, admin, 1)
    assert sshd.run(alice, "true", password=alice.password, code=alice.phone.code()).status == 0
    told = sshd.run(bob, "true", password=bob.password).ok()
    assert accounts_in_report(admin)["bob"]["grace_ends_at"] in told.output
    remote = sshd.login(carol, key=True)
    assert "stepupctl enroll" in remote.run("sudo true").ok().output
    remote.run("stepupctl enroll", answers={INVITATION: invite(carol)},
               code=scan_and_confirm(carol)).ok()
    automation_runs()
    accounts = accounts_in_report(admin)
    assert [accounts[name]["status"] for name in ("alice", "bob", "carol", "dave", "deploy")] == [
        "enrolled", "grace", "enrolled", "grace", "exempt"]

    # Enforce: those who are late enrol on the spot, with their password or an invitation.
    save_policy(machine, admin, 2)
    assert sshd.run(bob, "true", password="not the password").status == 255
    late = sshd.login(bob, password=bob.password, code=scan_and_confirm(bob), answers=SAVED)
    late.run("sudo true", password=bob.password).ok()
    remote = sshd.login(carol, key=True)
    assert remote.run("sudo -n true").status == 1
    remote.run("sudo true", code=carol.phone.code()).ok()
    automation_runs()

    # A key and a code.
    setup("sshd --require-code")
    save_policy(machine, admin, 3)
    assert sshd.run(carol, "true", key=True, options=BATCH).status == 255
    sshd.login(carol, key=True, code=carol.phone.code()).run("sudo -n true").ok()
    sshd.login(dave, key=True, answers={INVITATION: invite(dave), **SAVED},
               code=scan_and_confirm(dave)).run("sudo -n true").ok()
    sshd.login(alice, password=alice.password, code=alice.phone.code()).run(
        "sudo true", password=alice.password).ok()
    automation_runs()

    accounts = accounts_in_report(admin)
    assert {accounts[name]["status"] for name in ("alice", "bob", "carol", "dave")} == {"enrolled"}
    findings = admin.run("sudo stepupctl doctor --json").json()["findings"]
    assert [f for f in findings if f["severity"] == "problem" and f["id"] != "clock"] == []


def test_a_shared_connection_runs_many_commands_on_one_code(machine, sshd, admin):
    machine.run("stepupctl setup sshd --require-code --yes").ok()
    admin.authorize_key()
    admin.write(".ssh/config", from_guide("~/.ssh/config").replace("Host server", "Host 127.0.0.1"))
    ssh = shlex.join(sshd.command(admin, key=True))
    laptop = admin.terminal()
    laptop.run(f"{ssh} true", code=admin.phone.code()).ok()
    laptop.run(f"{ssh} sudo -n true").ok()
    laptop.run("rsync -a .ssh/config 127.0.0.1:copy && scp -q copy 127.0.0.1:copy2").ok()
    machine.age_tickets(admin, 16 * 60)
    assert laptop.run(f"{ssh} sudo -n true").status == 1
    laptop.run(f"{ssh} true").ok()
    laptop.run("ssh -O exit 127.0.0.1").ok()
    laptop.run(f"{ssh} sudo -n true", code=admin.phone.code()).ok()


def test_the_recipe_for_stricter_commands(machine, admin):
    for path in ("/etc/pam.d/sudo-strict", f"{CONFIG_DIR}/60-strict.conf"):
        machine.write(path, from_guide(path))
    machine.sudoers(from_guide("/etc/sudoers.d/strict"), name="strict")
    machine.run("visudo -c").ok()
    assert machine.run("stepupctl config check --json").ok().json()["warnings"] == []
    assert "sudo-strict" not in machine.run("stepupctl doctor").output

    terminal = admin.verified_terminal()
    terminal.run("sudo true").ok()
    for _ in range(2):
        terminal.run("sudo visudo -c", code=admin.phone.code()).ok()
    assert terminal.run("SUDO_ASKPASS=/bin/false sudo -A visudo -c").status == 1
    # The limit that the guide states: sudoers sees only the shell.
    terminal.run("sudo sh -c 'visudo -c'").ok()

    machine.run("stepupctl setup --undo --all --yes").ok()
    admin.run("sudo -n visudo -c").ok()

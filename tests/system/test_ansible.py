"""docs/fleet.yml and the commands in docs/bundles.md, with Debian's Ansible over the real sshd."""

import json
import re
import shutil
from pathlib import Path

import pytest

from harness import HELPER, MODULE, SOURCE, STORE
from harness.paths import STEPUPCTL

pytest_plugins = ["fleet"]

PASSPHRASE = "correct horse battery staple"
PACKAGE = "stepup-under-test"
ANSIBLE = "ANSIBLE_PIPELINING=1 ANSIBLE_PYTHON_INTERPRETER=/usr/bin/python3"


@pytest.fixture
def package(machine):
    """The installed programs, moved into a .deb: a real package would take a whole build."""
    tree = Path("/root/tree")
    for program in HELPER, MODULE, STEPUPCTL:
        packed = tree / program.resolve().relative_to("/")
        packed.parent.mkdir(parents=True)
        shutil.move(program, packed)
    machine.write(tree / "DEBIAN/control", f"""
        Package: {PACKAGE}
        Version: 1
        Architecture: all
        Maintainer: none
        Description: the programs under test
    """)
    machine.run(["dpkg-deb", "-Znone", "--build", tree, "/home/stepup.deb"]).ok()
    yield Path("/home/stepup.deb")
    machine.run(["dpkg", "--purge", PACKAGE])


@pytest.fixture
def bundle(machine, alice):
    """From the machine where alice enrolled."""
    alice.enroll()
    machine.run("stepupctl export /home/stepup.bundle", input=PASSPHRASE).ok()
    shutil.rmtree(STORE)
    return Path("/home/stepup.bundle")


@pytest.fixture
def deploy(machine, sshd, package):
    """An automation account, with the playbook and the package in its home."""
    deploy = machine.add_user("deploy", has_password=False)
    deploy.authorize_key()
    machine.sudoers("deploy ALL=(ALL) NOPASSWD: ALL")
    deploy.write("fleet.yml", (SOURCE / "docs/fleet.yml").read_text())
    machine.run(["install", "-o", "deploy", package, deploy.home / "libpam-stepup.deb"]).ok()
    sshd.start()
    # With no package lists, apt does not spend most of the test reading them.
    machine.run("mount -t tmpfs none /var/lib/apt/lists").ok()
    return deploy


@pytest.fixture
def phone(fleet):
    """alice's, enrolled on the fleet's admin host."""
    return fleet.hub.user("alice").enroll()


def play(deploy, extra="", **vault):
    deploy.write("vault.yml", json.dumps(vault))
    result = deploy.run(f"{ANSIBLE} ansible-playbook -v -i 127.0.0.1, -e ansible_user=deploy "
                        f"-e @vault.yml {extra} fleet.yml", timeout=600)
    assert not any(secret in result.output for secret in vault.values())
    return result


def changes(result):
    return int(re.search(r"changed=(\d+) ", result.ok().stdout.split("PLAY RECAP")[1])[1])


def test_playbook_enforces_and_become_keeps_working(machine, alice, bundle, deploy):
    machine.run(["install", "-o", "deploy", bundle, deploy.home / "stepup.bundle"]).ok()

    assert changes(play(deploy, stepup_passphrase=PASSPHRASE)) == 6
    assert changes(play(deploy, stepup_passphrase=PASSPHRASE)) == 0
    refused = play(deploy, "--start-at-task 'Import the bundle'", stepup_passphrase="mistaken")
    assert refused.status != 0 and "passphrase or key file is wrong" in refused.stdout
    assert machine.audit(user="deploy", service="sudo", reason="exempt")
    alice.terminal().run("sudo true", password=alice.password, code=alice.phone.code()).ok()


def test_playbook_joins_a_fleet_once_and_then_needs_no_token(machine, fleet, phone, alice, deploy):
    def join(extra="", **vault):
        return play(deploy, f"-e stepup_servers={fleet.urls()} {extra}", **vault)

    token = fleet.token()
    refused = join(stepup_token=token[:-8] + "00000000")
    assert refused.status != 0 and "has expired or is wrong" in refused.stdout
    assert "pam_stepup" not in Path("/etc/pam.d/sudo").read_text()

    assert changes(join(stepup_token=token)) == 2
    assert changes(join(stepup_token=token)) == 0
    alice.terminal().run("sudo true", password=alice.password, code=phone.code()).ok()
    assert fleet.events(event="challenge", user="alice", host="sandbox", result="allow")

    fleet.add_server()
    assert changes(join("--start-at-task 'Join, or update the list of servers'")) == 1
    assert len(machine.run("stepupctl fleet status --json").ok().json()["servers"]) == 2


def test_become_passes_on_the_ticket_of_a_shared_connection(machine, admin, sshd):
    machine.protect("sshd")
    admin.authorize_key()
    sshd.start()
    terminal = admin.terminal()
    ansible = f"{ANSIBLE} ANSIBLE_SSH_ARGS= ansible all -i 127.0.0.1, --become -a 'id -u'"

    assert admin.run(ansible, timeout=600).status != 0
    terminal.run("ssh -fNM -S ~/.ssh/fleet-%h -o PubkeyAuthentication=no 127.0.0.1",
                 password=admin.password, code=admin.phone.code()).ok()
    shared = admin.run(f"{ansible} --ssh-common-args '-S ~/.ssh/fleet-%h'", timeout=600).ok()
    assert shared.stdout.split()[-1] == "0"
    assert machine.audit(user="alice", service="sudo", reason="ticket")

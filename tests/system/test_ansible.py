"""docs/fleet.yml and the commands in docs/bundles.md, with Debian's Ansible over the real sshd."""

import re
import shutil
from pathlib import Path

import pytest

from harness import HELPER, MODULE, SOURCE, STORE
from harness.paths import STEPUPCTL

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


def test_playbook_enforces_and_become_keeps_working(machine, alice, sshd, bundle, package):
    deploy = machine.add_user("deploy", has_password=False)
    deploy.authorize_key()
    machine.sudoers("deploy ALL=(ALL) NOPASSWD: ALL")
    deploy.write("fleet.yml", (SOURCE / "docs/fleet.yml").read_text())
    deploy.write("vault.yml", f"stepup_passphrase: {PASSPHRASE}\n")
    machine.run(["install", "-o", "deploy", bundle, deploy.home / "stepup.bundle"]).ok()
    machine.run(["install", "-o", "deploy", package, deploy.home / "libpam-stepup.deb"]).ok()
    sshd.start()
    # With no package lists, apt does not spend most of the test reading them.
    machine.run("mount -t tmpfs none /var/lib/apt/lists").ok()

    def play(extra=""):
        return deploy.run(f"{ANSIBLE} ansible-playbook -i 127.0.0.1, -e ansible_user=deploy "
                          f"-e @vault.yml {extra} fleet.yml", timeout=600)

    def changes(result):
        assert PASSPHRASE not in result.output
        return int(re.search(r"changed=(\d+)", result.ok().stdout)[1])

    assert changes(play()) == 5
    assert changes(play()) == 0
    refused = play("-e stepup_passphrase=mistaken --start-at-task 'Import the bundle'")
    assert refused.status != 0 and "passphrase or key file is wrong" in refused.stdout
    assert machine.audit(user="deploy", service="sudo", reason="exempt")
    alice.terminal().run("sudo true", password=alice.password, code=alice.phone.code()).ok()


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

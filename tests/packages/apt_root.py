"""Fixtures and commands for the root in which apt installs the .debs.

Tests import it first, too late for pytest to rewrite assertions: PYTEST_DONT_REWRITE
"""

import shutil
from pathlib import Path

import pytest


def apt(*arguments):
    return ["apt-get", "-y", *map(str, arguments)]


def next_version(machine, package, directory):
    tree, newer = directory / f"{package.stem}-tree", directory / f"{package.stem}-next.deb"
    machine.run(f"dpkg-deb --raw-extract {package} {tree} && "
                f"sed -i '/^Version:/s/$/+next/' {tree}/DEBIAN/control && "
                f"dpkg-deb -Znone --build {tree} {newer}").ok()
    return newer


@pytest.fixture(scope="session", autouse=True)
def offline_server(pristine_machine):
    Path("/etc/apt/sources.list").write_text("deb [trusted=yes] file:/srv/offered ./\n")
    pristine_machine.run(apt("update")).ok()
    Path("/run/sshd").mkdir(exist_ok=True)
    assert not shutil.which("cc") and not shutil.which("make")


@pytest.fixture(autouse=True)
def package_database(machine):
    machine.preserve("/var/lib/dpkg", "/var/lib/apt/extended_states", "/etc/logrotate.d")
    # The default, post-quantum exchange costs more than all the rest of a login.
    machine.sshd_config("KexAlgorithms curve25519-sha256")
    key = Path("/etc/ssh/ssh_host_ed25519_key.pub").read_text()
    machine.write("/etc/ssh/ssh_known_hosts", f"* {key}")

"""Joining a fleet on a machine that confines its services: polkit 127, and SELinux."""

from pathlib import Path

import pytest

from harness import HELPER
from stacks import CALLS, findings, follow, pretend_systemd, run_setup, said

pytest_plugins = ["fleet"]

UNIT = Path("/usr/lib/systemd/system/polkit-agent-helper@.service")
DROPIN = Path(f"/etc/systemd/system/{UNIT.name}.d/stepup.conf")
EXAMPLE = Path(__file__).parents[2] / "data/polkit/stepup.conf"
NETWORK = {"PrivateNetwork=no", "RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK"}


def join(site, machine):
    """The sandbox itself joins."""
    return site.try_join(machine, "--push", role="admin")


def dropin_lines():
    return set(DROPIN.read_text().splitlines())


@pytest.fixture
def polkit(machine, alice):
    """Confined, and protected before the machine joins."""
    alice.enroll()
    machine.preserve(UNIT)
    machine.write(UNIT, "[Service]\nPrivateNetwork=yes\nRestrictAddressFamilies=AF_UNIX")
    pretend_systemd(machine, "exit 0")
    run_setup(machine, "polkit-1").ok()


def test_join_advises_the_setup_that_gives_polkit_the_network(site, machine, polkit):
    before = dropin_lines()
    assert not NETWORK & before

    joined = join(site, machine).ok()
    assert findings(machine, "polkit")
    CALLS.write_text("")
    follow(machine, said(joined), "stepupctl setup")

    assert dropin_lines() >= before | NETWORK
    assert "daemon-reload" in CALLS.read_text() and findings(machine, "polkit") == []
    assert "polkit" not in said(join(site, machine).ok())


@pytest.mark.parametrize("lines", [
    "", "PrivateNetwork=no", "PrivateNetwork=yes\nRestrictAddressFamilies=",
    "PrivateNetwork=no\nRestrictAddressFamilies=AF_UNIX",
])
def test_a_handwritten_dropin_without_the_network_is_reported_and_kept(site, machine, polkit,
                                                                       lines):
    text = machine.write(DROPIN, f"{EXAMPLE.read_text()}{lines}").read_text()
    assert findings(machine, "polkit") == []

    assert "polkit cannot reach" in said(join(site, machine).ok())

    refused = run_setup(machine, "polkit-1")
    assert refused.status != 0 and "reach the fleet's servers" in said(refused)
    assert DROPIN.read_text() == text


def test_the_example_dropin_is_enough_with_its_fleet_lines(site, machine, polkit):
    text = EXAMPLE.read_text()
    for line in NETWORK:
        text = text.replace(f"#{line}\n", f"{line}\n")
    machine.write(DROPIN, text)
    assert "polkit" not in said(join(site, machine).ok())
    assert findings(machine, "polkit") == []


def test_join_refuses_while_selinux_is_enforcing_and_the_client_has_no_label(site, machine):
    machine.run("mount -t tmpfs selinux /sys/fs").ok()
    enforce = machine.write("/sys/fs/selinux/enforce", "1")

    refused = join(site, machine)

    assert refused.status != 0
    assert f"{HELPER.parent}/stepup-client does not have the type" in said(refused)
    assert not machine.run("stepupctl fleet status --json").json()["joined"]
    enforce.write_text("0")
    join(site, machine).ok()
    enforce.write_text("1")
    [finding] = findings(machine, "selinux")
    assert "stepup_client_exec_t" in str(finding)

"""Switching from pam_u2f, with keys made of software."""

import base64
import functools
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from hardware import ENTER, PIN_PROMPT
from migration import active_kinds, add_peer, import_json, notes, outcomes
from softkey import EDDSA, ES256, install_enumeration
from softkey.authenticator import Credential, point, sha256

pytest_plugins = ["hardware"]

KEYS_FILE = ".config/Yubico/u2f_keys"
SETTINGS = "/etc/security/pam_u2f.conf"
PEER_PIN_PROMPT = r"PIN[^\n]*: ?\Z"


@pytest.fixture
def plug(plug):
    """The peer looks for keys by itself, and its tool wants a maker's certificate."""
    install_enumeration()
    return functools.partial(plug, certified=True)


def register(user, options="", **answers):
    """Lets the peer's own tool write the file."""
    user.terminal().run(f"mkdir -p .config/Yubico && pamu2fcfg {options} >>{KEYS_FILE}",
                        **answers).ok()


def make_credential(key, algorithm, rp_id):
    """For what Debian's pamu2fcfg cannot write."""
    key.credentials.append(Credential(algorithm, sha256(rp_id.encode())))
    return key.credentials[-1]


def b64(data):
    return base64.b64encode(data).decode()


def sudo(user, **answers):
    return user.terminal().run("sudo true", password=user.password, **answers)


def switch(machine, user, expected=("added fido2",)):
    report = import_json(machine, "u2f")
    assert outcomes(report, user) == list(expected)
    machine.run("stepupctl setup --replace --yes").ok()
    again = import_json(machine, "u2f")
    assert not again["changed"]
    return {**report, "deletable": again["deletable"]}


def assert_opens_sudo(machine, user, key, **answers):
    touches = key.touches
    proofs = len(machine.audit(user=user.name, factor="fido2", reason="proved"))
    sudo(user, code=ENTER, **answers).ok()
    assert key.touches == touches + 1
    assert len(machine.audit(user=user.name, factor="fido2", reason="proved")) > proofs


@pytest.mark.parametrize("options, abilities", [
    ("", {}), ("--type=RS256", {}), ("--resident", {}), ("", {"u2f_only": True})])
def test_key_works_after_the_switch(machine, alice, plug, options, abilities):
    key = plug(**abilities)
    register(alice, options)
    add_peer("sudo", "pam_u2f.so")
    sudo(alice).ok()
    assert switch(machine, alice)["deletable"] == [str(alice.home / KEYS_FILE)]
    (alice.home / KEYS_FILE).unlink()
    assert_opens_sudo(machine, alice, key)


def test_central_file_with_old_and_new_keys_under_their_own_origins(machine, alice, plug):
    old_key, new_key = plug(name="old", u2f_only=True), plug(name="new")
    old = make_credential(old_key, ES256, "pam://old-appid")
    new = make_credential(new_key, EDDSA, "pam://fleet")
    public = new.key.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
    machine.write("/etc/security/u2f_mappings",
                  f"alice:{base64.urlsafe_b64encode(old.id).decode().rstrip('=')},"
                  f"{point(old.key).hex().upper()}:{b64(new.id)},{b64(public)},eddsa,+presence\r")
    add_peer("sudo", "pam_u2f.so authfile=/etc/security/u2f_mappings origin=pam://fleet "
                     "appid=pam://old-appid")
    switch(machine, alice, ["added fido2"] * 2)
    new_key.unplug()
    assert_opens_sudo(machine, alice, old_key)
    old_key.unplug()
    new_key.plug()
    assert_opens_sudo(machine, alice, new_key)


def test_pin_that_the_pam_line_asked_for_is_still_asked_for(machine, alice, plug):
    key = plug()
    register(alice)
    key.pin = "2468"
    add_peer("sudo", "pam_u2f.so pinverification=1")
    sudo(alice, answers={PEER_PIN_PROMPT: key.pin}).ok()
    switch(machine, alice)
    assert_opens_sudo(machine, alice, key, answers={PIN_PROMPT: key.pin})


def test_settings_file_gives_the_origin_the_pin_and_the_path(machine, alice, plug):
    key = plug()
    register(alice, "--origin=pam://corp --appid=pam://corp")
    alice.run(f"mv {KEYS_FILE} .keys").ok()
    key.pin = "2468"
    machine.write(SETTINGS, "# Company keys\n origin = pam://corp # all hosts\r\ncue\n\n"
                            "pinverification = 1\nauthfile=.keys\n#origin = pam://old")
    add_peer("sudo", "pam_u2f.so")
    switch(machine, alice)
    assert_opens_sudo(machine, alice, key, answers={PIN_PROMPT: key.pin})


@pytest.mark.parametrize("arguments, terms", [
    (None, "pam://corp, with a PIN"), ("origin=pam://line pinverification=0", "pam://line."),
    ("origin=pam://line conf=/etc/security/other.conf", "pam://line.")])
def test_pam_line_overrides_the_settings_file(machine, alice, plug, arguments, terms):
    plug()
    register(alice)
    machine.write(SETTINGS, "origin = pam://corp\npinverification = 1")
    machine.write("/etc/security/other.conf", "origin = pam://other")
    if arguments:
        add_peer("sudo", f"pam_u2f.so {arguments}")
    assert f"For the origin {terms}" in str(import_json(machine, "u2f"))


@pytest.mark.parametrize("damage", [
    "chmod 666 {}", "chown alice {}", "rm {}", "truncate -s 1M {}", "printf '\\0' >>{}",
    "mv {0} {0}.real && ln -s {0}.real {0}"])
def test_no_key_comes_in_while_the_settings_are_unknown(machine, alice, plug, damage):
    plug()
    register(alice)
    machine.run(damage.format(machine.write(SETTINGS, "pinverification = 1"))).ok()
    add_peer("sudo", f"pam_u2f.so conf={SETTINGS}")
    for arguments in "u2f", f"u2f {alice.home / KEYS_FILE}":
        assert SETTINGS in str(import_json(machine, arguments, status=1))
    assert active_kinds(alice) == []


def test_good_key_before_a_damaged_one_works_after_the_switch(machine, alice, plug):
    key = plug()
    register(alice)
    path = alice.home / KEYS_FILE
    path.write_text(path.read_text().strip() + ":AQ==,AAAA,es256,+presence\n")
    add_peer("sudo", "pam_u2f.so")
    sudo(alice).ok()
    assert outcomes(import_json(machine, "u2f", status=1), alice) == ["added fido2", "bad_line"]
    machine.run("stepupctl setup --replace --yes").ok()
    assert_opens_sudo(machine, alice, key)


def test_key_that_needed_no_touch_is_reported_and_now_needs_one(machine, alice, plug):
    key = plug()
    register(alice, "--no-user-presence")
    add_peer("sudo", "pam_u2f.so")
    assert "without a touch" in notes(switch(machine, alice), alice)
    assert_opens_sudo(machine, alice, key)


def test_key_in_ssh_format_works_after_the_switch(machine, alice, plug):
    key = plug()
    alice.run("mkdir .ssh && ssh-keygen -q -t ecdsa-sk -N '' -f .ssh/id_ecdsa_sk").ok()
    add_peer("sudo", "pam_u2f.so sshformat")
    sudo(alice).ok()
    assert switch(machine, alice)["deletable"] == []
    assert_opens_sudo(machine, alice, key)


def test_key_on_a_line_that_the_peer_ignores_stays_out(machine, alice, plug):
    lost = plug(name="lost")
    register(alice)
    lost.unplug()
    alice.run(f"echo >>{KEYS_FILE}").ok()
    current = plug(name="current")
    register(alice)
    add_peer("sudo", "pam_u2f.so")
    switch(machine, alice, ["added fido2", "superseded"])
    assert active_kinds(alice) == ["fido2"]
    assert_opens_sudo(machine, alice, current)


def test_lines_that_disagree_on_the_origin_are_not_guessed_at(machine, alice, plug):
    key = plug()
    register(alice, "--origin=pam://a --appid=pam://a")
    add_peer("sudo", "pam_u2f.so origin=pam://a")
    add_peer("su", "pam_u2f.so origin=pam://b")
    assert "--origin" in str(import_json(machine, "u2f", status=1))
    assert "pam://a" in str(import_json(machine, "u2f --origin pam://a"))
    machine.run("stepupctl setup --replace --yes sudo").ok()
    assert_opens_sudo(machine, alice, key)


def test_backup_of_a_stack_is_not_a_stack(machine, alice, plug):
    plug()
    register(alice)
    add_peer("sudo", "pam_u2f.so")
    Path("/etc/pam.d/sudo.bak").write_text("auth required pam_u2f.so origin=pam://old\n")
    assert "pam://sandbox" in str(import_json(machine, "u2f"))

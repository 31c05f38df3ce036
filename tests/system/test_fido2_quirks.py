"""Keys that hide a credential, insist on a PIN, or choke on another key's handle."""

import re

import pytest

from hardware import (ENTER, PIN_PROMPT, TOOL_PIN_PROMPT, credentials, enroll_key,
                      fail_then_use_a_code, ticket)
from softkey import install_enumeration
from softkey.authenticator import PIN_TRIES, UV_OPTIONAL_WITH_ID, UV_REQUIRED

pytest_plugins = ["hardware"]
pytestmark = pytest.mark.usefixtures("guarded_sudo")

PIN = "4711"


@pytest.fixture(autouse=True)
def keys_are_found(machine):
    install_enumeration()


def import_verify_required(machine, user, name="sk"):
    user.run(f"ssh-keygen -q -t ecdsa-sk -O verify-required -N '' -f {name}").ok()
    machine.run(["stepupctl", "import", "u2f", "--user", user.name, user.home / name]).ok()


@pytest.fixture
def hiding(machine, alice, plug):
    """A key with a credential of alice's that no probe finds. She has a phone too."""
    alice.enroll()
    key = plug("m", ctap21=True, pin=PIN, certified=True)
    import_verify_required(machine, alice)
    assert key.credentials[0].protection == UV_REQUIRED
    key.touches = 0
    return key


def follow_advice(user, output, pins):
    """Runs the two commands that a message names."""
    change, listing = re.findall(r"`(fido2-token [^`]*)`", output)
    device = user.run(listing).ok().stdout.split(":")[0]
    user.terminal().run(change.replace("DEVICE", device), answers={TOOL_PIN_PROMPT: pins}).ok()


def test_hidden_credential_works_with_one_pin_and_one_touch(machine, alice, hiding):
    terminal = alice.terminal()
    terminal.run("sudo true", code=ENTER, answers={PIN_PROMPT: PIN}).ok()
    assert hiding.touches == 1 and ticket(terminal)["amr"] == ["hwk", "user", "pin"]
    assert machine.audit(reason="proved", credential=credentials(alice, "fido2")[0]["id"])


def test_hidden_credential_works_with_a_fingerprint(alice, hiding):
    hiding.fingerprint = True
    alice.terminal().run("sudo true", code=ENTER).ok()


@pytest.mark.parametrize("fault, reason", [
    ("wrong_signature", "bad_signature"), ("no_presence", "no_presence"),
    ("no_verification", "no_verification")])
def test_hidden_credential_is_checked_like_any_other(machine, alice, hiding, fault, reason):
    hiding.fault = fault
    fail_then_use_a_code(alice, answers={PIN_PROMPT: PIN})
    assert machine.audit(event="challenge", reason=reason)


def test_wrong_pin_costs_one_try_however_many_credentials_may_be_hidden(machine, alice, hiding):
    import_verify_required(machine, alice, "second")
    del hiding.credentials[0]
    assert "Wrong PIN" in fail_then_use_a_code(alice, answers={PIN_PROMPT: "0000"})
    assert hiding.pin_tries == PIN_TRIES - 1
    alice.terminal().run("sudo true", code=ENTER, answers={PIN_PROMPT: PIN}).ok()
    hiding.credentials.clear()
    assert "not enrolled" in fail_then_use_a_code(alice, answers={PIN_PROMPT: PIN})


def test_pin_goes_only_to_the_key_that_is_touched(alice, hiding, plug):
    stranger = plug("a", ctap21=True, pin="9999", attended=False)
    result = alice.terminal().run("sudo true", code=ENTER, answers={PIN_PROMPT: PIN}).ok()
    assert "Touch the one to use" in result.output and stranger.pin_tries == PIN_TRIES


def test_no_pin_is_asked_for_where_no_credential_can_be_hidden(alice, plug):
    own = plug("own")
    enroll_key(alice, code=alice.enroll().code()).ok()
    own.unplug()
    plug("stranger", ctap21=True, pin=PIN)
    assert "not enrolled" in fail_then_use_a_code(alice)


def test_hidden_resident_key_is_found_among_other_peoples(machine, alice, plug):
    alice.enroll()
    key = plug(ctap21=True, certified=True, least_protection=UV_OPTIONAL_WITH_ID)
    line = alice.run("pamu2fcfg --resident -o pam://sandbox").ok().stdout
    alice.run("pamu2fcfg --resident -o pam://sandbox -u bob").ok()
    machine.run(["stepupctl", "import", "u2f", machine.write("/root/keys", line)]).ok()
    key.pin = PIN
    alice.terminal().run("sudo true", code=ENTER, answers={PIN_PROMPT: PIN}).ok()
    del key.credentials[0]
    assert "not enrolled" in fail_then_use_a_code(alice, answers={PIN_PROMPT: PIN})


def test_key_that_hides_each_new_credential_is_enrolled_once_it_has_a_pin(alice, plug):
    plug(ctap21=True, least_protection=UV_REQUIRED)
    follow_advice(alice, enroll_key(alice).output, [PIN, PIN])
    assert not credentials(alice, "fido2")
    enroll_key(alice, password=alice.password, answers={PIN_PROMPT: PIN}).ok()
    alice.terminal().run("sudo true", code=ENTER, answers={PIN_PROMPT: PIN}).ok()


def test_new_always_uv_key_is_enrolled_once_it_has_a_pin(alice, plug):
    key = plug(ctap21=True, always_uv=True)
    refused = enroll_key(alice)
    assert refused.status == 1 and key.touches == 0
    follow_advice(alice, refused.output, [PIN, PIN])
    enroll_key(alice, password=alice.password, answers={PIN_PROMPT: PIN}).ok()
    alice.terminal().run("sudo true", code=ENTER, answers={PIN_PROMPT: PIN}).ok()


def test_key_that_insists_on_its_pin_without_saying_so_gets_it(alice, plug):
    key = plug()
    enroll_key(alice, code=alice.enroll().code()).ok()
    key.always_uv = True
    follow_advice(alice, fail_then_use_a_code(alice), [PIN, PIN])
    alice.terminal().run("sudo true", code=ENTER, answers={PIN_PROMPT: PIN}).ok()


def test_pin_that_must_be_changed_is_named_at_enrolment_and_in_use(alice, plug):
    key = plug(ctap21=True, always_uv=True, pin=PIN, force_pin_change=True)
    refused = enroll_key(alice, code=alice.enroll().code(), answers={PIN_PROMPT: PIN})
    assert "must be changed" in refused.output
    follow_advice(alice, refused.output, [PIN, "second", "second"])
    enroll_key(alice, code=alice.phone.code(), answers={PIN_PROMPT: "second"}).ok()

    key.force_pin_change = True
    output = fail_then_use_a_code(alice, answers={PIN_PROMPT: "second"})
    follow_advice(alice, output, ["second", "third", "third"])
    alice.terminal().run("sudo true", code=ENTER, answers={PIN_PROMPT: "third"}).ok()


def test_transport_error_over_one_handle_hides_no_other_key(alice, plug):
    alice.enroll()
    first = plug("first", handle_len=200)
    enroll_key(alice, code=alice.phone.code()).ok()
    first.unplug()

    fussy = plug("fussy", u2f_only=True)
    fussy.longest_message = 200
    assert "not enrolled" in fail_then_use_a_code(alice)
    enroll_key(alice, code=alice.phone.code()).ok()
    alice.terminal().run("sudo true", code=ENTER).ok()
    assert fussy.touches == 2

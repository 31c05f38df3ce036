"""A security key plugged into the machine."""

import pytest

from hardware import (ENTER, PIN_PROMPT, credentials, enroll_key, fail_then_use_a_code, press_enter,
                      ticket)
from harness import CODE_PROMPT, CTRL_C, CTRL_D, wait_until
from softkey import EDDSA, ES256, RS256, install_enumeration

pytest_plugins = ["hardware"]
pytestmark = pytest.mark.usefixtures("guarded_sudo")


def configure(machine, **settings):
    lines = (f"{name} = {value}" for name, value in settings.items())
    machine.configure("\n".join(["[fido2]", *lines]), name="60-fido2")


@pytest.fixture
def key(machine, plug):
    key = plug()
    machine.configure(f"[fido2]\ndevice = {key.path}", name="45-device")
    return key


@pytest.fixture
def enrolled(alice, key):
    """alice's key. She has a phone too."""
    enroll_key(alice, code=alice.enroll().code()).ok()
    key.touches = 0
    return key


@pytest.mark.parametrize("abilities", [
    {"algorithms": [ES256]}, {"algorithms": [EDDSA]}, {"algorithms": [RS256]}, {"u2f_only": True},
    {"count_step": 0}, {"ctap21": True, "pin": "4711"}],
    ids=["es256", "eddsa", "rs256", "u2f", "count-always-zero", "ctap-2.1"])
def test_each_sudo_takes_one_touch(machine, alice, key, abilities):
    vars(key).update(abilities)
    enroll_key(alice, "--label 'blue key'").ok()
    assert key.touches == 1
    terminal = alice.terminal()
    for touches in (2, 3):
        output = terminal.run("sudo id -un", code=ENTER).ok().output
        assert 'Touch your security key "blue key".\nroot' in output
        assert key.touches == touches
    listed, = credentials(alice, "fido2")
    assert listed["label"] == "blue key" and listed["last_used_at"]
    assert machine.audit(event="challenge", reason="proved", credential=listed["id"])


def test_password_and_touch_earn_a_ticket_that_names_both(machine, alice, enrolled):
    machine.sudoers("")
    terminal = alice.terminal()
    terminal.run("sudo true", password=alice.password, code=ENTER).ok()
    assert ticket(terminal)["amr"] == ["pwd", "hwk", "user"]
    assert ticket(terminal)["acr"] == "urn:stepup:acr:password+fido2"


@pytest.mark.parametrize("u2f_only", [False, True])
def test_same_key_is_not_enrolled_twice(alice, key, u2f_only):
    key.u2f_only = u2f_only
    terminal = alice.terminal()
    terminal.run("stepupctl enroll fido2", password=alice.password).ok()
    again = terminal.run("stepupctl enroll fido2", code=ENTER)
    assert again.status == 1 and "already enrolled" in again.output
    assert len(credentials(alice, "fido2")) == 1 and key.touches == 2


def test_credential_keeps_its_relying_party(machine, alice, enrolled):
    configure(machine, rp_id="pam://another")
    alice.terminal().run("sudo true", code=ENTER).ok()


@pytest.mark.parametrize("fault, reason", [
    ("wrong_signature", "bad_signature"), ("replay", "bad_signature"),
    ("no_presence", "no_presence")])
@pytest.mark.parametrize("u2f_only", [False, True])
def test_dishonest_answer_is_refused(machine, alice, enrolled, u2f_only, fault, reason):
    enrolled.u2f_only = u2f_only
    alice.terminal().run("sudo true", code=ENTER).ok()
    enrolled.fault = fault
    fail_then_use_a_code(alice)
    assert len(machine.audit(event="challenge", reason=reason, factor="fido2")) == 1


def test_key_that_never_signs_presence_opens_nothing(alice, enrolled):
    enrolled.fault = "no_presence"
    result = alice.terminal().run("sudo id -un", code=[ENTER] * 5)
    assert result.status == 1 and "root" not in result.output


def test_key_that_does_not_report_a_touch_is_not_enrolled(alice, key):
    key.fault = "no_presence"
    assert enroll_key(alice).status == 1
    assert not credentials(alice, "fido2")


def test_count_that_does_not_grow_is_a_possible_clone(machine, alice, enrolled):
    enrolled.count = 100
    alice.terminal().run("sudo true", code=ENTER).ok()
    enrolled.count_step = 0
    for enrolled.count in (enrolled.count, 50, 0):
        assert "may have been copied" in fail_then_use_a_code(alice)
    listed, = credentials(alice, "fido2")
    assert len(machine.audit(reason="possible_clone", credential=listed["id"])) == 3


def test_pin_is_asked_only_when_required_and_shows_in_amr(machine, alice, key):
    key.pin = "4711"
    enroll_key(alice, password=alice.password, answers={PIN_PROMPT: key.pin}).ok()
    terminal = alice.terminal()
    terminal.run("sudo true", code=ENTER).ok()
    assert ticket(terminal)["amr"] == ["hwk", "user"]

    configure(machine, user_verification="required")
    terminal.run("sudo true", code=ENTER, answers={PIN_PROMPT: key.pin}).ok()
    assert ticket(terminal)["amr"] == ["hwk", "user", "pin"]
    assert key.pin not in terminal.transcript()


def test_wrong_pin_costs_one_try_and_tells_what_is_left(machine, alice, enrolled):
    configure(machine, user_verification="required")
    enrolled.pin = "4711"
    assert "blocks it: 7." in fail_then_use_a_code(alice, answers={PIN_PROMPT: "0000"})
    assert "was not tried" in fail_then_use_a_code(alice, answers={PIN_PROMPT: ENTER})
    assert enrolled.pin_tries == 7

    enrolled.pin_tries = 1
    output = fail_then_use_a_code(alice, answers={PIN_PROMPT: "0000"})
    assert "(tries left: 1)" in output and "PIN is blocked" in output
    assert "PIN is blocked" in fail_then_use_a_code(alice)


@pytest.mark.parametrize("ctap21", [False, True])
def test_fingerprint_serves_and_falls_back_to_the_pin(machine, alice, enrolled, ctap21):
    enrolled.ctap21 = ctap21
    configure(machine, user_verification="required")
    enrolled.pin, enrolled.fingerprint = "4711", True
    terminal = alice.terminal()
    assert "fingerprint sensor" in terminal.run("sudo true", code=ENTER).ok().output
    assert "pin" in ticket(terminal)["amr"]
    enrolled.finger_matches = False
    terminal.run("sudo true", code=ENTER, answers={PIN_PROMPT: enrolled.pin}).ok()


def test_required_verification_must_be_signed(machine, alice, enrolled):
    configure(machine, user_verification="required")
    assert "has neither" in fail_then_use_a_code(alice)
    enrolled.pin, enrolled.fault = "4711", "no_verification"
    fail_then_use_a_code(alice, answers={PIN_PROMPT: enrolled.pin})
    assert machine.audit(event="challenge", reason="no_verification")


def test_resident_key_is_found_among_other_peoples(machine, alice, key):
    install_enumeration()
    key.certified = True
    line = alice.run("pamu2fcfg --resident -o pam://sandbox").ok().stdout
    for other in ("bob", "carol"):
        alice.run(f"pamu2fcfg --resident -o pam://sandbox -u {other}").ok()
    machine.run(["stepupctl", "import", "u2f", machine.write("/root/keys", line)]).ok()
    assert "*," in line
    alice.terminal().run("sudo true", code=ENTER).ok()
    del key.credentials[0]
    assert alice.terminal().run("sudo true", code=[ENTER, CTRL_D]).status == 1
    assert key.touches == 4


def test_missing_or_foreign_key_is_named(alice, enrolled, plug):
    enrolled.unplug()
    assert "No security key was found" in fail_then_use_a_code(alice)
    stranger = plug()
    assert "not enrolled for this account" in fail_then_use_a_code(alice)
    assert stranger.touches == 0


def test_key_pulled_out_while_it_blinks_is_named(alice, enrolled):
    enrolled.attended = False
    terminal = alice.terminal()
    press_enter(terminal, "sudo true")
    wait_until(enrolled.blinking.is_set, "the key to blink")
    enrolled.unplug()
    assert "was removed" in terminal.finish(code=alice.phone.code()).ok().output


@pytest.mark.parametrize("state, message", [
    ({"attended": False}, "not touched in time"),
    ({"attended": False, "u2f_only": True}, "not touched in time"),
    ({"silent": True}, "does not answer")], ids=["untouched", "untouched-u2f", "silent"])
def test_wait_ends_at_the_timeout(machine, alice, enrolled, state, message):
    configure(machine, timeout="2s")
    vars(enrolled).update(state)
    assert message in fail_then_use_a_code(alice)


@pytest.mark.parametrize("command", ["sudo true", "stepupctl verify"])
def test_ctrl_c_ends_the_wait_and_frees_the_key(machine, alice, enrolled, command):
    configure(machine, timeout="4m")
    enrolled.attended = False
    terminal = alice.terminal()
    press_enter(terminal, command)
    wait_until(enrolled.blinking.is_set, "the key to blink")
    terminal.answer(CTRL_C)
    assert terminal.finish().status != 0
    wait_until(lambda: not enrolled.blinking.is_set(), "the blinking to stop")
    enrolled.attended = True
    terminal.run(command, code=ENTER).ok()


def test_ctrl_c_ends_the_wait_while_sudo_blocks_signals(machine, alice, enrolled):
    configure(machine, timeout="4m")
    machine.sudoers("")
    enrolled.attended = False
    terminal = alice.terminal()
    terminal.start("sudo true")
    for prompt, answer in ((r"password for alice: ", alice.password), (CODE_PROMPT, ENTER)):
        terminal.expect(prompt)
        terminal.answer(answer)
    wait_until(enrolled.blinking.is_set, "the key to blink")
    terminal.answer(CTRL_C)
    assert terminal.finish().status != 0


def test_of_several_keys_only_one_is_touched(alice, plug):
    install_enumeration()
    first = plug("b")
    enroll_key(alice, "--label first").ok()
    second = plug("c", u2f_only=True)
    enroll_key(alice, "--label second", code=ENTER).ok()
    stranger = plug("a")
    first.touches = second.touches = 0

    assert '"first"' in alice.terminal().run("sudo true", code=ENTER).ok().output
    assert (stranger.touches, first.touches, second.touches) == (0, 1, 0)
    first.unplug()
    assert '"second"' in alice.terminal().run("sudo true", code=ENTER).ok().output
    assert (stranger.touches, second.touches) == (0, 1)


def test_touch_chooses_among_several_new_keys(alice, plug):
    install_enumeration()
    ignored, touched = plug("a", attended=False), plug("b")
    assert "Touch the one to enrol" in enroll_key(alice).ok().output
    wait_until(lambda: not ignored.blinking.is_set(), "the other key to stop blinking")
    ignored.unplug()
    alice.terminal().run("sudo true", code=ENTER).ok()
    assert touched.touches == 3 and not ignored.credentials


def test_wait_on_one_key_blocks_no_other_login(machine, alice, bob, plug):
    install_enumeration()
    configure(machine, timeout="4m")
    hers = plug("a")
    enroll_key(alice, code=alice.enroll().code()).ok()
    hers.attended = False
    waiting = alice.terminal()
    press_enter(waiting, "sudo true")
    wait_until(hers.blinking.is_set, "the key to blink")

    plug("b")
    enroll_key(bob).ok()
    bob.terminal().run("sudo true", code=ENTER).ok()
    assert "busy with another program" in fail_then_use_a_code(alice)
    hers.touch()
    waiting.finish().ok()


def test_key_works_while_codes_are_throttled_and_clears_the_count(alice, enrolled):
    terminal = alice.terminal()
    for _ in range(2):
        refused = terminal.run("sudo true", code=["000000"] * 3)
    assert "Too many wrong codes" in refused.output
    terminal.run("sudo true", code=ENTER).ok()
    terminal.run("sudo true", code=alice.phone.code()).ok()


def test_ssh_login_does_not_use_the_servers_key(machine, alice, sshd, enrolled):
    machine.protect("sshd")
    result = sshd.run(alice, "true", password=alice.password, code=[ENTER, alice.phone.code()]).ok()
    assert "does not serve a remote session" in result.output
    assert "Enter for" not in result.output and enrolled.touches == 0


@pytest.mark.parametrize("command", ["sudo true", "stepupctl verify", "env -i stepupctl verify"])
def test_ssh_session_does_not_use_the_servers_key(alice, sshd, enrolled, command):
    terminal = sshd.login(alice, key=True)
    result = terminal.run(command, code=[ENTER, alice.phone.code()]).ok()
    assert "does not serve a remote session" in result.output and enrolled.touches == 0


def test_login_from_any_remote_host_does_not_use_the_servers_key(machine, alice, enrolled):
    machine.write("/etc/pam.d/probe", "auth required pam_stepup.so")
    terminal = machine.root.terminal()
    terminal.run("pamtester -I rhost=192.0.2.1 probe alice authenticate",
                 code=[ENTER, alice.phone.code()]).ok()
    assert enrolled.touches == 0
    terminal.run("pamtester probe alice authenticate", code=ENTER).ok()


def test_servers_key_is_not_enrolled_over_ssh(alice, sshd, key):
    result = sshd.login(alice, key=True).run("stepupctl enroll fido2", password=alice.password)
    assert result.status == 1 and "enroll ssh-key" in result.output and key.touches == 0


def test_shell_that_outlives_its_connection_is_still_remote(alice, enrolled):
    terminal = alice.terminal()
    terminal.run("SSH_CONNECTION='192.0.2.1 1 192.0.2.2 22' bash")
    result = terminal.run("env -u SSH_CONNECTION sudo true", code=[ENTER, alice.phone.code()]).ok()
    assert "does not serve a remote session" in result.output and enrolled.touches == 0


def test_daemon_started_over_ssh_is_still_remote(alice, sshd, enrolled):
    alice.write("detached", "#!/bin/sh\nread -r _ <go\n"
                "printf '\\n' | sudo -S true >out 2>&1\necho $? >status\n", mode=0o755)
    terminal = sshd.login(alice, key=True)
    terminal.run("mkfifo go && env -i PATH=/usr/bin setsid -f ./detached && echo >go").ok()
    status = alice.home / "status"
    wait_until(lambda: status.exists() and status.read_text(), "sudo")
    assert "does not serve a remote session" in (alice.home / "out").read_text()
    assert status.read_text() == "1\n" and enrolled.touches == 0

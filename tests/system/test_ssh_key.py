"""A hardware SSH key, through the real ssh-agent and `ssh -A`."""

import base64
import contextlib
import os
import socket
import struct

import pytest

from hardware import ENTER, FakeAgent, credentials, press_enter, receive, ticket
from harness import CODE_PROMPT, CTRL_C, PASSWORD_PROMPT

pytest_plugins = ["hardware"]
pytestmark = pytest.mark.usefixtures("guarded_sudo")

SIGN_REQUEST = 13
FAILURE = b"\0\0\0\1\5"


@pytest.fixture
def remote(alice, laptop, sshd):
    """alice's shell over `ssh -A`, with no ticket. Her key is enrolled, and so is a phone."""
    laptop.add_key()
    terminal = laptop.forward(sshd)
    terminal.run("stepupctl enroll ssh-key && stepupctl lock", code=alice.enroll().code()).ok()
    return terminal


def fail_then_use_a_code(terminal, user, command="sudo true"):
    return terminal.run(command, code=[ENTER, user.phone.code()]).ok().output


def relay(laptop, request):
    with socket.socket(socket.AF_UNIX) as agent:
        agent.connect(str(laptop.socket))
        agent.sendall(request)
        return receive(agent)


@pytest.fixture
def fake_agent(alice, remote):
    """Makes a FakeAgent, and a local terminal of alice's whose SSH_AUTH_SOCK names it."""
    with contextlib.ExitStack() as agents:
        def make(reply, **mode):
            path = alice.home / "fake.sock"
            agent = agents.enter_context(contextlib.closing(FakeAgent(path, reply, **mode)))
            terminal = alice.terminal()
            terminal.run(f"export SSH_AUTH_SOCK={path}")
            return agent, terminal
        yield make


@pytest.mark.parametrize("kind", ["ecdsa-sk", "ed25519-sk"])
def test_sudo_and_verify_take_one_touch_on_the_laptop(alice, laptop, sshd, kind):
    laptop.add_key("ed25519", name="software")
    laptop.add_key(kind, name="work")
    laptop.forward(sshd).run("stepupctl enroll ssh-key", password=alice.password).ok()
    assert laptop.touches == 1

    terminal = laptop.forward(sshd)
    terminal.run("stepupctl verify", code=ENTER).ok()
    assert ticket(terminal)["amr"] == ["hwk", "user"]
    assert ticket(terminal)["acr"] == "urn:stepup:acr:fido2"
    output = terminal.run("sudo id -un", code=ENTER).ok().output
    assert 'Touch your security key "work".\nroot' in output
    assert laptop.touches == 3


def test_one_of_several_keys_is_chosen_by_file_or_by_number(machine, alice, laptop, sshd):
    machine.configure("[service sudo]\nmax_age = 15m")
    for name in ("one", "two", "three"):
        laptop.add_key(name=name)
    alice.write("saved.pub", "\ufeff" + (alice.home / "two.pub").read_text().strip() + "\r\n")
    terminal = laptop.forward(sshd)
    terminal.run("stepupctl enroll ssh-key saved.pub", password=alice.password).ok()
    assert "already enrolled" in terminal.run("stepupctl enroll ssh-key two.pub").output

    number = "Number of the key to enrol: "
    assert terminal.run("stepupctl enroll ssh-key", answers={number: "3"}).status != 0
    output = terminal.run("stepupctl enroll ssh-key", answers={number: "2"}).ok().output
    assert laptop.run("ssh-keygen -l -f three.pub").output.split()[1] in output
    assert [listed["label"] for listed in credentials(alice, "ssh-key")] == ["two", "three"]


def test_what_is_not_a_hardware_key_in_the_agent_is_refused(machine, alice, laptop, sshd):
    machine.configure("[service sudo]\nmax_age = 15m")
    terminal = laptop.forward(sshd)
    terminal.run("stepupctl verify", code=alice.enroll().code()).ok()

    def refusal(arguments=""):
        result = terminal.run(f"stepupctl enroll ssh-key {arguments}")
        assert result.status != 0
        return result.output

    assert "holds no key" in refusal()
    laptop.add_key("ed25519", name="software")
    assert "holds no FIDO key" in refusal() and "PIV" in refusal()
    assert "That is not a FIDO key" in refusal("software.pub")
    assert ".pub file" in refusal("software")
    laptop.run("ssh-keygen -q -t ed25519-sk -N '' -f absent")
    assert "does not hold that key" in refusal("absent.pub")
    laptop.add_key(name="untouched", options="-O no-touch-required")
    assert "no-touch-required" in refusal()
    laptop.set("wrong_signature")
    assert "not valid" in refusal()
    assert not credentials(alice, "ssh-key")


def test_comment_with_control_characters_is_no_label(alice, laptop, sshd):
    laptop.add_key(options="-C \"$(printf 'a\\033[2Jb')\"")
    result = laptop.forward(sshd).run("stepupctl enroll ssh-key", password=alice.password).ok()
    assert "[2J" not in result.output
    assert not credentials(alice, "ssh-key")[0]["label"]


@pytest.mark.parametrize("fault, reason", [
    ("wrong_signature", "bad_signature"), ("no_presence", "no_presence"),
    ("zero_count", "possible_clone"), ("unplugged", "key_failed")])
def test_bad_answer_is_refused(machine, alice, laptop, remote, fault, reason):
    laptop.set(fault)
    fail_then_use_a_code(remote, alice)
    assert machine.audit(event="challenge", reason=reason, factor="ssh-key")


def test_count_is_remembered_between_uses(alice, laptop, remote):
    laptop.set("count", "100")
    remote.run("sudo true", code=ENTER).ok()
    laptop.set("count", "100")
    assert "may have been copied" in fail_then_use_a_code(remote, alice)


def test_required_verification_must_be_signed(machine, alice, laptop, remote):
    laptop.add_key(name="with-pin", options="-O verify-required")
    remote.run("stepupctl enroll ssh-key", code=ENTER).ok()
    machine.configure("[fido2]\nuser_verification = required")
    assert "verify-required" in fail_then_use_a_code(remote, alice)
    laptop.run("ssh-add -d key")
    remote.run("sudo true", code=ENTER).ok()
    assert ticket(remote)["amr"] == ["hwk", "user", "pin"]


def test_missing_agent_or_key_is_named(alice, laptop, sshd, remote):
    output = fail_then_use_a_code(sshd.login(alice, key=True), alice)
    assert "ssh -A" in output and "Enter for" not in output
    laptop.run("ssh-add -D")
    assert "none of your enrolled keys" in fail_then_use_a_code(remote, alice)


def test_agent_on_the_server_does_not_serve_a_remote_session(alice, laptop, remote):
    command = f"SSH_AUTH_SOCK={laptop.socket} sudo true"
    assert "agent on this machine" in fail_then_use_a_code(remote, alice, command)
    assert laptop.touches == 1
    alice.terminal().run(command, code=ENTER).ok()


def test_ctrl_c_ends_the_wait_for_a_touch(machine, laptop, remote):
    machine.configure("[fido2]\ntimeout = 4m")
    laptop.set("unattended")
    press_enter(remote, "sudo true")
    remote.expect("Touch your security key")
    remote.answer(CTRL_C)
    assert remote.finish().status != 0


def test_wait_for_a_touch_ends_at_the_timeout(machine, alice, laptop, remote):
    laptop.set("unattended")
    machine.configure("[fido2]\ntimeout = 1s")
    assert "did not answer in time" in fail_then_use_a_code(remote, alice)


def test_challenge_is_fresh_and_in_our_own_namespace(alice, laptop, fake_agent):
    answers = {}

    def replay(request):
        return answers.setdefault(request[4], relay(laptop, request))

    agent, terminal = fake_agent(replay)
    terminal.run("sudo true", code=ENTER).ok()
    assert "not valid" in fail_then_use_a_code(terminal, alice)
    first, second = (request for request in agent.requests if request[4] == SIGN_REQUEST)
    assert first != second and b"SSHSIG\0\0\0\x0apam_stepup\0" in first


def test_spare_key_is_asked_when_the_first_does_not_sign(alice, laptop, remote, fake_agent):
    laptop.add_key(name="spare")
    remote.run("stepupctl enroll ssh-key", code=ENTER).ok()
    first = base64.b64decode((alice.home / "key.pub").read_text().split()[1])
    _, terminal = fake_agent(lambda asked: FAILURE if first in asked else relay(laptop, asked))
    assert '"spare"' in terminal.run("sudo true", code=ENTER).ok().output


@pytest.mark.parametrize("command", ["sudo true", "stepupctl verify"])
def test_socket_is_opened_with_the_callers_rights(alice, laptop, fake_agent, command):
    agent, terminal = fake_agent(lambda request: relay(laptop, request), mode=0o770)
    assert "No SSH agent" in fail_then_use_a_code(terminal, alice, command)
    assert not agent.callers
    os.chmod(alice.home / "fake.sock", 0o777)
    terminal.run(f"stepupctl lock; {command}", code=ENTER).ok()
    assert agent.callers == [(alice.uid, alice.gid)]


@pytest.mark.parametrize("reply, message", [
    (struct.pack(">I", 256 * 1024 + 1), "not valid"), (b"\0\0\0\0", "not valid"),
    (b"\0\0\0\5\x0c\xff\xff\xff\xff", "not valid"), (b"\0\0\0\5\x0c", "did not answer in time")],
    ids=["too-long", "empty", "miscounted", "unfinished"])
def test_broken_reply_is_refused(machine, alice, fake_agent, reply, message):
    if message != "not valid":
        machine.configure("[fido2]\ntimeout = 1s")
    _, terminal = fake_agent(lambda request: reply)
    assert message in fail_then_use_a_code(terminal, alice)


def test_login_with_an_enrolled_key_earns_a_ticket(machine, alice, laptop, sshd, remote):
    machine.configure(name="40-sudo")
    machine.protect("sshd")
    sshd.restart()
    terminal = laptop.log_in_with(sshd, "key")
    assert ticket(terminal)["amr"] == ["hwk"]
    terminal.run("sudo true").ok()
    terminal.run(f"stepupctl revoke {credentials(alice, 'ssh-key')[0]['id']}").ok()
    assert terminal.run("stepupctl check").status == 1
    assert laptop.log_in_with(sshd, "key").run("stepupctl check").status == 1


def test_login_with_an_enrolled_key_passes_where_keys_alone_do_not(machine, alice, laptop, sshd,
                                                                   remote):
    machine.configure(key_login="deny")
    machine.protect("sshd")
    sshd.restart()
    laptop.log_in_with(sshd, "key").run("stepupctl check").ok()
    assert sshd.run(alice, "true", key=True).status != 0


@pytest.mark.parametrize("name, config", [
    ("other", ""), ("key", "[fido2]\nuser_verification = required"),
    ("key", "[service sshd]\nfactors = totp")], ids=["not-enrolled", "pin-unknown", "not-allowed"])
def test_other_key_logins_earn_no_ticket(machine, alice, laptop, sshd, remote, name, config):
    laptop.add_key(name="other")
    machine.configure(config)
    machine.protect("sshd")
    sshd.restart()
    assert laptop.log_in_with(sshd, name).run("stepupctl check").status == 1
    assert not machine.tickets(alice)


@pytest.mark.parametrize("locked", [False, True])
def test_lock_ends_a_login_keys_earlier_signature(machine, sshd, admin, laptop, locked):
    laptop.add_key()
    laptop.forward(sshd).run("stepupctl enroll ssh-key", code=admin.phone.code()).ok()
    machine.protect("sshd")
    machine.sshd_config("AuthenticationMethods publickey,keyboard-interactive")
    sshd.restart()
    laptop.run("cat key.pub >>.ssh/authorized_keys")
    login = admin.spawn([*sshd.command(admin, options=[
        "PubkeyAuthentication=yes", f"IdentityAgent={laptop.socket}", "IdentitiesOnly=yes",
        "IdentityFile=key.pub"]), "id"])
    login.expect(PASSWORD_PROMPT)
    if locked:
        machine.run("stepupctl lock --user alice").ok()
    login.answer(admin.password)
    login.expect(CODE_PROMPT if locked else "uid=")

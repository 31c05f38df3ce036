"""Yubico OTP, with ykgenerate as the key."""

import os
import re
import subprocess

import pytest

from hardware import ENTER, credentials, ticket
from harness import AUDIT_LOG, STORE

pytest_plugins = ["hardware"]
pytestmark = pytest.mark.usefixtures("guarded_sudo")

AES_KEY_PROMPT = r"AES key of the slot[^\n]*: \Z"
PRIVATE_ID_PROMPT = r"Private id of the slot[^\n]*: \Z"
QWERTY = "qwertyuiopasdfghjkl;zxcvbnm"
DVORAK = str.maketrans(QWERTY, "',.pyfgcrlaoeuidhtns;qjkxbm")
COLEMAK = str.maketrans(QWERTY, "qwfpgjluy;arstdhneiozxcvbkm")


class Slot:
    def __init__(self, aes_key=None, private_id=None):
        self.aes_key = aes_key or os.urandom(16).hex()
        self.private_id = private_id or os.urandom(6).hex()
        self.uses = 0

    def otp(self, session=1, use=None):
        self.uses += 1
        use = self.uses if use is None else use
        return "vvcccccbhujd" + subprocess.check_output(
            ["ykgenerate", self.aes_key, self.private_id, f"{session:04x}", "0000", "00",
             f"{use:02x}"], text=True).strip()

    def answers(self):
        return {AES_KEY_PROMPT: self.aes_key, PRIVATE_ID_PROMPT: self.private_id}


@pytest.fixture
def slot(alice):
    slot = Slot()
    alice.terminal().run("stepupctl enroll yubikey", password=alice.password,
                         answers=slot.answers(), code=slot.otp()).ok()
    return slot


def test_otp_opens_ssh_and_sudo(machine, alice, sshd, slot):
    machine.protect("sshd")
    terminal = sshd.login(alice, password=alice.password, code=slot.otp())
    assert ticket(terminal)["amr"] == ["pwd", "otp"]
    assert ticket(terminal)["acr"] == "urn:stepup:acr:password+yubikey"
    terminal.run("sudo true", code=slot.otp()).ok()


def test_layout_and_caps_lock_do_not_matter(alice, slot):
    terminal = alice.terminal()
    for otp in (slot.otp(session=0x8001).upper(), slot.otp().translate(DVORAK),
                slot.otp().translate(DVORAK).upper(), slot.otp().translate(COLEMAK)):
        terminal.run("sudo true", code=otp).ok()


def test_only_a_later_otp_is_accepted(machine, alice, slot):
    terminal = alice.terminal()
    terminal.run("sudo true", code=[slot.otp(1, 1), slot.otp(5, 7)]).ok()
    old = [slot.otp(5, 7), slot.otp(5, 6), slot.otp(4, 255)]
    assert terminal.run("sudo true", code=old).status == 1
    assert len(machine.audit(event="challenge", reason="reused_code")) == 4
    terminal.run("sudo true", code=slot.otp(6, 0)).ok()


def test_otp_of_another_slot_is_refused(machine, alice, slot):
    others = [Slot(aes_key=slot.aes_key), Slot(private_id=slot.private_id), Slot()]
    assert alice.terminal().run("sudo true", code=[s.otp(9) for s in others]).status == 1
    assert len(machine.audit(event="challenge", reason="wrong_code")) == 3


def test_secrets_are_taken_as_people_copy_them(alice):
    slot = Slot()
    typed = {AES_KEY_PROMPT: ["xyz", slot.aes_key[2:], slot.aes_key.upper()],
             PRIVATE_ID_PROMPT: bytes.fromhex(slot.private_id).hex(" ").upper()}
    result = alice.terminal().run("stepupctl enroll yubikey", password=alice.password,
                                  answers=typed, code=slot.otp()).ok()
    assert result.output.count("not 32 hex digits") == 2
    alice.terminal().run("sudo true", code=slot.otp()).ok()


def test_new_secrets_come_with_the_ykman_command(alice):
    def program(screen):
        assert "ykman otp yubiotp" in screen
        slots.append(Slot(re.search(r"Secret key +(\w{32})\n", screen)[1],
                          re.search(r"Private ID +(\w{12})\n", screen)[1]))
        return slots[0].otp()

    slots = []
    alice.terminal().run("stepupctl enroll yubikey", password=alice.password,
                         answers={AES_KEY_PROMPT: ENTER}, code=program).ok()
    alice.terminal().run("sudo true", code=slots[0].otp()).ok()


def test_unconfirmed_slot_is_not_enrolled(alice):
    result = alice.terminal().run("stepupctl enroll yubikey", password=alice.password,
                                  answers=Slot().answers(), code=[Slot().otp(), "123456", ENTER])
    assert result.status == 1 and not credentials(alice, "yubikey")


def test_same_slot_is_not_enrolled_twice(alice, slot):
    result = alice.terminal().run("stepupctl enroll yubikey", answers=slot.answers(),
                                  code=[slot.otp(), slot.otp()])
    assert result.status == 1 and "already enrolled" in result.output


def test_secrets_are_in_neither_the_store_nor_the_log(alice, slot):
    paths = [AUDIT_LOG, *STORE.rglob("*")]
    stored = b"".join(path.read_bytes() for path in paths if path.is_file())
    assert b"alice" in stored
    for secret in (slot.aes_key, slot.private_id):
        assert secret.encode() not in stored and bytes.fromhex(secret) not in stored

"""The software key is a fair stand-in: Yubico's own tools accept it, and see through its faults."""

import base64
import os

import pytest

from hardware import TOOL_PIN_PROMPT
from softkey import install_enumeration

pytest_plugins = ["hardware"]


def fresh_hash():
    return base64.b64encode(os.urandom(32)).decode()


@pytest.mark.parametrize("algorithm, u2f_only", [
    ("es256", False), ("eddsa", False), ("rs256", False), ("es256", True)])
def test_fido2_tools_accept_the_key_unless_it_misbehaves(machine, plug, algorithm, u2f_only):
    key = plug(u2f_only=u2f_only)
    assert ("nocbor" in machine.run(f"fido2-token -I {key.path}").ok().output) == u2f_only
    credential, public_key = machine.run(
        f"fido2-cred -M {key.path} {algorithm} | fido2-cred -V {algorithm}",
        input=f"{fresh_hash()}\nparty\nuser\n{fresh_hash()}\n").ok().output.split("\n", 1)
    machine.write("/root/key.pem", public_key)

    for key.fault in (None, "wrong_signature", "no_presence", "replay"):
        checked = machine.run(
            f"fido2-assert -G -p {key.path} | fido2-assert -V -p /root/key.pem {algorithm}",
            input=f"{fresh_hash()}\nparty\n{credential}\n")
        assert (checked.status == 0) == (key.fault is None)
    assert key.touches == 5


def test_fido2_token_lists_each_key(machine, plug):
    keys = [plug("a"), plug("b")]
    install_enumeration()
    listed = machine.run("fido2-token -L").ok().output.splitlines()
    assert [line.split(":")[0] for line in listed] == [str(key.path) for key in keys]


@pytest.mark.parametrize("level, resident, hides", [
    (1, True, False), (2, False, False), (2, True, True), (3, False, True)])
def test_fido2_tools_find_a_protected_credential_only_with_the_pin(machine, plug, level, resident,
                                                                   hides):
    key = plug(ctap21=True, pin="4711")
    terminal = machine.root.terminal()
    machine.write("/root/new", f"{fresh_hash()}\nparty\nuser\n{fresh_hash()}")
    terminal.run(f"fido2-cred -M -c {level} {'-r' * resident} -i new {key.path} | "
                 f"fido2-cred -V -c {level} -o made",
                 answers={TOOL_PIN_PROMPT: key.pin} if resident else {}).ok()
    handle = "" if resident else machine.run("head -n 1 made").stdout
    machine.write("/root/ask", f"{fresh_hash()}\nparty\n{handle}")
    ask = f"fido2-assert -G {'-r' * resident} -i ask"
    assert ("NO_CREDENTIALS" in terminal.run(f"{ask} {key.path}").output) == hides
    terminal.run(f"{ask} -t pin=true {key.path}", answers={TOOL_PIN_PROMPT: key.pin}).ok()

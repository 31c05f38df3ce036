"""An SSH agent that signs through WebAuthn, as the SSH clients of phones and browsers do."""

import base64
import contextlib
import hashlib
import json
import struct

import cbor2
import pytest
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature

from hardware import ENTER, FakeAgent, ticket
from softkey.authenticator import (ATTESTED, ES256, EXTENDED, PRESENT, VERIFIED, Credential, point,
                                   sha256)

pytest_plugins = ["hardware"]
pytestmark = pytest.mark.usefixtures("guarded_sudo")

KEY_TYPE = b"sk-ecdsa-sha2-nistp256@openssh.com"
FAILURE, LIST_REQUEST, LIST_REPLY, SIGN_REQUEST, SIGN_REPLY = (
    bytes([number]) for number in (5, 11, 12, 13, 14))


def strings(*parts):
    return b"".join(struct.pack(">I", len(part)) + part for part in parts)


class PhoneAgent:
    """`client` overrides members of the client data, which the key signs."""

    def __init__(self, path, rp_id="ssh.example.org"):
        self.path = path
        self.credential = Credential(ES256, sha256(rp_id.encode()))
        self.blob = strings(KEY_TYPE, b"nistp256", point(self.credential.key), rp_id.encode())
        self.origin = f"https://{rp_id}"
        self.flags = PRESENT | VERIFIED
        self.extensions = b""
        self.client = {}

    def sign(self, message):
        challenge = base64.urlsafe_b64encode(message).decode().rstrip("=")
        client = json.dumps({"type": "webauthn.get", "challenge": challenge, "origin": self.origin,
                             "crossOrigin": False, **self.client}, separators=(",", ":")).encode()
        claims = struct.pack(">BI", self.flags, 0)
        signed = self.credential.rp_hash + claims + self.extensions + sha256(client)
        numbers = (number.to_bytes(number.bit_length() // 8 + 1, "big")
                   for number in decode_dss_signature(self.credential.sign(signed)))
        return (strings(b"webauthn-" + KEY_TYPE, strings(*numbers)) + claims
                + strings(self.origin.encode(), client, self.extensions))

    def reply(self, request):
        if request[4:5] == LIST_REQUEST:
            return strings(LIST_REPLY + struct.pack(">I", 1) + strings(self.blob, b"phone"))
        if request[4:5] == SIGN_REQUEST:
            return strings(SIGN_REPLY + strings(self.sign(request[13 + len(self.blob):-4])))
        return strings(FAILURE)


@pytest.fixture
def agent(alice):
    agent = PhoneAgent(alice.home / "phone.sock")
    with contextlib.closing(FakeAgent(agent.path, agent.reply)):
        yield agent


@pytest.fixture
def remote(alice, sshd, agent):
    """alice's shell over SSH, with the agent forwarded and its key enrolled."""
    terminal = sshd.login(alice, key=True, options=["ForwardAgent=yes",
                                                    f"IdentityAgent={agent.path}"])
    terminal.run("stepupctl enroll ssh-key && stepupctl lock", code=alice.enroll().code()).ok()
    return terminal


def test_openssh_accepts_the_stand_ins_signatures(alice, agent):
    terms = strings(b"test", b"", b"sha512")
    signature = agent.sign(b"SSHSIG" + terms + strings(hashlib.sha512(b"hello").digest()))
    blob = b"SSHSIG" + struct.pack(">I", 1) + strings(agent.blob) + terms + strings(signature)
    alice.write("signed", f"-----BEGIN SSH SIGNATURE-----\n{base64.encodebytes(blob).decode()}"
                          "-----END SSH SIGNATURE-----\n")
    check = "ssh-keygen -Y check-novalidate -n test -s signed"
    alice.run(check, "hello").ok()
    assert alice.run(check, "other").status != 0


def test_signature_from_the_keys_own_domain_or_app_opens_sudo(agent, remote):
    for agent.origin in ("https://ssh.example.org", "https://a.ssh.example.org:8443",
                         "android:apk-key-hash:AAAA"):
        remote.run("sudo true", code=ENTER).ok()
    assert ticket(remote)["amr"] == ["hwk", "user", "pin"]
    agent.flags, agent.extensions = PRESENT | EXTENDED, cbor2.dumps({"other": True})
    remote.run("sudo true", code=ENTER).ok()


@pytest.mark.parametrize("changes", [
    [{"client": {"challenge": "AAAA"}}, {"client": {"type": "webauthn.create"}},
     {"client": {"origin": "https://other.example.org"}},
     {"client": {"origin": "https://ssh.example.org.example.net"}}],
    [{"origin": origin} for origin in (
        "https://example.org", "https://notssh.example.org", "http://ssh.example.org",
        "https://example.net/.ssh.example.org", "")],
    [{"flags": VERIFIED}, {"flags": PRESENT | ATTESTED}, {"flags": PRESENT | EXTENDED},
     {"extensions": cbor2.dumps({"other": True})}],
], ids=["client-data", "origin", "flags"])
def test_signature_for_something_else_is_refused(alice, agent, remote, changes):
    honest = dict(vars(agent))
    for change in changes:
        vars(agent).update({**honest, **change})
        remote.run("sudo true", code=[ENTER, alice.phone.code()]).ok()
    vars(agent).update(honest)
    remote.run("sudo true", code=ENTER).ok()

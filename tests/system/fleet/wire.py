"""The binary values inside the API's messages, and people enrolled through the API alone."""

import base64
import hashlib
import os
import struct

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from faults import code_for_step, current_step
from harness import Phone
from harness.phone import WINDOW

from .api import new_key

ALL_FACTORS = 15
TOTP, RECOVERY, FIDO2 = 1, 2, 3
RP_ID = b"urn:stepup"


def blob(data):
    return struct.pack(">I", len(data)) + data


def plain(kind, data, secret=b"", label=""):
    return bytes([kind]) + blob(label.encode()) + bytes(8) + blob(data) + blob(secret)


def recovery_set():
    """A valid one, whose codes nobody knows."""
    return plain(RECOVERY, os.urandom(11 * 32))


def import_entries(factor):
    return struct.pack(">I", 1) + factor + bytes(9)


class Token(Phone):
    """A phone that starts no program."""

    kind = "totp"

    def __init__(self):
        super().__init__()
        self.seed = base64.b32decode(self.secret)

    def codes_from(self, step, count=1):
        return [code_for_step(self.secret, step + i) for i in range(count)]

    def wrong_code(self):
        near = self.codes_from(current_step() - WINDOW - 5, 2 * WINDOW + 10)
        return next(code for code in map(str, range(135791, 137000)) if code not in near)

    def plain(self, label=""):
        return plain(TOTP, struct.pack(">BBIIB", 0, 6, 30, 0, 10), self.seed, label)


class Key:
    """A security key, which signs with whatever count it is told to."""

    kind = "fido2"

    def __init__(self):
        self.private = new_key()

    def plain(self, label=""):
        point = self.private.public_key().public_bytes(
            serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint)
        return plain(FIDO2, b"\1\0" + blob(RP_ID) + blob(b"handle") + blob(point[1:]), label=label)

    def answer(self, nonce, count):
        """The fields of a `verify` for that challenge."""
        data = hashlib.sha256(RP_ID).digest() + struct.pack(">BI", 1, count)
        signature = self.private.sign(data + base64.b64decode(nonce), ec.ECDSA(hashes.SHA256()))
        return {"kind": self.kind, "credential": self.id, "nonce": nonce, "factors": ALL_FACTORS,
                "evidence": blob(bytes([0x58, len(data)]) + data) + blob(signature)}


def enrolment(factor, label="", **fields):
    """The fields of a `change` that enrols it."""
    return {"change": "enroll", "authorized_by": "root", "new_kind": factor.kind,
            "factor": factor.plain(label), "recovery_set": recovery_set(), **fields}


def enroll(admin, user, factor=None, label=""):
    """Returns the factor, with its id."""
    factor = factor or Token()
    reply = admin.call("change", user=user, **enrolment(factor, label))
    assert reply["reason"] == "ok", reply
    factor.id = reply["credential"]
    return factor


def revoke(admin, user, factor):
    return admin.call("change", user=user, change="revoke", authorized_by="root", force=True,
                      target=factor.id)["reason"]


def verify(api, user, code, **fields):
    """Returns the reason."""
    return api.call("verify", user=user, code=code, factors=ALL_FACTORS, **fields)["reason"]

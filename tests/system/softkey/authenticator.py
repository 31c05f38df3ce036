"""What a security key computes: CTAP 2.0, CTAP 2.1 and U2F."""

import datetime
import hashlib
import os
import struct
from dataclasses import dataclass

import cbor2
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from .pin_protocol import SharedSecret, authenticate

ES256, EDDSA, RS256 = -7, -8, -257
PRESENT, VERIFIED, ATTESTED, EXTENDED = 0x01, 0x04, 0x40, 0x80
UV_OPTIONAL, UV_OPTIONAL_WITH_ID, UV_REQUIRED = 1, 2, 3  # The levels of credProtect.
GET_TRIES, GET_AGREEMENT, SET_PIN, CHANGE_PIN, OLD_PIN_TOKEN, FINGER_TOKEN = range(1, 7)
PIN_TOKEN = 9
PIN_TRIES = 8

INVALID_COMMAND = 0x01
CREDENTIAL_EXCLUDED = 0x19
UNSUPPORTED_ALGORITHM = 0x26
OPERATION_DENIED = 0x27
UNSUPPORTED_OPTION = 0x2B
KEEPALIVE_CANCEL = 0x2D
NO_CREDENTIALS = 0x2E
NOT_ALLOWED = 0x30
PIN_INVALID = 0x31
PIN_BLOCKED = 0x32
PIN_AUTH_INVALID = 0x33
PIN_NOT_SET = 0x35
PIN_REQUIRED = 0x36
PIN_POLICY_VIOLATION = 0x37
UV_INVALID = 0x3F

U2F_OK, U2F_NEEDS_TOUCH, U2F_WRONG_DATA, U2F_UNKNOWN = (
    struct.pack(">H", status) for status in (0x9000, 0x6985, 0x6A80, 0x6D00))


class CtapError(Exception):
    """Ends a command with the status in args[0]."""


def sha256(data):
    return hashlib.sha256(data).digest()


def point(key):
    return key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)


def cose_point(key, algorithm):
    return {1: 2, 3: algorithm, -1: 1, -2: point(key)[1:33], -3: point(key)[33:]}


class Credential:
    def __init__(self, algorithm, rp_hash, user=None, protection=UV_OPTIONAL, id_len=48):
        self.algorithm = algorithm
        self.rp_hash = rp_hash
        self.user = user  # Only a resident credential has one.
        self.protection = protection
        self.id = os.urandom(id_len)
        if algorithm == ES256:
            self.key = ec.generate_private_key(ec.SECP256R1())
        elif algorithm == EDDSA:
            self.key = ed25519.Ed25519PrivateKey.generate()
        else:
            self.key = rsa.generate_private_key(65537, 2048)

    def sign(self, data):
        if self.algorithm == ES256:
            return self.key.sign(data, ec.ECDSA(hashes.SHA256()))
        if self.algorithm == EDDSA:
            return self.key.sign(data)
        return self.key.sign(data, padding.PKCS1v15(), hashes.SHA256())

    def cose(self):
        if self.algorithm == ES256:
            return cose_point(self.key, ES256)
        public = self.key.public_key()
        if self.algorithm == EDDSA:
            return {1: 1, 3: EDDSA, -1: 6, -2: public.public_bytes(Encoding.Raw, PublicFormat.Raw)}
        numbers = public.public_numbers()
        return {1: 3, 3: RS256, -1: numbers.n.to_bytes(256, "big"),
                -2: numbers.e.to_bytes(3, "big")}

    def certificate(self):
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "software key")])
        builder = x509.CertificateBuilder(
            name, name, self.key.public_key(), 1,
            datetime.datetime(2020, 1, 1), datetime.datetime(2049, 1, 1))
        return builder.sign(self.key, hashes.SHA256()).public_bytes(Encoding.DER)


@dataclass(eq=False)
class Authenticator:
    """Every field may be changed between two requests. A subclass supplies the finger.

    fault is None, or one of:
      wrong_signature   signs something else
      no_presence       takes the touch, but signs without the presence flag
      no_verification   takes the PIN or finger, but signs without that flag
      replay            repeats its last answer
    A count falls when a test lowers `count`.
    """

    algorithms: tuple = (ES256, EDDSA, RS256)
    u2f_only: bool = False
    certified: bool = False     # attests with a maker's certificate, not with the new key
    pin: str = None
    fingerprint: bool = False   # has a sensor
    finger_matches: bool = True
    count: int = 0
    count_step: int = 1         # 0 makes a key that always reports 0
    fault: str = None
    pin_tries: int = PIN_TRIES
    handle_len: int = 48        # of a CTAP2 credential
    ctap21: bool = False        # has credProtect, PIN protocol 2 and what follows
    always_uv: bool = False
    force_pin_change: bool = False
    least_protection: int = UV_OPTIONAL  # for new credentials, whatever the client asks

    def __post_init__(self):
        self.credentials = []
        self._agreement = ec.generate_private_key(ec.SECP256R1())
        self._token = os.urandom(32)
        self._last_answer = None
        self._further = []

    def await_touch(self):
        """Returns once touched, or raises CtapError."""
        raise NotImplementedError

    def poll_touch(self):
        """Whether the key has been touched."""
        raise NotImplementedError

    def _find(self, rp_hash, ids, verified=False):
        return [c for c in self.credentials if c.rp_hash == rp_hash and c.id in ids
                and (verified or c.protection < UV_REQUIRED)]

    def _residents(self, rp_hash, verified):
        return [c for c in reversed(self.credentials) if c.rp_hash == rp_hash and c.user
                and (verified or c.protection == UV_OPTIONAL)]

    def _answer(self, credential, flags, challenge):
        """Authenticator data and its signature. A silent probe is always answered honestly."""
        fault = self.fault if flags & PRESENT else None
        if fault == "replay":
            return self._last_answer
        flags &= ~{"no_presence": PRESENT, "no_verification": VERIFIED}.get(fault, 0)
        self.count += self.count_step
        data = credential.rp_hash + struct.pack(">BI", flags, self.count)
        signed = data + (sha256(challenge) if fault == "wrong_signature" else challenge)
        answer = data, credential.sign(signed)
        if flags & PRESENT:
            self._last_answer = answer
        return answer

    def ctap2(self, request):
        commands = {1: self._make_credential, 2: self._get_assertion, 4: self._get_info,
                    6: self._client_pin, 8: self._next_assertion}
        try:
            if request[0] not in commands:
                raise CtapError(INVALID_COMMAND)
            reply = commands[request[0]](cbor2.loads(request[1:]) if request[1:] else {})
        except CtapError as error:
            return bytes(error.args)
        # The maps are written in CTAP's canonical order, which is not cbor2's.
        return b"\0" + (cbor2.dumps(reply) if reply else b"")

    def _get_info(self, _):
        options = {"rk": True, "up": True}
        if self.fingerprint:
            options["uv"] = True
        if self.ctap21:
            options["alwaysUv"] = self.always_uv
        options["clientPin"] = self.pin is not None
        if not self.ctap21:
            return {1: ["U2F_V2", "FIDO_2_0"], 3: bytes(16), 4: options, 5: 2048, 6: [1]}
        options.update(pinUvAuthToken=True, makeCredUvNotRqd=not self.always_uv)
        return {1: ["FIDO_2_0", "FIDO_2_1"], 2: ["credProtect"], 3: bytes(16), 4: options, 5: 2048,
                6: [2, 1], 12: self.force_pin_change}

    def _check_pin(self, pin_hash):
        if self.pin is None:
            raise CtapError(PIN_NOT_SET)
        if self.pin_tries == 0:
            raise CtapError(PIN_BLOCKED)
        if pin_hash != sha256(self.pin.encode())[:16]:
            self.pin_tries -= 1
            raise CtapError(PIN_INVALID if self.pin_tries else PIN_BLOCKED)
        self.pin_tries = PIN_TRIES

    def _client_pin(self, request):
        action = request[2]
        if action == GET_TRIES:
            return {3: self.pin_tries}
        if action == GET_AGREEMENT:
            return {1: cose_point(self._agreement, -25)}
        if action not in (SET_PIN, CHANGE_PIN, OLD_PIN_TOKEN, FINGER_TOKEN, PIN_TOKEN):
            raise CtapError(INVALID_COMMAND)
        secret = SharedSecret(request[1], self._agreement, request[3])
        if action == FINGER_TOKEN:
            if not (self.fingerprint and self.finger_matches):
                raise CtapError(UV_INVALID)
        elif action != SET_PIN:
            self._check_pin(secret.decrypt(request[6]))
        elif self.pin is not None:
            raise CtapError(PIN_AUTH_INVALID)
        if action in (SET_PIN, CHANGE_PIN):
            self.pin = secret.decrypt(request[5]).rstrip(b"\0").decode()
            self.force_pin_change = False
            return None
        if self.force_pin_change and action != FINGER_TOKEN:
            raise CtapError(PIN_POLICY_VIOLATION if action == PIN_TOKEN else PIN_INVALID)
        return {2: secret.encrypt(self._token)}

    def _verify_user(self, challenge, pin_auth, protocol, options):
        if pin_auth == b"":  # How a client asks "is this the key that you mean?"
            self.await_touch()
            raise CtapError(PIN_NOT_SET if self.pin is None else PIN_INVALID)
        if pin_auth is not None:
            if pin_auth != authenticate(protocol, self._token, challenge):
                raise CtapError(PIN_AUTH_INVALID)
            return VERIFIED
        if self.always_uv and options.get("up", True) and not options.get("uv"):
            raise CtapError(PIN_REQUIRED)
        if not options.get("uv"):
            return 0
        if not self.fingerprint:
            raise CtapError(UNSUPPORTED_OPTION)
        if not self.finger_matches:
            raise CtapError(OPERATION_DENIED)
        return VERIFIED

    def _make_credential(self, request):
        challenge, options = request[1], request.get(7, {})
        rp_hash = sha256(request[2]["id"].encode())
        if self._find(rp_hash, [entry["id"] for entry in request.get(5, [])]):
            self.await_touch()
            raise CtapError(CREDENTIAL_EXCLUDED)
        verified = self._verify_user(challenge, request.get(8), request.get(9), options)
        usable = [entry["alg"] for entry in request[4] if entry["alg"] in self.algorithms]
        if not usable:
            raise CtapError(UNSUPPORTED_ALGORITHM)
        if self.pin is not None and not verified and (options.get("rk") or not self.ctap21):
            raise CtapError(PIN_REQUIRED)
        self.await_touch()
        asked = request.get(6, {}).get("credProtect", 0) if self.ctap21 else 0
        credential = Credential(usable[0], rp_hash, request[3] if options.get("rk") else None,
                                max(asked, self.least_protection), self.handle_len)
        self.credentials.append(credential)
        flags = ATTESTED | verified | (0 if self.fault == "no_presence" else PRESENT)
        extensions = cbor2.dumps({"credProtect": credential.protection}) if asked else b""
        flags |= EXTENDED if extensions else 0
        data = (rp_hash + struct.pack(">BI16xH", flags, self.count, len(credential.id))
                + credential.id + cbor2.dumps(credential.cose()) + extensions)
        signer = Credential(ES256, rp_hash) if self.certified else credential
        statement = {"alg": signer.algorithm, "sig": signer.sign(data + challenge)}
        if self.certified:
            statement["x5c"] = [signer.certificate()]
        return {1: "packed", 2: data, 3: statement}

    def _get_assertion(self, request):
        rp_hash, challenge, options = sha256(request[1].encode()), request[2], request.get(5, {})
        flags = self._verify_user(challenge, request.get(6), request.get(7), options)
        if request.get(3):
            found = self._find(rp_hash, [entry["id"] for entry in request[3]], flags)[:1]
        else:
            found = self._residents(rp_hash, flags)
        if not found:
            raise CtapError(NO_CREDENTIALS)
        if options.get("up", True):
            self.await_touch()
            flags |= PRESENT
        self._further = [(credential, flags, challenge) for credential in found]
        reply = self._next_assertion(None)
        if len(found) > 1:
            reply[5] = len(found)
        return reply

    def _next_assertion(self, _):
        if not self._further:
            raise CtapError(NOT_ALLOWED)
        credential, flags, challenge = self._further.pop(0)
        data, signature = self._answer(credential, flags, challenge)
        reply = {1: {"id": credential.id, "type": "public-key"}, 2: data, 3: signature}
        if credential.user:
            reply[4] = {"id": credential.user["id"]}
        return reply

    def u2f(self, apdu):
        instruction, mode, length = struct.unpack_from(">xBBxxH", apdu)
        body = apdu[7:7 + length]
        challenge, rp_hash = body[:32], body[32:64]
        if instruction == 1:
            return self._register(challenge, rp_hash)
        if instruction != 2:
            return U2F_UNKNOWN
        found = self._find(rp_hash, [body[65:]])
        if not found:
            return U2F_WRONG_DATA
        if mode == 7 or not self.poll_touch():  # 7 only asks whether the handle is ours.
            return U2F_NEEDS_TOUCH
        data, signature = self._answer(found[0], PRESENT, challenge)
        return data[32:] + signature + U2F_OK

    def _register(self, challenge, rp_hash):
        if not self.poll_touch():
            return U2F_NEEDS_TOUCH
        credential = Credential(ES256, rp_hash)
        self.credentials.append(credential)
        public = point(credential.key)
        signature = credential.sign(b"\0" + rp_hash + challenge + credential.id + public)
        return (b"\5" + public + bytes([len(credential.id)]) + credential.id
                + credential.certificate() + signature + U2F_OK)

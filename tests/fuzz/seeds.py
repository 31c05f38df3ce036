"""Writes the inputs from which one fuzz target starts: seeds.py TARGET DIRECTORY."""

import base64
import json
import pathlib
import struct
import sys

SOURCE = pathlib.Path(__file__).resolve().parents[2]


def u32(number):
    return struct.pack(">I", number)


def u64(number):
    return struct.pack(">Q", number)


def blob(data):
    return u32(len(data)) + data


def b64(data):
    return base64.b64encode(data)


PROOF = u32(1000) + u64(5000) + b"\x03\x01" + u32(7)
OATH = b"\x00\x06" + u32(30) + u32(0) + b"\x0a"
FIDO2 = b"\x02\x00" + blob(b"ssh:") + blob(b"handle") + blob(bytes(32))
# Kind, data and secret.
CREDENTIALS = [(1, OATH, bytes(20)), (2, bytes(352), b""), (3, FIDO2, b""), (4, FIDO2, b""),
               (5, b"", bytes(22)), (6, OATH, bytes(20)), (7, bytes(32), b"12345678")]

ED25519 = b"sk-ssh-ed25519@openssh.com"
ECDSA = b"sk-ecdsa-sha2-nistp256@openssh.com"
SSH_KEYS = {ED25519: blob(ED25519) + blob(bytes(32)) + blob(b"ssh:"),
            ECDSA: blob(ECDSA) + blob(b"nistp256") + blob(b"\x04" + bytes(64)) + blob(b"ssh:")}


def ticket():
    yield b"SUPT\x01" + bytes(16) + u32(9) + u64(9) + PROOF + blob(b"urn:stepup") + blob(b"sudo")


def record():
    for version, origin in (b"\x01", b""), (b"\x02", bytes(32)):
        for kind, data, secret in CREDENTIALS:
            body = (b"SUPR" + version + u32(1000) + blob(b"alice") + bytes(48) + u32(1) + u32(7)
                    + bytes([kind]) + blob(b"label") + bytes(64) + origin + blob(data)
                    + blob(secret and bytes(28) + secret))
            yield (blob(body) + b"SUPC" + version + u32(1000) + u64(1) + u32(6) + bytes(24)
                   + u32(1) + u32(7))


def message():
    for kind, data, secret in CREDENTIALS:
        draft = bytes([kind]) + blob(b"label") + u64(0) + blob(data) + blob(secret)
        yield b"\x01\x00" + blob(b"\x0f" + bytes(12) + blob(b"alice") + u32(0) + blob(b"x") * 4
                                 + u32(0) + b"\x0f\x01" + u32(0) + blob(b"") + blob(draft))
    yield b"\x01\x01" + blob(b"\x02" + blob(b"text") + bytes(5) + PROOF + bytes(28) + PROOF
                             + bytes(16) + u32(100) + b"\x01")
    yield b"\x01\x06" + blob(u32(7) + b"\x01" + blob(b"label") + bytes(24))


def config():
    yield (SOURCE / "data/stepup.conf").read_bytes().replace(b"\n#", b"\n").replace(b"\n ", b"\n#")
    yield (b"\xef\xbb\xbf[service \"sudo\"]\r\n  exempt = \"%a b\", c\\ d ; note\r\n"
           b"trusted_networks = 192.0.2.0/24 2001:db8::/32\nusers = " + b"%group " * 40)
    yield b"until=2030-01-31T12:00:00Z\nreason=text\n"


def proc():
    yield b"42 (a) b) S 7 8 9 34816 -1 0 0 0 0 0 0 0 0 0 20 0 1 0 5555 0\n"


def agent():
    for name, key in SSH_KEYS.items():
        yield b"\x0c" + u32(1) + blob(key) + blob(b"comment")
        yield name + b" " + b64(key) + b" comment"
    yield b"\x0e" + blob(blob(ED25519) + blob(bytes(64)) + b"\x01" + u32(1))
    yield b"\x0e" + blob(blob(ECDSA) + blob(blob(b"\x01" * 32) * 2) + b"\x01" + u32(1))
    client = b'{"type":"webauthn.get","challenge":"ZGF0YQ","origin":"https://a"}'
    yield b"\x0e" + blob(blob(b"webauthn-" + ECDSA) + blob(blob(b"\x01" * 32) * 2) + b"\x81"
                         + u32(1) + blob(b"https://a") + blob(client) + blob(b"\xa0"))


def typed():
    yield from (b"123 456", b"abcd-efgh-jkmn-pqrs", b"cbdefghijklnrtuv" * 2, b"1h 30m")
    yield b"otpauth://hotp/a?secret=GEZDGNBVGY3TQOJQ%3D&digits=8&period=9&algorithm=SHA1&counter=1"


def stack():
    rest = b"account required pam_unix.so\nsession required pam_unix.so\npassword include common\n"
    debian = (b"@include common\n" + rest + b"auth required pam_u2f.so [a b] \\\n cue\n\0"
              b"auth [success=1 default=ignore] pam_unix.so\nauth requisite pam_deny.so\n"
              b"auth required pam_permit.so\npassword required pam_unix.so\n")
    fedora = (b"auth include common\n" + rest + b"\0auth required pam_env.so\n"
              b"-auth sufficient pam_unix.so\nauth required pam_deny.so\n")
    for choice in (*range(7), 0x10, 0x31):
        yield from (bytes([choice]) + text for text in (debian, fedora))


def importers():
    yield (b"\0GEZDGNBVGY3TQOJQ\n\" RATE_LIMIT 3 30 1700000000\n\" WINDOW_SIZE 17\n"
           b"\" STEP_SIZE 30\n\" DISALLOW_REUSE 56666666\n\" TIME_SKEW -2\n\" TOTP_AUTH\n"
           b"12345678\n")
    yield b"\0GEZDGNBVGY3TQOJQ\n\" HOTP_COUNTER 4\n"
    yield (b"\1HOTP/T30/6 alice - 31323334353637383930 0 123456 2023-11-14T22:13:20L\n"
           b"HOTP/E/8\talice\t1234\t31323334353637383930\t5\n")
    yield (b"\2alice:aGFuZGxl," + b64(bytes(32)) + b",eddsa,+presence:*," + b64(bytes(64))
           + b",es256,+pin:aGFuZGxl,04" + b"ab" * 64)
    for key in SSH_KEYS.values():
        private = u32(1) * 2 + key + b"\x01" + blob(b"handle") + blob(b"") * 2 + b"\x01"
        body = b"openssh-key-v1\0" + blob(b"none") * 2 + blob(b"") + u32(1) + blob(key)
        label = b" OPENSSH PRIVATE KEY-----\n"
        yield b"\3-----BEGIN" + label + b64(body + blob(private)) + b"\n-----END" + label


def bundle():
    yield b"STEPUPBN\x01\x0a" + bytes(16 + 12 + 16)
    entries = [bytes([active]) + u64(100) + u64(0 if active else 200) + u64(0) + bytes([kind]) * 64
               + bytes([kind]) + blob(b"label") + u64(0) + blob(data) + blob(secret)
               for active in (1, 0) for kind, data, secret in CREDENTIALS]
    yield from (entries[0] + entry for entry in entries)


def log():
    yield b'time=2030-01-31T12:00:00Z event=auth user="a\\x3d b" result=deny reason=wrong_code'


API_FIELDS = [  # In the table's order: the name, and the value in JSON and in binary.
    ("reason", "ok", u32(1)), ("request", b64(b"r" * 16).decode(), b"r" * 16),
    ("user", "Zo\u00eb", blob("Zo\u00eb".encode())), ("force", True, b""), ("time", 9, u64(9)),
    ("role", "admin", u32(3)), ("count", 7, u32(7)), ("evidence", "YQ==", blob(b"a")),
    ("kind", "totp", u32(1)), ("change", "enroll", u32(1)), ("authorized_by", "root", u32(1)),
    ("lines", ["a b", ""], blob(b"a b\n\n")),
]


def api_json():
    yield json.dumps({name: value for name, value, _ in API_FIELDS}).encode()
    yield b'{"later":[1.5,null,"\\ud83d\\ude00"],"reason":"later","message":"\\u0041\\\\"}'


def api_binary():
    yield b"".join(blob(name.encode()) + value for name, _, value in API_FIELDS)


def identity():
    yield b"https://MFA.example.org:7443/, [2001:db8::1]:1,192.0.2.1"
    yield b"stepup1-" + b"aB" * 48
    yield (b"SUPH\x01" + blob(b"web1") + b"\x01" + blob(b"mfa") + blob(b"7443") + blob(b"::1")
           + bytes(32) + blob(b"key") + blob(b"certificate"))


def public_record():
    for whole in record():
        yield whole[4:4 + struct.unpack_from(">I", whole)[0]]


def entries():
    yield from (b"\x02" + u32(2) + pair for pair in list(bundle())[1:])
    for kind, data, secret in CREDENTIALS:
        yield (b"\0" + u32(1) + bytes([kind]) + blob(b"label") + u64(0) + blob(data) + blob(secret)
               + bytes(9))
    yield b"\x02" + (b"\x01" + u32(7) + u32(0) + blob(b"text\0")) * 2


def settings():
    yield (b"\xef\xbb\xbf# note\r\ndatabase = host=a,b port=1,2 password='it\\'s #'\r\n"
           b"names = \"a.example, ::1 192.0.2.1\" ; note\nlisten = [::1]:7443\nworkers = 8\n"
           b"host_guesses = 200\nhost_rate = 200\nfactors = totp fido2\nfirst_factor = invitation\n"
           b"user_verification = required\nwindow = 1")
    yield b"database=postgresql://a:b%20@c:1,d/e?sslmode=require\nnames=a\nlisten=:1"


TARGETS = {"ticket": ticket, "record": record, "message": message, "config": config, "proc": proc,
           "agent": agent, "typed": typed, "stack": stack, "import": importers,
           "bundle": bundle, "log": log, "api_json": api_json, "api_binary": api_binary,
           "identity": identity, "public_record": public_record, "entries": entries,
           "settings": settings}

if __name__ == "__main__":
    directory = pathlib.Path(sys.argv[2])
    directory.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(TARGETS[sys.argv[1]]()):
        (directory / f"seed-{number}").write_bytes(seed)

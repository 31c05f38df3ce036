"""Shorthands for the tests of import and export."""

import base64
import os
from pathlib import Path

import pexpect

from harness import CODE_PROMPT, CTRL_C, STORE, Phone
from harness.process import run

GOOGLE_FILE = ".google_authenticator"
SCRATCH_CODES = ["11111111", "22222222", "33333333"]


class Token:
    """A HOTP token, played by oathtool."""

    def __init__(self, secret=None, digits=6):
        self.secret = secret or Phone().secret
        self.digits = digits

    def code(self, counter):
        return run(["oathtool", "--hotp", "--base32", f"--digits={self.digits}",
                    f"--counter={counter}", self.secret]).ok().stdout.strip()


def hex_of(device):
    return base64.b32decode(device.secret).hex()


def google_text(device, *options, codes=SCRATCH_CODES):
    options = options or ("DISALLOW_REUSE", "TOTP_AUTH")
    return "\n".join([device.secret, *(f'" {option}' for option in options), *codes, ""])


def write_google_file(user, device, *options, **codes):
    return user.write(GOOGLE_FILE, google_text(device, *options, **codes), mode=0o400)


def add_peer(service, module):
    """Puts the peer's line where its manual says: after the password."""
    path = Path("/etc/pam.d", service)
    anchor = "@include common-auth\n"
    assert anchor in path.read_text()
    path.write_text(path.read_text().replace(anchor, f"{anchor}auth required {module}\n"))


def import_json(machine, arguments, status=0, **more):
    result = machine.run(f"stepupctl import {arguments} --json", **more)
    assert result.status == status, result.output
    return result.json()


def outcomes(report, user):
    """What the report says of a user, such as ["added totp", "bad_line"], without the notes."""
    return [f"{entry['outcome']} {entry.get('kind', '')}".strip()
            for about in report["users"] if about["user"] == user.name
            for group in ("imported", "present", "skipped") for entry in about[group]]


def notes(report, user):
    return " ".join(note["message"] for about in report["users"] if about["user"] == user.name
                    for note in about["notes"])


def accepts(user, code):
    """Whether `stepupctl verify`, in a terminal of its own, takes the code."""
    terminal = user.spawn(["stepupctl", "verify"])
    terminal.expect(CODE_PROMPT)
    terminal.answer(code)
    if terminal.child.expect([CODE_PROMPT, pexpect.EOF]) == 0:
        terminal.answer(CTRL_C)
        terminal.finish()
        return False
    return terminal.exit_status() == 0


def active_kinds(user):
    listed = user.run("stepupctl list --json").ok().json()["credentials"]
    return sorted(entry["kind"] for entry in listed if entry["status"] == "active")


def files_under(*roots):
    """Enough of each file to tell whether anything touched it."""
    return {path: (path.read_bytes(), path.stat().st_mtime_ns, path.stat().st_mode)
            for root in roots for path in Path(root).rglob("*") if path.is_file()}


def store_files():
    return files_under(STORE)


def add_many_users(count):
    """Accounts in /etc/passwd alone, with names in no order that would flatter a search."""
    names = [f"u{os.urandom(3).hex()}{number}" for number in range(count)]
    with open("/etc/passwd", "a") as passwd:
        for number, name in enumerate(names):
            print(f"{name}:x:{100000 + number}:100::/home/{name}:/bin/sh", file=passwd)
    return names

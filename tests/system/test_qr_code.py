"""What an 80x24 terminal shows when a new app is to be confirmed."""

import re
import socket
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

from harness import CODE_PROMPT, PASSWORD_PROMPT, Phone, scan_qr_code

ROWS, COLUMNS = 24, 80
LONG_HOST = "ip-10-123-145-167.eu-central-1.compute.internal.example.invalid"


@pytest.fixture
def carol(machine):
    machine.configure(unenrolled="enroll")
    machine.protect("sudo", "sshd")
    return machine.add_user("carol.christiansen", groups=["sudo"])


@pytest.fixture
def long_host(machine):
    name = socket.gethostname()
    with open("/etc/hosts", "a") as hosts:
        print(f"127.0.1.1 {LONG_HOST}", file=hosts)
    socket.sethostname(LONG_HOST)
    yield
    socket.sethostname(name)


def start(user, argv):
    """Returns the terminal, and all that it has shown up to the prompt."""
    terminal = user.spawn(argv, rows=ROWS, columns=COLUMNS)
    terminal.expect(PASSWORD_PROMPT)
    terminal.answer(user.password)
    return terminal, terminal.expect(CODE_PROMPT)


def visible(output):
    """The lines that have not scrolled off. Those of a QR code must not have wrapped."""
    lines, rows = [], 0
    for line in reversed(output.split("\n")):
        width = len(re.sub(r"\x1b\[[0-9;]*m", "", line))
        assert width < COLUMNS or "█" not in line
        rows += max(1, -(-width // COLUMNS))
        if rows <= ROWS:
            lines.insert(0, line)
    return "\n".join(lines)


def bare_secret(output):
    return re.search(r": ((?:[A-Z2-7]{4} ){7}[A-Z2-7]{4})\n[^\n]*\Z", output)[1].replace(" ", "")


@pytest.mark.parametrize("issuer", ["", "Lab", "Ü" * 30], ids=["long-host", "short", "not-ascii"])
@pytest.mark.parametrize("place", ["stepupctl", "sudo", "ssh"])
def test_code_is_on_the_screen_and_scans_on_any_background(machine, sshd, carol, long_host, place,
                                                           issuer):
    machine.configure(f"[totp]\nissuer = {issuer}", name="60-issuer")
    _, output = start(carol, {"stepupctl": ["stepupctl", "enroll"], "sudo": ["sudo", "true"],
                              "ssh": sshd.command(carol)}[place])
    printed = urlsplit(re.search(r"(?m)^otpauth://\S+$", output)[0])
    assert parse_qs(printed.query) == {"secret": [bare_secret(output)],
                                       "issuer": [issuer or LONG_HOST]}
    for light in False, True:
        uri = scan_qr_code(visible(output), light)
        assert Phone.from_uri(uri).secret == bare_secret(output)
        shown_issuer, user = unquote(urlsplit(uri).path[1:], errors="strict").split(":")
        assert shown_issuer and (issuer or LONG_HOST).startswith(shown_issuer)
        assert user.startswith("carol") and carol.name.startswith(user)


def test_client_without_utf8_enrols_with_the_bare_secret(sshd, carol):
    terminal, output = start(carol, ["env", "LANG=C", *sshd.command(carol), "true"])
    phone = Phone(bare_secret(visible(output)))
    terminal.answer(phone.wrong_code())
    assert bare_secret(terminal.expect(CODE_PROMPT)) == phone.secret
    terminal.answer(phone.code())
    terminal.finish(answers={r"saved them: \Z": ""}).ok()

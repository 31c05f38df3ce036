"""The phone's camera, played by zbarimg."""

import re
import tempfile

from .phone import Phone
from .process import run

# Whether the upper and the lower half of a character cell is lit.
HALVES = {"█": (1, 1), "▀": (1, 0), "▄": (0, 1)}
PIXELS_PER_MODULE = 4
WHITE_ON_BLACK = "\x1b[97;40m"


def scan_qr_code(screen, light=False):
    """Reads the QR code in a terminal's output. With `light`, the theme is dark on light."""
    lines = [(re.sub(r"\x1b\[[0-9;]*m", "", line), light and WHITE_ON_BLACK not in line)
             for line in screen.splitlines() if set(line) & set(HALVES)]
    assert lines, f"no QR code in:\n{screen}"
    width = max(len(line) for line, _ in lines)
    rows = [bytes(255 * (HALVES.get(cell, (0, 0))[half] != dark_letters)
                  for cell in line.ljust(width) for _ in range(PIXELS_PER_MODULE))
            for line, dark_letters in lines for half in (0, 1) for _ in range(PIXELS_PER_MODULE)]
    background = [bytes([255 * light]) * len(rows[0])] * 2 * PIXELS_PER_MODULE
    rows = background + rows + background
    with tempfile.NamedTemporaryFile(suffix=".pgm") as picture:
        picture.write(b"P5 %d %d 255\n" % (len(rows[0]), len(rows)) + b"".join(rows))
        picture.flush()
        return run(["zbarimg", "--quiet", "--raw", "--nodbus", "-Sdisable", "-Sqrcode.enable",
                    picture.name]).ok().stdout.strip()


def recovery_codes_in(screen):
    return re.findall(r"(?<![\w-])[0-9A-Za-z]{4}(?:-[0-9A-Za-z]{4}){3}(?![\w-])", screen)


def scan_and_confirm(user):
    """An answer for an enrolment's code prompt: scans the screen into a new user.phone."""
    def answer(screen):
        user.phone = Phone.from_uri(scan_qr_code(screen))
        return user.phone.code()
    return answer

"""An authenticator app, played by oathtool."""

import base64
import os
import time
from urllib.parse import parse_qs, urlsplit

from .process import run, wait_until

# The [totp] window that Machine configures.
WINDOW = 10


class Phone:
    def __init__(self, secret=None, digits=6, period=30, algorithm="sha1"):
        self.secret = secret or base64.b32encode(os.urandom(20)).decode()
        self.digits = digits
        self.period = period
        self.algorithm = algorithm
        self.last_step = 0

    @classmethod
    def from_uri(cls, uri):
        query = {key: values[0] for key, values in parse_qs(urlsplit(uri).query).items()}
        return cls(query["secret"], int(query.get("digits", 6)), int(query.get("period", 30)),
                   query.get("algorithm", "sha1").lower())

    def step_now(self):
        return int(time.time()) // self.period

    def code(self):
        """A code that was never handed out. Past eleven in a row, this has to wait for one."""
        self.last_step = max(self.last_step + 1, self.step_now())
        wait_until(lambda: self.last_step <= self.step_now() + WINDOW, "the next time step")
        return self.codes_from(self.last_step)[0]

    def code_at(self, offset_s):
        """What the phone would show if its clock were off by that much."""
        return self.codes_from(int(time.time() + offset_s) // self.period)[0]

    def wrong_code(self):
        """Well formed, and right for no step within hours of now."""
        near = set(self.codes_from(self.step_now() - 500, 1000))
        candidates = (str(number).zfill(self.digits) for number in range(135791, 137000))
        return next(code for code in candidates if code not in near)

    def codes_from(self, step, count=1):
        return run(["oathtool", f"--totp={self.algorithm}", "--base32", f"--digits={self.digits}",
                    f"--time-step-size={self.period}", f"--now=@{step * self.period}",
                    f"--window={count - 1}", self.secret]).ok().stdout.split()

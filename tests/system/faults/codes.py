"""TOTP codes without starting oathtool, for tests that need thousands."""

import base64
import hmac
import time


def current_step():
    return int(time.time()) // 30


def code_for_step(secret, step):
    mac = hmac.digest(base64.b32decode(secret), step.to_bytes(8, "big"), "sha1")
    number = int.from_bytes(mac[mac[-1] & 15:][:4], "big") & 0x7fffffff
    return f"{number % 10**6:06}"

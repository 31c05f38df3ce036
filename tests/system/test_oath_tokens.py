"""Tokens other than the usual phone, given to `enroll --secret-stdin` as otpauth:// URIs."""

import pytest

from harness import Phone
from migration import Token, accepts, active_kinds


def enroll(machine, user, uri):
    return machine.run(f"stepupctl enroll totp --user {user.name} --secret-stdin", input=uri)


@pytest.mark.parametrize("algorithm, digits, period", [
    ("sha1", 8, 30), ("sha256", 7, 60), ("sha512", 8, 15), ("sha256", 6, 300)])
def test_uri_sets_hash_digits_and_period(machine, bob, algorithm, digits, period):
    phone = Phone(digits=digits, period=period, algorithm=algorithm)
    enroll(machine, bob, f"\ufeffotpauth://totp/Acme%20Co:bob?secret={phone.secret.lower()}"
           f"&algorithm={algorithm.upper()}&digits={digits}&period={period}&issuer=Acme\r\n").ok()
    other_hash = "sha512" if algorithm == "sha1" else "sha1"
    assert not accepts(bob, Phone(phone.secret, digits, period, other_hash).code())
    assert not accepts(bob, Phone(phone.secret, digits, period + 1, algorithm).code())
    assert accepts(bob, phone.code())


def test_last_six_digits_of_a_longer_code_are_not_enough(machine, bob):
    phone = Phone(digits=8)
    enroll(machine, bob, f"otpauth://totp/bob?secret={phone.secret}&digits=8").ok()
    code = phone.code()
    assert not accepts(bob, code[2:])
    assert accepts(bob, code)


def test_hotp_looks_ten_codes_ahead_and_never_back(machine, bob):
    token = Token()
    enroll(machine, bob, f"otpauth://hotp/bob?secret={token.secret}&counter=5").ok()
    assert active_kinds(bob) == ["hotp"]
    assert not accepts(bob, token.code(4))
    assert not accepts(bob, token.code(15))
    assert accepts(bob, token.code(14))
    assert not accepts(bob, token.code(14))
    assert not accepts(bob, token.code(13))
    assert accepts(bob, token.code(15))


def test_a_tokens_old_code_is_no_free_guess_at_the_phone(machine, bob):
    def failures_after(code):
        assert not accepts(bob, code)
        return bob.run("stepupctl status --json").ok().json()["failures"]

    token = Token()
    enroll(machine, bob, f"otpauth://hotp/bob?secret={token.secret}&counter=1").ok()
    assert failures_after(token.code(0)) == 0
    enroll(machine, bob, Phone().secret).ok()
    assert failures_after(token.code(0)) == 1
    # One that was accepted here is compared with nothing.
    assert accepts(bob, token.code(1))
    assert failures_after(token.code(1)) == 0


def test_hotp_token_opens_sudo_and_a_repeated_enrolment_turns_nothing_back(machine, alice):
    token = Token(digits=8)
    uri = f"otpauth://hotp/alice?secret={token.secret}&digits=8&counter=0"
    enroll(machine, alice, uri).ok()
    machine.protect("sudo")
    alice.terminal().run("sudo true", password=alice.password, code=token.code(0)).ok()
    enroll(machine, alice, uri).ok()
    assert not accepts(alice, token.code(0))


@pytest.mark.parametrize("uri, cause", [
    ("otpauth://totp/bob?secret={}&digits=5", "digits"),
    ("otpauth://totp/bob?secret={}&digits=9", "digits"),
    ("otpauth://totp/bob?secret={}&algorithm=MD5", "algorithm"),
    ("otpauth://totp/bob?secret={}&period=0", "period"),
    ("otpauth://hotp/bob?secret={}&counter=-1", "counter"),
    ("otpauth://motp/bob?secret={}", "otpauth://totp/"),
    ("otpauth://totp/bob?issuer={}", "secret"),
])
def test_bad_uri_names_the_cause_and_not_the_secret(machine, bob, uri, cause):
    secret = Phone().secret
    result = enroll(machine, bob, uri.format(secret))
    assert result.status == 2
    assert cause in result.stderr and secret not in result.output
    assert active_kinds(bob) == []

"""What is typed at the prompt: TOTP codes, recovery codes, and everything else."""

import re

import pytest

from harness import CONFIG_DIR, CTRL_C, CTRL_D, Phone
from typing_codes import attempt, attempt_later, guess_wrong, refusal


@pytest.mark.parametrize("shape", ["{} {}", "{}-{}", "  {}{}  ", "{}\t{}", "{}{}\r"])
def test_spaces_and_hyphens_in_a_code_do_not_matter(admin, shape):
    code = admin.phone.code()
    attempt(admin, shape.format(code[:3], code[3:])).ok()


def test_a_code_works_once(machine, admin):
    code = admin.phone.code()
    attempt(admin, code).ok()
    assert "already been used" in attempt(admin, code).output
    assert refusal(machine, admin, code) == "reused_code"
    attempt(admin, admin.phone.code()).ok()


def test_a_code_older_than_one_already_used_is_refused(admin):
    older, newer = admin.phone.code(), admin.phone.code()
    attempt(admin, newer).ok()
    assert attempt(admin, older).status == 1


def test_another_users_code_is_wrong(machine, admin, bob):
    assert refusal(machine, admin, bob.enroll().code()) == "wrong_code"


def test_the_window_is_one_step_unless_configured(machine, admin):
    (CONFIG_DIR / "00-window.conf").unlink()
    assert attempt(admin, admin.phone.code_at(-60)).status == 1
    assert attempt(admin, admin.phone.code_at(150)).status == 1
    attempt(admin, admin.phone.code_at(30)).ok()
    machine.configure("[totp]\nwindow = 5")
    attempt(admin, admin.phone.code_at(150)).ok()


@pytest.mark.parametrize("offset_s, word", [(300, "ahead"), (-300, "behind")])
def test_a_phone_whose_clock_is_off_is_refused_and_only_the_log_says_by_how_much(
        machine, admin, offset_s, word):
    (CONFIG_DIR / "00-window.conf").unlink()
    refused = attempt(admin, admin.phone.code_at(offset_s))
    assert refused.status == 1
    assert refused.output == attempt(admin, admin.phone.wrong_code()).output
    off, plain = machine.audit(reason="wrong_code")
    assert word in off["detail"] and re.search(r"\d", off["detail"])
    assert "detail" not in plain


@pytest.mark.parametrize("text", ["", " ", "12345", "1234567", "12345a", "%s%n%s%n", "١٢٣٤٥٦",
                                  "\x1b[2J", "9" * 500],
                         ids=lambda text: ascii(text[:10]))
def test_what_cannot_be_a_code_is_refused_and_costs_no_try(machine, admin, text):
    for _ in range(6):
        assert refusal(machine, admin, text) == "not_a_code"
    attempt(admin, admin.phone.code()).ok()


def test_a_right_code_with_more_after_it_is_refused(admin):
    code = admin.phone.code()
    for text in code + "0", "00" + code, code + "0" * 100_000, code + " " * 400 + "x":
        assert attempt(admin, text).status == 1
    terminal = admin.terminal()
    huge = terminal.run("stepupctl verify", code=[code + " " * 3000 + "x", code])
    assert "not a verification code" in huge.ok().output


def test_five_wrong_codes_start_a_wait_that_root_can_end(machine, admin):
    guess_wrong(machine, admin, 5)
    code = admin.phone.code()
    assert refusal(machine, admin, code) == "throttled"
    assert admin.run("stepupctl unlock alice").status == 1
    assert "Too many wrong codes" in attempt(admin, code).output
    machine.run("stepupctl unlock alice").ok()
    attempt(admin, code).ok()


def test_the_wait_ends_by_itself(machine, admin):
    guess_wrong(machine, admin, 5)
    attempt_later(machine, admin, admin.phone.code(), 31).ok()


def test_a_right_code_clears_the_count(machine, admin):
    for _ in range(2):
        guess_wrong(machine, admin, 4)
        attempt(admin, admin.phone.code()).ok()


def test_cancelling_and_repeating_a_code_cost_no_try(machine, admin):
    code = admin.phone.code()
    attempt(admin, code).ok()
    guess_wrong(machine, admin, 4)
    terminal = admin.terminal()
    for answer in CTRL_C, CTRL_D, [code] * 3:
        assert terminal.run("stepupctl verify", code=answer).status != 0
    attempt(admin, admin.phone.code()).ok()


def test_one_users_wait_is_not_anothers(machine, admin, bob):
    bob.enroll()
    guess_wrong(machine, admin, 5)
    bob.verified_terminal().run("stepupctl check").ok()


def test_a_recovery_code_ends_the_wait(machine, admin):
    guess_wrong(machine, admin, 5)
    attempt(admin, admin.recovery_codes[0]).ok()
    attempt(admin, admin.phone.code()).ok()


def test_a_recovery_code_works_once_and_says_how_many_are_left(admin):
    terminal = admin.terminal()
    used = terminal.run("sudo true", code=admin.recovery_codes[3]).ok()
    assert re.search(r"\b9\b.*left", used.output)
    assert terminal.run("stepupctl check --json").json()["amr"] == ["recovery"]
    assert admin.run("stepupctl list --json").json()["recovery_code_count"] == 9
    assert attempt(admin, admin.recovery_codes[3]).status == 1


def test_all_ten_recovery_codes_work_however_they_are_typed(admin):
    styles = [str, str.upper, lambda c: c.replace("-", ""), lambda c: c.replace("-", " "), str]
    for code, style in zip(admin.recovery_codes, styles * 2, strict=True):
        attempt(admin, style(code)).ok()
    assert admin.run("stepupctl list --json").json()["recovery_code_count"] == 0
    attempt(admin, admin.phone.code()).ok()


def test_either_of_two_phones_works(admin):
    first, second = admin.phone, admin.enroll(Phone())
    attempt(admin, second.code()).ok()
    attempt(admin, first.code()).ok()

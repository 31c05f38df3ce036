"""The long-term budget of wrong codes, and what the owner is told."""

import pytest

from harness import CONFIG_DIR, Phone
from typing_codes import attempt, attempt_later, guess_wrong, refusal

DAY_S = 24 * 3600


def guesses_left(user):
    return user.run("stepupctl status --json").json()["guesses_left"]


def drain(machine, user):
    """Four wrong codes between the owner's proofs, which never start a wait."""
    wrong, judged = user.phone.wrong_code(), 0
    while True:
        for _ in range(4):
            if "codes are disabled" in attempt(user, wrong).stderr:
                return judged
            judged += 1
            assert judged <= 100
        if not user.recovery_codes:
            user.recovery_codes = machine.run(
                "stepupctl recovery --user alice --json").json()["recovery_codes"]
        attempt(user, user.recovery_codes.pop()).ok()


def test_the_owners_successes_buy_no_guesses_but_time_and_unlock_do(machine, admin):
    assert drain(machine, admin) == 100
    code = admin.phone.code()
    assert attempt(admin, code).status == 1
    assert "codes are disabled" in attempt(admin, admin.recovery_codes.pop()).ok().output

    wrong = admin.phone.wrong_code()
    assert "Wrong code" in attempt_later(machine, admin, wrong, DAY_S).stderr
    assert "codes are disabled" in attempt_later(machine, admin, code, DAY_S).stderr
    machine.run("stepupctl unlock alice").ok()
    assert guesses_left(admin) == 100
    attempt(admin, code).ok()


@pytest.mark.parametrize("typos, left", [(1, 100), (2, 99)])
def test_a_success_refunds_one_typo_of_its_own_conversation(admin, typos, left):
    admin.terminal().run("sudo true", code=[admin.phone.wrong_code()] * typos
                         + [admin.phone.code()]).ok()
    assert guesses_left(admin) == left


def test_a_success_refunds_no_other_conversation_and_no_other_kind(machine, admin):
    guess_wrong(machine, admin, 1)
    attempt(admin, admin.phone.code()).ok()
    admin.terminal().run("sudo true", code=[admin.phone.wrong_code(), admin.recovery_codes[0]]).ok()
    assert guesses_left(admin) == 98


def test_a_guess_with_better_odds_costs_more(machine, admin):
    admin.enroll(Phone())
    guess_wrong(machine, admin, 1)
    assert guesses_left(admin) == 98


def test_the_owner_is_told_once_how_many_and_from_where(machine, sshd, admin):
    machine.protect("sshd")
    sshd.run(admin, "true", password=admin.password, code=admin.phone.wrong_code())
    guess_wrong(machine, admin, 2)
    told = admin.terminal().run("sudo true", code=admin.phone.code()).ok().output
    assert "3 wrong codes were tried" in told and "1 at sshd from 127.0.0.1, 2 at sudo" in told
    assert "wrong code" not in admin.terminal().run("sudo true", code=admin.phone.code()).output


def test_a_saved_code_that_is_sent_again_and_again_is_not_a_guess(machine, admin):
    saved = admin.phone.code_at(-240)
    attempt(admin, saved).ok()
    (CONFIG_DIR / "00-window.conf").unlink()  # From here on it is too old to be recognized.
    for _ in range(8):
        assert refusal(machine, admin, saved) == "reused_code"
    assert guesses_left(admin) == 100
    attempt(admin, admin.phone.code()).ok()


def one_prompt_login(machine, user, code):
    machine.write("/etc/pam.d/vpn", "auth requisite pam_stepup.so forward_pass\n"
                  "auth required pam_unix.so use_first_pass nodelay")
    return machine.run(f"pamtester -I rhost=192.0.2.7 vpn {user.name} authenticate",
                       input=user.password + code + "\n").status == 0


def test_guesses_where_no_code_is_owed_are_bounded_and_strand_nobody(machine, admin):
    machine.configure(trusted_networks="192.0.2.0/24")
    assert one_prompt_login(machine, admin, admin.phone.code())
    assert not any(one_prompt_login(machine, admin, admin.phone.wrong_code()) for _ in range(55))
    assert admin.run("stepupctl status --json").json()["guesses_left"] == 50
    code = admin.phone.code()
    assert not one_prompt_login(machine, admin, code)
    assert one_prompt_login(machine, admin, "")
    admin.terminal().run("sudo true", code=code).ok()


def test_the_notice_outlasts_a_login_that_may_not_show_it(machine, sshd, admin):
    machine.protect("sshd")
    guess_wrong(machine, admin, 2)
    assert one_prompt_login(machine, admin, admin.phone.code())
    login = sshd.run(admin, "true", password=admin.password, code=admin.phone.code()).ok()
    assert "2 wrong codes" in login.output

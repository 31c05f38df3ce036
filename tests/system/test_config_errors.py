"""An error in the configuration only narrows, and only what it may concern."""

import time

import pytest

from faults import code_for_step, current_step
from hardware import ENTER, enroll_key
from harness import CODE_PROMPT, CONFIG_DIR, wait_until

pytest_plugins = ["hardware"]


def passes(user, answer):
    return user.run("sudo -S true", input=answer + "\n").status == 0


@pytest.mark.parametrize("text", [
    "[policy]\nfactors = fido2 recovry", "[policy]\nfactors =", "[policy]\nfactor = fido2 recovery",
    "[policy]\nfactors fido2 recovery", "factors = fido2 recovery",
    "[polcy]\nfactors = fido2 recovery", "[service sudo\nfactors = fido2 recovery",
    "[totp]\nfactors = fido2 recovery", "[service sudo]\nfactors = fido2; recovery; topt",
    "[policy]\nfactors = fido2 recovery\nmax_age = soon"])
def test_a_faulty_factors_line_keeps_the_app_out_and_recovery_codes_in(machine, admin, text):
    machine.configure(text)
    assert not passes(admin, admin.phone.code())
    assert passes(admin, admin.recovery_codes[0])


@pytest.mark.parametrize("spoil", ["chmod 666 50-test.conf", "chown alice 50-test.conf",
                                   "chmod 777 .", "iconv -t UTF-16 -o 50-test.conf 50-test.conf",
                                   "yes '#' | head -c 300000 >>50-test.conf"])
def test_a_file_that_cannot_be_used_still_rules_out(machine, admin, spoil):
    machine.configure(factors="fido2 recovery")
    machine.run(f"cd {CONFIG_DIR} && {spoil}").ok()
    assert not passes(admin, admin.phone.code_at(0))
    assert passes(admin, admin.recovery_codes[0])


def test_an_untrusted_file_widens_nothing(machine, admin):
    machine.configure(factors="recovery")
    machine.configure(name="60-theirs", factors="totp recovery").chmod(0o666)
    assert not passes(admin, admin.phone.code())


@pytest.mark.parametrize("text", ["[policy]\nfactors = totp recovry", "[policy]\nmax_age = soon",
                                  "[policy]\ncolour = blue", "[service su]\nfactors = fido"])
def test_an_error_rules_out_no_more_than_it_may_have_meant(machine, admin, text):
    machine.configure(text)
    assert passes(admin, admin.phone.code())


@pytest.mark.parametrize("line, touch_is_enough", [
    ("user_verification = true", False), ("user_verificaton = required", False),
    ("user_verification = required\ntimeout = never", False), ("timeout = never", True)])
def test_a_faulty_user_verification_means_required(machine, admin, plug, line, touch_is_enough):
    machine.configure(f"[fido2]\ndevice = {plug().path}", name="45-device")
    enroll_key(admin, code=admin.phone.code()).ok()
    machine.configure(f"[fido2]\n{line}")
    assert passes(admin, ENTER) == touch_is_enough


@pytest.mark.parametrize("written, meant", [
    ('"Lab #3"', "Lab #3"), ("'Lab ; 3' # comment", "Lab ; 3"), ("Bob's lab # Bob's", "Bob's lab")])
def test_a_comment_does_not_start_inside_quotes(machine, written, meant):
    machine.configure(f"[totp]\nissuer = {written}")
    shown = machine.run("stepupctl config show").ok().stdout
    machine.configure(shown)
    settings = machine.run("stepupctl config show --json").ok().json()["settings"]
    assert [row["value"] for row in settings if row["key"] == "issuer"] == [meant]


@pytest.mark.parametrize("command", ["stepupctl recovery", "sudo id"])
def test_a_policy_does_not_outlive_a_wait_at_the_prompt(machine, admin, command):
    terminal = admin.terminal()
    terminal.start(command)
    terminal.expect(CODE_PROMPT)
    machine.run("stepupctl config set factors 'fido2 recovery' --yes").ok()
    terminal.answer(admin.phone.code())
    refused = terminal.finish()
    assert refused.status != 0 and "configuration changed" in refused.output


def test_an_untrusted_file_never_admits_what_a_trusted_one_rules_out(machine, admin):
    machine.configure(factors="totp")
    machine.configure(name="60-theirs", factors="fido2").chmod(0o666)
    assert not passes(admin, admin.recovery_codes[0])
    assert passes(admin, admin.phone.code())


@pytest.mark.parametrize("text", ["all except totp", "not totp", "fido2, no totp", "* - totp"])
def test_a_factor_after_a_negation_is_not_kept(machine, admin, text):
    machine.configure(factors=text)
    assert not passes(admin, admin.phone.code())
    assert passes(admin, admin.recovery_codes[0])


def test_a_faulty_first_factor_means_invitation(machine, bob):
    machine.configure(first_factor="invite")
    assert "needs an invitation" in bob.terminal().run("stepupctl enroll").output


def test_an_unreadable_file_leaves_recovery_codes(machine, admin):
    (CONFIG_DIR / "70-gone.conf").symlink_to("/srv/gone.conf")
    assert not passes(admin, admin.phone.code())
    assert passes(admin, admin.recovery_codes[0])


@pytest.mark.parametrize("window, steps_ahead, accepted", [
    ("0 steps", 1, False), ("none", 1, False), ("99", 3, False), ("99", 1, True)])
def test_a_faulty_window_is_never_wider_than_written_or_before(machine, admin, window, steps_ahead,
                                                               accepted):
    machine.configure(f"[totp]\nwindow = {window}")
    # Late in a step, the next one would become the current one before the code is judged.
    wait_until(lambda: time.time() % 30 < 25, "the next step")
    code = code_for_step(admin.phone.secret, current_step() + steps_ahead)
    assert passes(admin, code) == accepted

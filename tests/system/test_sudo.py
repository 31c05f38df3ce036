"""Step-up under the real sudo."""

import re
import time
from pathlib import Path

import pytest

from harness import CODE_PROMPT, CTRL_C, CTRL_D, MODULE, wait_until

STALE_S = 16 * 60


@pytest.fixture
def phone(machine, alice):
    """alice is enrolled, and sudo wants her password as well."""
    machine.protect("sudo")
    return alice.enroll()


def test_sudo_asks_for_the_password_then_a_code_then_nothing(alice, phone):
    terminal = alice.terminal()
    first = terminal.run("sudo id -u", password=alice.password, code=phone.code()).ok()
    assert first.asked == ["password", "code"]
    assert first.output.endswith("\n0\n")
    assert terminal.run("sudo id -u").ok().output == "0\n"


def test_the_code_is_not_echoed(alice, phone):
    terminal, code = alice.terminal(), phone.code()
    terminal.run("sudo true", password=alice.password, code=code).ok()
    assert code not in terminal.transcript()


def test_a_wrong_password_never_reaches_the_code_prompt(machine, alice, phone):
    assert alice.terminal().run("sudo true", password=["wrong"] * 3).status == 1
    assert machine.tickets(alice) == []


def test_three_wrong_codes_refuse_and_leave_no_ticket(machine, alice, phone):
    result = alice.terminal().run("sudo touch /root/ran", password=alice.password,
                                  code=[phone.wrong_code()] * 3)
    assert result.status == 1 and "Wrong code" in result.output
    assert not Path("/root/ran").exists()
    assert machine.tickets(alice) == []


def test_a_fresh_ticket_does_not_replace_the_password(alice, phone):
    terminal = alice.verified_terminal()
    assert terminal.run("sudo true", password=["wrong"] * 3).status == 1
    terminal.run("sudo true", password=alice.password).ok()


def test_a_stale_ticket_asks_though_sudo_has_cached_the_password(machine, alice, phone):
    terminal = alice.terminal()
    terminal.run("sudo true", password=alice.password, code=phone.code()).ok()
    machine.age_tickets(alice, STALE_S)
    assert terminal.run("sudo true", code=[phone.wrong_code()] * 3).status == 1
    terminal.run("sudo true", code=phone.code()).ok()
    terminal.run("sudo true").ok()


def test_a_ticket_really_expires(machine, admin):
    terminal = admin.verified_terminal()
    machine.configure(max_age="1s")
    time.sleep(1.1)
    assert terminal.run("stepupctl check --json").json()["reason"] == "expired"
    machine.configure(max_age="1h")
    terminal.run("sudo true").ok()


def test_using_a_ticket_does_not_renew_it(machine, admin):
    terminal = admin.verified_terminal()
    machine.age_tickets(admin, 10 * 60)
    terminal.run("sudo true").ok()
    machine.age_tickets(admin, 6 * 60)
    assert terminal.run("sudo -n true").status == 1


def test_max_age_zero_asks_once_for_every_command(machine, alice, phone):
    machine.configure(max_age=0)
    terminal = alice.terminal()
    terminal.run("sudo true", password=alice.password, code=phone.code()).ok()
    terminal.run("sudo true", code=phone.code()).ok()


@pytest.mark.parametrize("command", ["sudo true", "sudo -i true", "sudo -s true", "sudo -l",
                                     "sudo -u nobody true", "sudo -k true"])
def test_nopasswd_sudo_asks_for_a_code(admin, command):
    terminal = admin.terminal()
    assert terminal.run(command, code=CTRL_D).status == 1
    terminal.run(command, code=admin.phone.code()).ok()
    terminal.run(command).ok()


def test_sudo_v_earns_a_ticket(alice, phone):
    terminal = alice.terminal()
    terminal.run("sudo -v", password=alice.password, code=phone.code()).ok()
    terminal.run("sudo -n true").ok()


def test_a_pipeline_asks_once(admin):
    result = admin.terminal().run("sudo echo one | sudo cat | sudo tr a-z A-Z",
                                  code=admin.phone.code())
    assert "ONE" in result.ok().output


def test_a_prompt_left_open_holds_up_no_other_terminal(admin):
    waiting = admin.terminal()
    waiting.start("sudo true")
    waiting.expect(CODE_PROMPT)
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()


def test_sudo_n_refuses_and_names_the_way_on(admin):
    terminal = admin.terminal()
    refused = terminal.run("sudo -n true")
    assert refused.status == 1 and "stepupctl verify" in refused.output
    terminal.run("stepupctl verify", code=admin.phone.code()).ok()
    terminal.run("sudo -n true").ok()


def test_sudo_n_does_not_promise_that_a_ticket_helps_where_none_counts(machine, admin):
    machine.configure(max_age="0")
    refused = admin.terminal().run("sudo -n true")
    assert refused.status == 1 and "`stepupctl verify` cannot help" in refused.output


def test_sudo_n_names_the_service_whose_factors_are_fewer(machine, admin):
    machine.write("/etc/stepup/conf.d/sudo.conf", "[service sudo]\nfactors = recovery\n")
    terminal = admin.verified_terminal()
    advice = re.search("`(stepupctl verify.*?)`", terminal.run("sudo -n true").output)[1]
    assert advice == "stepupctl verify --service sudo"
    terminal.run(advice, code=admin.recovery_codes[0]).ok()
    terminal.run("sudo -n true").ok()


def test_the_password_typed_again_gets_no_advice_about_ssh(alice, phone):
    result = alice.terminal().run("sudo true", password=[alice.password] * 2,
                                  code=[alice.password, phone.code()]).ok()
    assert "That was your password" in result.output and "SSH" not in result.output


def test_verify_spends_no_code_on_a_terminal_that_ends_with_it(machine, admin):
    terminal = admin.verified_terminal()
    machine.sudoers("Defaults use_pty\nalice ALL = NOPASSWD: ALL")
    refused = terminal.run("sudo stepupctl verify")
    assert refused.status == 1 and "without sudo" in refused.output
    terminal.run("sudo sh -c 'stepupctl verify && stepupctl check'", code=admin.phone.code()).ok()


def test_a_refusal_writes_nothing_to_stdout(admin):
    for command in "sudo -n id", "sudo id", "sudo -S id":
        refused = admin.run(command)
        assert (refused.status, refused.stdout) == (1, "")
        assert "`ssh -t`" in refused.stderr


def test_without_a_terminal_a_proof_serves_one_command(machine, admin):
    result = admin.run("sudo -S id -u; sudo -n id -u", input=admin.phone.code() + "\n")
    assert (result.status, result.stdout) == (1, "0\n")
    assert machine.tickets(admin) == []


def test_an_expired_password_does_not_let_nopasswd_sudo_skip_the_code(machine, admin):
    machine.run("chage --lastday 0 alice").ok()
    assert admin.terminal().run("sudo -n true").status == 1


def test_the_session_hook_refuses_when_sudoers_turns_the_account_hook_off(machine, admin):
    machine.sudoers("Defaults !pam_acct_mgmt")
    # Debian 13's sudo crashes after any module's session hook has refused, so the status varies.
    refused = admin.terminal().run("sudo -n id")
    assert refused.status != 0 and "uid=0" not in refused.output
    assert machine.audit(event="session", result="deny", reason="no_ticket")
    admin.verified_terminal().run("sudo -n true").ok()


def test_the_invoker_proves_even_when_sudo_takes_the_targets_password(machine, alice, bob, phone):
    bob.enroll()
    machine.sudoers("Defaults targetpw")
    terminal = alice.terminal()
    terminal.run("sudo -u bob true", password=bob.password,
                 code=[bob.phone.code(), phone.code()]).ok()
    assert machine.tickets(bob) == []


def test_root_is_not_asked(machine, admin):
    machine.run("sudo -n -u alice true").ok()
    admin.terminal().run("sudo sudo true", code=admin.phone.code()).ok()


def test_a_ticket_grants_nothing_that_sudoers_does_not(admin, bob):
    bob.enroll()
    assert bob.verified_terminal().run("sudo true", password=bob.password).status == 1


def test_an_unenrolled_admin_is_refused_and_told_to_enrol(machine, alice):
    machine.protect("sudo")
    machine.sudoers("alice ALL=NOPASSWD: ALL")
    refused = alice.terminal().run("sudo true")
    assert refused.status == 1 and "stepupctl enroll" in refused.output


@pytest.mark.parametrize("key", [CTRL_C, CTRL_D], ids=["ctrl-c", "eof"])
def test_cancelling_after_the_password_refuses_and_restores_echo(machine, alice, phone, key):
    terminal = alice.terminal()
    assert terminal.run("sudo touch /root/ran", password=alice.password, code=key).status != 0
    assert not Path("/root/ran").exists()
    assert terminal.child.getecho()
    terminal.run("sudo true", password=alice.password, code=phone.code()).ok()


def test_ctrl_c_at_the_account_prompt_refuses_at_once(admin):
    terminal = admin.terminal()
    assert terminal.run("sudo touch /root/ran", code=CTRL_C).status != 0
    assert not Path("/root/ran").exists()


def test_closing_the_window_at_the_prompt_leaves_no_helper(machine, admin):
    terminal = admin.terminal()
    terminal.start("sudo true")
    terminal.expect(CODE_PROMPT)
    terminal.hang_up()
    wait_until(lambda: machine.run("pgrep -x stepup-helper").status == 1, "the helper to end")
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()


def test_sudoers_can_send_chosen_commands_to_a_stricter_service(machine, admin):
    machine.write("/etc/pam.d/sudo-strict", Path("/etc/pam.d/sudo").read_text())
    machine.sudoers("Defaults!/usr/bin/id pam_service=sudo-strict, pam_login_service=sudo-strict")
    machine.configure("[service sudo-strict]\nmax_age = 0")
    terminal = admin.verified_terminal()
    terminal.run("sudo true").ok()
    assert terminal.run("sudo -n id").status == 1
    terminal.run("sudo id", code=admin.phone.code()).ok()
    terminal.run("sudo id", code=admin.phone.code()).ok()

    machine.configure("[service sudo-strict]\nfactors = fido2")
    assert terminal.run("sudo id").status == 1
    terminal.run("sudo true").ok()


def test_a_fresh_ticket_starts_no_process_and_loads_no_openssl(machine, admin):
    machine.write("/etc/pam.d/probe", "account requisite pam_stepup.so elevate")
    # In root's terminal, because a traced program cannot gain privilege.
    terminal = machine.root.terminal()
    traced = ("strace -f -o /run/trace -e trace=%process,openat "
              "pamtester -I ruser=alice probe alice acct_mgmt")
    unwanted = re.compile(r"clone|fork|stepup-helper|libcrypto")

    terminal.run(traced, code=admin.phone.code()).ok()
    assert "stepup-helper" in unwanted.findall(Path("/run/trace").read_text())
    terminal.run(traced).ok()
    trace = Path("/run/trace").read_text()
    assert MODULE.name in trace and unwanted.findall(trace) == []

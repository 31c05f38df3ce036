"""Who is asked: the configuration, mistakes in it, and the bypass."""

import os
import time
from pathlib import Path

import pytest

from harness import CONFIG, CONFIG_DIR, HELPER, KILL_SWITCH, STORE


def passes_unasked(user):
    """Whether sudo lets the user through with no ticket. `stepupctl check` must agree."""
    status = user.run("sudo -n true").status
    assert user.run("stepupctl check --service sudo").status == status
    return status == 0


@pytest.fixture
def carol(machine, admin):
    """A second admin, who has not enrolled."""
    return machine.add_user("carol", groups=["sudo", "ops", "domain admins"])


def test_enforcement_off_asks_nobody(machine, admin, carol):
    assert not passes_unasked(admin) and not passes_unasked(carol)
    machine.configure(enforcement="off")
    assert passes_unasked(admin) and passes_unasked(carol)


def test_warn_refuses_nothing_and_logs_what_enforce_would_do(machine, admin, carol):
    machine.configure(enforcement="warn")
    admin.terminal().run("sudo true").ok()
    carol.terminal().run("sudo true").ok()
    assert machine.audit(user="alice", result="allow", reason="warn", would="ask")
    assert machine.audit(user="carol", result="allow", reason="warn", would="refuse")
    assert machine.tickets(admin) == []


@pytest.mark.parametrize("policy", [{"enforcement": "off"}, {"enforcement": "warn"},
                                    {"exempt": "alice"}, {"min_aal": 1}], ids=str)
def test_no_setting_waives_the_password(machine, sshd, alice, policy):
    machine.protect("sudo", "sshd")
    machine.configure(**policy)
    assert alice.terminal().run("sudo true", password=["wrong"] * 3).status == 1
    assert sshd.run(alice, "true", password="wrong").status == 255
    alice.terminal().run("sudo true", password=alice.password).ok()
    sshd.run(alice, "true", password=alice.password).ok()


def test_a_service_section_applies_to_that_service_only(machine, sshd, admin):
    machine.protect("sshd")
    machine.configure("[service sshd]\nenforcement = warn")
    assert sshd.run(admin, "sudo -n true", password=admin.password).status == 1

    machine.configure("[service sshd]\nenforcement = enforce", enforcement="off")
    assert passes_unasked(admin)
    sshd.run(admin, "true", password=admin.password, code=admin.phone.code()).ok()


def test_a_rule_for_sudo_holds_for_sudo_i(machine, admin):
    machine.configure("[service sudo]\nmax_age = 1m")
    terminal = admin.verified_terminal()
    machine.age_tickets(admin, 120)
    terminal.run("stepupctl check --service su").ok()
    assert terminal.run("sudo -n true").status == 1
    assert terminal.run("sudo -n -i true").status == 1


def test_drop_ins_are_read_in_name_order_after_the_main_file(machine, admin):
    machine.write(CONFIG, "[policy]\nexempt = alice")
    assert passes_unasked(admin)
    machine.configure(name="20-b", exempt="")
    machine.configure(name="10-a", exempt="alice")
    machine.write(CONFIG_DIR / "30-c.conf.bak", "[policy]\nexempt = alice")
    assert not passes_unasked(admin)


def test_with_no_configuration_at_all_the_defaults_hold(machine, admin):
    machine.run("rm -r /etc/stepup").ok()
    terminal = admin.terminal()
    terminal.run("sudo true", code=admin.phone.code()).ok()
    terminal.run("sudo true").ok()


def test_a_file_saved_on_windows_reads_like_a_clean_one(admin):
    CONFIG.write_bytes(b"\xef\xbb\xbf[Policy]\r\n  max_age = 5m\r\n  Exempt = alice")
    assert passes_unasked(admin)


@pytest.mark.parametrize("names", ["carol", "root, carol", "%ops", "%carol", "%domain admins",
                                   '"%domain admins"'])
def test_users_and_exempt_take_names_and_groups(machine, admin, carol, names):
    machine.configure(exempt=names)
    assert passes_unasked(carol) and not passes_unasked(admin)
    machine.configure(users=names)
    assert passes_unasked(admin) and not passes_unasked(carol)


@pytest.mark.parametrize("policy", [{"users": "%no-such-group"}, {"exempt": "%no-such-group"},
                                    {"exempt": "alic alicea"}], ids=str)
def test_a_name_that_matches_nothing_lets_nobody_off(machine, admin, policy):
    machine.configure(**policy)
    assert not passes_unasked(admin)
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()


def test_unenrolled_allow_lets_through_only_those_with_no_factor(machine, admin, carol):
    machine.configure(unenrolled="allow")
    assert passes_unasked(carol) and not passes_unasked(admin)
    carol.enroll()
    assert not passes_unasked(carol)


def test_min_aal_1_takes_a_recent_password_and_nothing_less(machine, sshd, admin):
    machine.protect("sshd")
    machine.configure("[service strict]\nmin_aal = 2", min_aal=1)
    assert not passes_unasked(admin)
    terminal = sshd.login(admin, password=admin.password)
    terminal.run("sudo -n true").ok()
    assert terminal.run("stepupctl check --json").json()["amr"] == ["pwd"]
    assert terminal.run("stepupctl check --service strict").status == 1
    machine.age_tickets(admin, 16 * 60)
    assert terminal.run("sudo -n true").status == 1


def test_factors_limits_what_is_taken_and_which_tickets_count(machine, admin):
    terminal = admin.terminal()
    terminal.run("sudo true", code=admin.recovery_codes[0]).ok()
    machine.configure(factors="totp")
    assert terminal.run("stepupctl check --json").json()["reason"] == "wrong_factor"
    terminal.run("sudo true", code=[admin.recovery_codes[1], admin.phone.code()]).ok()
    assert admin.run("stepupctl list --json").json()["recovery_code_count"] == 9


@pytest.mark.parametrize("mistake, place", [
    ("echo 'max_aeg = 5m' >>FILE", "50-test.conf:5"),
    ("echo 'max_age = soon' >>FILE", "50-test.conf:5"),
    ("echo '[polcy]' >>FILE", "50-test.conf:5"),
    (r"printf 'a\0b' >>FILE", "50-test.conf"),
    ("truncate -s 1G FILE", "50-test.conf"),
    ("chmod 666 FILE", "50-test.conf"),
    ("chown carol FILE", "50-test.conf"),
    ("chmod 777 /etc/stepup/conf.d", "/etc/stepup/conf.d"),
    ("mkfifo /etc/stepup/conf.d/pipe.conf", "pipe.conf"),
])
def test_a_mistake_opens_nothing_and_strands_no_enrolled_admin(
        machine, admin, carol, mistake, place):
    path = machine.configure(enforcement="warn", exempt="carol", grace="7d")
    terminal = admin.terminal()
    terminal.run("sudo true").ok()
    machine.run(mistake.replace("FILE", str(path))).ok()

    assert carol.run("sudo -n true").status == 1
    for _ in range(2):
        assert place in terminal.run("sudo true", code=admin.phone.code()).ok().output
    assert place in machine.audit(reason="bad_config")[0]["detail"]


def test_a_mistake_leaves_logins_working(machine, sshd, admin):
    machine.protect("sshd")
    machine.configure("no such line", trusted_networks="127.0.0.0/8")
    sshd.run(admin, "true", password=admin.password, code=admin.phone.code()).ok()
    assert sshd.run(admin, "echo quiet", key=True).ok().output.endswith("quiet\n")


def test_an_empty_kill_switch_lets_everyone_through_and_is_logged(machine, sshd, admin, carol):
    machine.protect("sshd")
    KILL_SWITCH.touch()
    assert passes_unasked(admin) and passes_unasked(carol)
    assert sshd.run(carol, "true", password="wrong").status == 255
    sshd.run(carol, "true", password=carol.password).ok()
    assert machine.audit(user="alice", service="sudo", result="allow", reason="bypass")
    assert machine.audit(user="carol", service="sshd", result="allow", reason="bypass")
    KILL_SWITCH.unlink()
    assert not passes_unasked(admin)


def test_the_kill_switch_works_when_all_else_is_broken(machine, admin):
    machine.write(CONFIG, "nonsense")
    machine.run(f"rm -r {HELPER} {STORE} && touch {STORE}").ok()
    machine.run("sed -i 's/elevate/elevate typo/' /etc/pam.d/sudo").ok()
    assert admin.run("sudo -n true").status == 1
    KILL_SWITCH.touch()
    admin.run("sudo -n true").ok()


@pytest.mark.parametrize("from_now_s, is_on", [(3600, True), (-1, False)])
def test_the_kill_switch_ends_at_its_expiry(machine, admin, from_now_s, is_on):
    until = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + from_now_s))
    machine.write(KILL_SWITCH, f"until={until}")
    assert passes_unasked(admin) == is_on


@pytest.mark.parametrize("spoil", [
    lambda path: os.chown(path, 1000, 0),
    lambda path: path.chmod(0o666),
    lambda path: path.write_text("until=tomorrow\n"),
    lambda path: (path.unlink(), path.symlink_to(Path("/etc/hostname"))),
], ids=["not-roots", "writable", "bad-expiry", "link"])
def test_a_doubtful_kill_switch_is_off(admin, spoil):
    KILL_SWITCH.touch()
    spoil(KILL_SWITCH)
    assert not passes_unasked(admin)

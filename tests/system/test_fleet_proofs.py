"""One enrolment, many hosts: codes, keys, guesses, tickets and revocation."""

import pytest

from fleet import passes, sudo
from hardware import ENTER, Laptop, enroll_key, ticket
from harness import PASSWORD_PROMPT, STORE, wait_until
from test_yubikey import Slot

pytest_plugins = ["fleet", "hardware"]

REFUSED = 255


@pytest.fixture
def web1(fleet):
    host = fleet.join("web1")
    host.add_user("alice", groups=["sudo"], uid=4321)
    return host


@pytest.fixture
def alice(fleet):
    user = fleet.hub.user("alice")
    user.enroll()
    return user


def requests(fleet, call):
    with fleet.server.api() as api:
        lines = api.get("/metrics")[1].decode().splitlines()
    return sum(int(line.split()[1]) for line in lines if f'{{call="{call}"' in line)


def test_a_code_is_good_once_in_the_whole_fleet_whatever_the_uid(fleet, web1, alice):
    code = alice.phone.code()
    assert passes(web1.user("alice"), code)
    assert "already been used" in sudo(alice, code).stderr
    assert passes(alice, alice.recovery_codes[0])
    assert not passes(web1.user("alice"), alice.recovery_codes[0])
    assert fleet.events(event="challenge", user="alice", host="web1", result="allow")


def test_an_ssh_login_asks_and_then_covers_sudo(web1, alice):
    web1.protect("sshd")
    there = web1.user("alice")
    wrong = web1.sshd.run(there, "true", password=there.password, code=alice.phone.wrong_code())
    assert wrong.status == REFUSED
    terminal = web1.sshd.login(there, password=there.password, code=alice.phone.code())
    assert ticket(terminal)["amr"] == ["pwd", "otp"]
    terminal.run("sudo true").ok()


def test_wrong_guesses_add_up_and_the_owner_hears_where_they_came_from(fleet, web1, alice):
    wrong = alice.phone.wrong_code()
    for user in [alice] * 2 + [web1.user("alice")] * 3:
        assert not passes(user, wrong)
    assert "Too many wrong codes" in sudo(alice, alice.phone.code()).stderr
    told = sudo(alice, alice.recovery_codes[0]).ok().stderr
    assert "2 on hub at sudo" in told and "3 on web1 at sudo" in told
    assert web1.user("alice").run("stepupctl status --json").json()["guesses_left"] == 95


def test_a_typo_is_not_refunded_and_not_reported_to_its_author(alice):
    result = sudo(alice, alice.phone.wrong_code(), alice.phone.code()).ok()
    assert "since you were last verified" not in result.stderr
    assert alice.run("stepupctl status --json").json()["guesses_left"] == 99


def test_a_host_that_has_spent_its_guesses_takes_only_long_codes(fleet, web1, alice):
    fleet.configure(host_guesses=2)
    there = web1.user("alice")
    assert not passes(there, *[alice.phone.wrong_code()] * 2)
    code = alice.phone.code()
    assert "fleet unlock web1" in " ".join(sudo(there, code).stderr.split())
    assert "fleet_guesses" in web1.run("stepupctl doctor --json").stdout
    assert passes(there, alice.recovery_codes[0]) and passes(alice, alice.phone.code_at(-60))
    assert fleet.hub.run("stepupctl fleet unlock web1 --json").ok().json()["changed"]
    assert passes(there, code)


def test_a_burst_of_sudo_under_one_lease_asks_no_server(fleet, web1, alice):
    terminal = web1.user("alice").terminal()
    terminal.run("sudo true", code=alice.phone.code()).ok()
    web1.forget_contact()
    before = requests(fleet, "lookup")
    terminal.run("for i in {1..20}; do sudo -n true || break; done; test $i = 20").ok()
    assert 1 <= requests(fleet, "lookup") - before < 10


@pytest.mark.parametrize("command", ["revoke {id} --user alice", "reset alice",
                                     "reset alice --forget"])
def test_a_revocation_ends_tickets_on_every_host(fleet, web1, alice, command):
    alice.enroll()
    here, there = alice.terminal(), web1.user("alice").terminal()
    for terminal in here, there:
        terminal.run("sudo true", code=alice.phone.code()).ok()
    fleet.hub.run("stepupctl " + command.format(id=alice.credential_id)).ok()
    assert here.run("sudo -n true").status == 1
    wait_until(lambda: there.run("sudo -n true").status == 1, "the lease to end")
    assert there.run("stepupctl check").status == 1


def test_a_lease_lasts_at_most_five_seconds(web1, alice):
    assert passes(web1.user("alice"), alice.phone.code())
    until_ms = int(web1.run("od -An -N8 -tu8 --endian=big /run/stepup/leases/4321").ok().stdout)
    now_ms = float(web1.run("cat /proc/uptime").stdout.split()[0]) * 1000 + 10
    assert until_ms <= now_ms + 5000


def test_a_login_that_is_waiting_cannot_finish_after_a_revocation(fleet, web1, alice):
    web1.protect("sshd")
    web1.sshd_config("AuthenticationMethods keyboard-interactive,publickey")
    there = web1.user("alice")
    there.authorize_key()
    there.run("ssh-keygen -p -N passphrase -f .ssh/id_ed25519").ok()
    login = there.spawn([*web1.sshd.command(there, key=True), "id"])
    login.expect(PASSWORD_PROMPT)
    login.answer(there.password)
    login.expect("Verification code.*: ")
    login.answer(alice.phone.code())
    login.expect("passphrase for key.*: ")
    fleet.hub.run("stepupctl reset alice").ok()
    web1.forget_contact()
    login.answer("passphrase")
    assert "uid=" not in login.finish().output
    assert web1.audit(event="session", reason="proof_revoked")


def test_lock_ends_this_hosts_tickets_only(web1, alice):
    here, there = alice.terminal(), web1.user("alice").terminal()
    for terminal in here, there:
        terminal.run("sudo true", code=alice.phone.code()).ok()
    there.run("stepupctl lock").ok()
    assert there.run("sudo -n true").status == 1
    here.run("sudo -n true").ok()
    there.run("sudo true", code=alice.phone.code()).ok()


def test_a_security_key_works_on_a_host_that_never_saw_it(fleet, web1, plug):
    key = plug()
    for host in fleet.hub, web1:
        host.attach(key)
    enroll_key(fleet.hub.user("alice")).ok()
    there = web1.user("alice")
    assert passes(there, ENTER)
    web1.configure("[fido2]\nuser_verification = required")
    assert not passes(there, ENTER)


def test_a_yubikey_otp_is_good_once(fleet, web1):
    alice, slot = fleet.hub.user("alice"), Slot()
    alice.terminal().run("stepupctl enroll yubikey", password=alice.password,
                         answers=slot.answers(), code=slot.otp()).ok()
    otp = slot.otp()
    assert passes(web1.user("alice"), otp) and not passes(alice, otp)


def test_a_login_by_an_enrolled_ssh_key_earns_a_ticket_and_changes_nothing_central(fleet, alice):
    hub = fleet.hub
    with hub.entered():
        laptop = Laptop(alice.subject)
        laptop.add_key()
        shell = laptop.forward(hub.sshd.subject)
        shell.run("stepupctl enroll ssh-key", code=alice.phone.code()).ok()
        shell.run("stepupctl verify", code=ENTER).ok()
        hub.protect("sshd")
        hub.sshd.restart()
        before = fleet.database.sql("SELECT md5(people::text) FROM stepup.people")
        assert ticket(laptop.log_in_with(hub.sshd.subject, "key"))["amr"] == ["hwk"]
    assert fleet.database.sql("SELECT md5(people::text) FROM stepup.people") == before


def test_the_hosts_own_factors_still_narrow(web1, alice):
    web1.configure(factors="recovery")
    assert not passes(web1.user("alice"), alice.phone.code())
    assert passes(web1.user("alice"), alice.recovery_codes[0])


def test_a_screen_locker_that_is_not_root_asks_the_fleet(web1, alice):
    web1.write("/etc/pam.d/locker", "auth required pam_stepup.so")
    there, code = web1.user("alice"), alice.phone.code()
    there.run("pamtester locker alice authenticate", input=code + "\n").ok()
    assert there.run("pamtester locker alice authenticate", input=code + "\n").status == 1


def test_the_grace_period_starts_once_for_the_whole_fleet(fleet, web1):
    for host in fleet.hub, web1:
        host.configure(grace="1h")
    assert passes(web1.user("carol"))
    assert fleet.events(event="grace", user="carol", host="web1")
    fleet.hub.configure(grace="1s")
    wait_until(lambda: not passes(fleet.hub.user("carol")), "the grace period to end")
    assert len(fleet.events(event="grace")) == 1


def test_forward_pass_sends_the_code_and_none_of_the_password(fleet, web1, alice):
    web1.write("/etc/pam.d/vpn", """
        auth required pam_stepup.so forward_pass
        auth required pam_unix.so use_first_pass nodelay""")
    password = "correcthorsebattery"  # With six digits after it, its end fits a recovery code.
    web1.run("chpasswd", input=f"alice:{password}\n").ok()

    def log_in(typed):
        return web1.run("strace -f -s 9999 -o /run/trace -e trace=sendto "
                        "pamtester vpn alice authenticate", input=typed + "\n").status == 0

    def to_client():
        return web1.run("grep verify /run/trace").stdout

    for code in alice.phone.code(), alice.recovery_codes[0]:
        assert log_in(password + code)
        assert code.replace("-", "") in to_client() and password[-4:] not in to_client()
    assert not log_in(password + alice.phone.wrong_code()) and password[-4:] not in to_client()
    assert not log_in(password) and to_client() == ""
    assert not log_in("wrong" + alice.phone.code())


def test_local_accounts_stay_in_the_machines_own_store(fleet, web1):
    web1.configure("[fleet]\nlocal = root breakglass")
    user = web1.user("breakglass")
    phone = user.enroll()
    fleet.server.kill()
    assert passes(user, phone.code())
    assert fleet.database.sql("SELECT count(*) FROM stepup.people") == "0"


def test_a_host_keeps_no_secret_of_anyone(web1, alice):
    assert passes(web1.user("alice"), alice.phone.code())
    kept = web1.run(f"find {STORE}/users -type f ! -name '*.counters'; ls {STORE}/fleet/people")
    assert kept.ok().stdout.split() == ["4321"]
    assert int(web1.run(f"stat -c %s {STORE}/fleet/people/4321").stdout) < 400

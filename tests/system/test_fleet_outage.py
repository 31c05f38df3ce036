"""An outage opens nothing, and shuts no admin out."""

import pytest

from fleet import passes, sudo, words
from fleet.host import GATEWAY
from fleet.site import SERVER_NAME
from hardware import ENTER, PIN_PROMPT, credentials, enroll_key
from harness import CODE_PROMPT, CTRL_D, STORE

pytest_plugins = ["fleet", "hardware"]

FLEET_DIR = STORE / "fleet"


@pytest.fixture
def web1(fleet):
    return fleet.join("web1")


@pytest.fixture
def alice(fleet, web1):
    """alice on web1. She enrolled a phone on the hub."""
    on_hub, user = fleet.hub.user("alice"), web1.user("alice")
    user.phone = on_hub.enroll()
    user.recovery_codes, user.credential_id = on_hub.recovery_codes, on_hub.credential_id
    return user


@pytest.fixture
def key(fleet, web1, alice, plug):
    """Her security key, which web1 has seen."""
    key = plug()
    for host in fleet.hub, web1:
        host.attach(key)
    enroll_key(fleet.hub.user("alice"), code=alice.phone.code()).ok()
    alice.run("stepupctl list").ok()
    return key


def go_down(fleet):
    fleet.server.kill()
    for host in fleet.hosts:
        host.forget_contact()


def test_no_code_of_ones_own_passes_and_nobody_counts_as_unenrolled(fleet, web1, alice):
    web1.configure(unenrolled="allow", grace="1d")
    assert passes(web1.user("carol"))
    go_down(fleet)
    assert not passes(web1.user("carol"))
    assert "cannot be checked during an outage" in words(sudo(alice, alice.phone.code()))
    assert "not one of this host's rescue codes" in words(sudo(alice, alice.recovery_codes[0]))
    for command in "enroll", "list", "status":
        refused = web1.user("carol").terminal().run(f"stepupctl {command}")
        assert refused.status == 3 and "Connection refused" in words(refused)


def test_a_rescue_code_works_once_on_its_own_host_and_only_in_an_outage(fleet, web1, alice):
    web1.configure(factors="fido2 totp")
    codes = fleet.rescue_codes(web1)
    assert not passes(alice, codes[0])
    go_down(fleet)
    result = sudo(alice, codes[0]).ok()
    assert "`stepup-server rescue web1 --set 1`" in result.stderr and "has 9 left" in result.stderr
    assert not passes(alice, codes[0]) and not passes(fleet.hub.user("alice"), codes[1])
    assert passes(web1.user("carol"), codes[1].upper())


def test_a_rescue_codes_ticket_ends_with_the_outage_and_changes_nothing(fleet, web1, alice):
    go_down(fleet)
    terminal = alice.terminal()
    terminal.run("sudo true", code=fleet.rescue_codes(web1)[0]).ok()
    web1.forget_contact()
    terminal.run("sudo -n true").ok()
    assert terminal.run("stepupctl recovery").status == 3
    fleet.server.start()
    web1.forget_contact()
    assert terminal.run("sudo -n true").status == 1
    go_down(fleet)
    assert terminal.run("sudo -n true").status == 1


def test_a_rescue_code_opens_ssh_on_a_full_disk(fleet, web1, alice):
    web1.protect("sshd")
    code = fleet.rescue_codes(web1)[0]
    go_down(fleet)
    web1.run(f"mount -o remount,size=1m,nr_inodes=200 {STORE} && cd {STORE} && "
             "{ cat /dev/zero >fill; seq 200 | xargs touch; true; }").ok()
    web1.sshd.run(alice, "sudo -n true", password=alice.password, code=code).ok()
    assert not passes(alice, code)


def test_a_new_set_replaces_the_old_at_the_next_request(fleet, web1, alice):
    old, new = fleet.rescue_codes(web1), fleet.rescue_codes(web1, "--new")
    assert web1.run("stepupctl fleet status --json").ok().json()["rescue_set"] == 2
    go_down(fleet)
    assert not passes(alice, old[0]) and passes(alice, new[0])


def test_the_outages_events_reach_the_central_log_once(fleet, web1, alice, key):
    go_down(fleet)
    assert passes(alice, ENTER) and passes(alice, fleet.rescue_codes(web1)[0])
    assert not passes(alice, alice.recovery_codes[0])
    web1.run(f"cp -a {FLEET_DIR}/queue /run/queue").ok()
    fleet.server.start()
    assert passes(alice, alice.phone.code())
    web1.run(f"cp -a /run/queue/. {FLEET_DIR}/queue").ok()
    assert web1.run("stepupctl fleet status --json").ok().json()["queued_events"] == 0
    uploaded = fleet.events(event="challenge", host="web1", source="host")
    assert [(event["factor"], event["result"]) for event in uploaded] == [
        ("fido2", "allow"), ("rescue", "allow"), ("rescue", "deny")]
    assert fleet.events(event="outage", user="alice", host="web1")


def test_a_flood_of_refusals_cannot_crowd_a_pass_out_of_the_queue(fleet, web1, alice):
    go_down(fleet)
    assert not passes(alice, alice.recovery_codes[0])
    web1.run(f"cd {FLEET_DIR}/queue && line=$(cat $(ls | tail -1)) && "
             "for n in $(seq -f %032g 796); do printf %s \"$line\" >$n; done").ok()
    for _ in range(4):
        assert not passes(alice, alice.recovery_codes[0])
    assert passes(alice, fleet.rescue_codes(web1)[0])
    assert web1.run("stepupctl fleet status --json").json()["queued_events"] == 801
    fleet.server.start()
    fleet.configure(host_rate=10000)
    web1.run("stepupctl fleet status").ok()
    assert fleet.events(factor="rescue", result="allow") and fleet.events(event="suppressed")


@pytest.mark.parametrize("setting, by_ticket, by_key, by_rescue", [
    ("keys", True, True, True), ("rescue", True, False, True), ("strict", False, False, False),
    ("strickt", False, False, False)])
def test_what_each_setting_allows(fleet, web1, alice, key, setting, by_ticket, by_key, by_rescue):
    terminal = alice.terminal()
    terminal.run("sudo true", code=alice.phone.code()).ok()
    web1.configure(f"[fleet]\noutage = {setting}")
    go_down(fleet)
    assert (terminal.run("sudo -n true").status == 0) == by_ticket
    assert passes(alice, ENTER) == by_key
    assert passes(alice, fleet.rescue_codes(web1)[0]) == by_rescue


def test_a_ticket_runs_only_to_its_max_age(fleet, web1, alice):
    terminal = alice.terminal()
    terminal.run("sudo true", code=alice.phone.code()).ok()
    go_down(fleet)
    web1.age_tickets(alice, 15 * 60)
    assert terminal.run("sudo -n true").status == 1


def test_a_revocation_that_the_host_heard_of_through_someone_else_holds(fleet, web1, alice, key):
    terminal = alice.terminal()
    terminal.run("sudo true", code=ENTER).ok()
    fleet.hub.run(f"stepupctl revoke {credentials(alice, 'fido2')[0]['id']} --user alice").ok()
    web1.user("carol").run("stepupctl list").ok()
    go_down(fleet)
    assert terminal.run("sudo -n true").status == 1 and not passes(alice, ENTER)


def test_a_host_that_missed_too_much_forgets_its_keys(fleet, web1, alice, key):
    fleet.database.sql("UPDATE stepup.fleet SET revocations = revocations + 1")
    web1.user("carol").run("stepupctl list").ok()
    go_down(fleet)
    assert not passes(alice, ENTER)


@pytest.mark.parametrize("days, works", [(6, True), (8, False)])
def test_a_cached_key_works_for_seven_days(fleet, web1, alice, key, days, works):
    go_down(fleet)
    with web1.entered(), open(FLEET_DIR / f"people/{alice.uid}", "r+b") as file:
        seen_s = int.from_bytes(file.read(8), "big")
        file.seek(0)
        file.write((seen_s - days * 24 * 3600).to_bytes(8, "big"))
    assert passes(alice, ENTER) == works


def test_a_removed_host_accepts_only_rescue_codes_even_when_cut_off(fleet, web1, alice, key):
    terminal = alice.terminal()
    terminal.run("sudo true", code=ENTER).ok()
    codes = fleet.rescue_codes(web1)
    fleet.hub.run("stepupctl fleet remove web1").ok()
    web1.forget_contact()
    for code in codes[:2]:
        assert terminal.run("sudo -n true").status == 1
        assert not passes(alice, ENTER) and not passes(alice, alice.phone.code())
        assert passes(alice, code)
        go_down(fleet)


def test_an_outage_that_begins_at_the_prompt_passes_no_code(fleet, alice):
    terminal = alice.terminal()
    terminal.start("sudo true")
    terminal.expect(CODE_PROMPT)
    go_down(fleet)
    terminal.answer(alice.phone.code())
    refused = terminal.finish()
    assert refused.status == 1 and "gave no answer" in words(refused)


def test_a_slow_failure_is_remembered_briefly(fleet, web1, alice):
    web1.configure("[fleet]\ntimeout = 1s")
    fleet.server.freeze()
    assert "did not answer in time" in words(alice.terminal().run("sudo true", code=CTRL_D))
    traced = web1.run("strace -f -e trace=execve setpriv --reuid alice stepupctl status")
    assert "stepup-helper" in traced.stderr and "stepup-client" not in traced.stderr
    fleet.server.thaw()
    fleet.server.wait_until_ready()
    web1.run("stepupctl fleet status").ok()
    assert passes(alice, alice.phone.code())


def test_the_bypass_still_works_through_sudo(fleet, web1, alice):
    go_down(fleet)
    alice.terminal().run("sudo stepupctl bypass --for 1m --reason outage",
                         code=fleet.rescue_codes(web1)[0]).ok()
    assert passes(alice)


@pytest.mark.parametrize("route", ["unreachable", "blackhole", "prohibit"])
def test_any_route_that_leads_nowhere_is_an_outage(fleet, web1, alice, route):
    web1.run(f"ip route add {route} {GATEWAY}/32").ok()
    assert passes(alice, fleet.rescue_codes(web1)[0])


def test_a_rescue_code_works_while_the_database_can_only_be_read(fleet, web1, alice):
    web1.configure(factors="totp")
    fleet.database.sql("REVOKE INSERT ON stepup.events FROM stepup_server")
    assert "rescue codes" in words(sudo(alice, alice.phone.code()))
    assert passes(alice, fleet.rescue_codes(web1)[0])


def test_a_host_past_its_rate_takes_a_rescue_code_and_nothing_else(fleet, web1, alice, key):
    terminal = alice.terminal()
    terminal.run("sudo true", code=alice.phone.code()).ok()
    fleet.configure(host_rate=1)
    # An upload costs as much as 25 requests.
    web1.run(f"mkdir {FLEET_DIR}/queue && echo -n x >{FLEET_DIR}/queue/{'0' * 32}").ok()
    alice.run("stepupctl list").ok()
    web1.forget_contact()
    assert terminal.run("sudo -n true").status == 1 and not passes(alice, ENTER)
    assert "too many requests" in words(sudo(alice, fleet.rescue_codes(web1)[0]).ok())


def test_one_account_cannot_use_up_its_hosts_rate(fleet, web1, alice):
    fleet.configure(host_rate=60)
    flood = web1.user("carol").run("for i in {1..4}; do (for j in {1..45}; do stepupctl list; "
                                   "done 2>&1) & done; wait")
    assert "too many requests" not in flood.output and passes(alice, alice.phone.code())


TAKE_EVERY_UDP_PORT = """
import socket, time
low, high = map(int, open("/proc/sys/net/ipv4/ip_local_port_range").read().split())
held = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(low, high + 1)]
for port, each in enumerate(held, low):
    each.bind(("", port))
print("taken", flush=True)
time.sleep(600)
"""


@pytest.mark.parametrize("was_reached", [True, False])
def test_a_user_who_blocks_dns_keeps_no_revoked_ticket(fleet, web1, alice, was_reached):
    terminal = alice.terminal()
    terminal.run("sudo true", code=alice.phone.code()).ok()
    web1.run(f"cp /etc/hosts /run && echo {GATEWAY} {SERVER_NAME} >>/etc/hosts && "
             f"stepupctl fleet join {SERVER_NAME}").ok()
    if was_reached:
        web1.run("stepupctl fleet status").ok()
    web1.run(f"cp /run/hosts /etc && echo nameserver {GATEWAY} >/etc/resolv.conf").ok()
    web1.run("unshare --mount sh -c 'mount -t proc proc /proc && "
             "echo 40000 40200 >/proc/sys/net/ipv4/ip_local_port_range'").ok()
    alice.spawn(["/usr/bin/python3", "-c", TAKE_EVERY_UDP_PORT]).expect("taken")
    fleet.hub.run("stepupctl reset alice").ok()
    web1.forget_contact()
    assert terminal.run("sudo -n true").status == 1
    assert web1.audit(event="account")[-1]["reason"] == ("not_enrolled" if was_reached
                                                         else "client_failed")


def test_the_servers_demand_for_a_pin_holds_at_the_prompt_and_in_an_outage(fleet, alice, key):
    fleet.configure(user_verification="required")
    key.pin = "4711"
    alice.terminal().run("sudo true", code=ENTER, answers={PIN_PROMPT: "4711"}).ok()
    go_down(fleet)
    alice.terminal().run("sudo true", code=ENTER, answers={PIN_PROMPT: "4711"}).ok()

"""Joining a fleet and leaving it, without stranding anyone or leaving a way in."""

import pytest

from fleet import passes, sudo, words
from fleet.host import GATEWAY
from fleet.site import SERVER_NAME
from harness import STORE, Phone, scan_and_confirm

pytest_plugins = ["fleet"]


def is_joined(host):
    return host.run("stepupctl fleet status --json").json()["joined"]


def problems(host):
    return [finding["id"] for finding in host.run("stepupctl doctor --json").json()["findings"]
            if finding["severity"] == "problem" and finding["id"] != "clock"]


def has_local_record(host, user):
    return host.run(["test", "-e", STORE / f"users/{user.uid}"]).status == 0


def test_an_admin_joins_through_sudo_and_pushes_credentials_with_their_counters(site, old):
    alice = old.user("alice")
    spent = alice.phone.code()
    assert passes(alice, alice.recovery_codes[0])
    result = alice.terminal().run(f"sudo stepupctl fleet join {site.urls()} --push", code=spent,
                                  answers={"Join token: ": site.token("admin")}).ok()
    assert "old has joined the fleet, with the role admin" in words(result)
    assert not has_local_record(old, alice)
    there = site.join("web1").user("alice")
    assert not passes(there, spent) and not passes(there, alice.recovery_codes[0])
    assert passes(there, alice.recovery_codes[1]) and passes(alice, alice.phone.code())
    assert site.events(event="import", user="alice", actor="alice", host="old")
    assert not {"store", "record", "admin_locked_out"} & set(problems(old))


@pytest.mark.parametrize("role, advice", [("admin", "--push"), ("member", "`stepupctl export`")])
def test_join_refuses_when_no_admin_would_pass_and_spends_no_token(site, old, role, advice):
    token = site.token(role)
    refused = site.try_join(old, "--yes", token=token)
    assert refused.status == 1 and "no admin would pass sudo" in words(refused)
    assert advice in words(refused) and not is_joined(old)
    assert passes(old.user("alice"), old.user("alice").phone.code())
    site.try_join(site.add_host("new"), token=token).ok()


def test_join_refuses_to_strand_a_root_only_server(site):
    host = site.add_host("solo")
    host.run("chpasswd", input="root:a long password\n").ok()
    host.sshd_config("PermitRootLogin yes")
    host.root.enroll()
    host.protect("sshd")
    host.configure("[fleet]\nlocal =")
    assert "no admin would pass sshd" in words(site.try_join(host, "--yes"))
    host.configure("[fleet]\nlocal = root")
    site.try_join(host).ok()
    host.sshd.run(host.root, "true", password="a long password", code=host.root.phone.code()).ok()


def test_another_hosts_credentials_go_by_export_and_import(machine, fleet, old):
    alice = old.user("alice")
    key = machine.write("/tmp/old.key", "a passphrase that is long", mode=0o600)
    machine.preserve("/tmp/old.bundle")
    old.run(f"stepupctl export --key-file {key} /tmp/old.bundle").ok()
    fleet.hub.run(f"stepupctl import stepup --key-file {key} /tmp/old.bundle").ok()
    unasked = fleet.try_join(old)
    assert unasked.status == 1 and "They are erased" in words(unasked) and not is_joined(old)
    fleet.try_join(old, "--yes").ok()
    assert not has_local_record(old, alice) and passes(alice, alice.phone.code())


@pytest.mark.parametrize("role, fix", [("admin", "fleet push --user bob"), ("member", "reset bob")])
def test_an_enrolment_that_is_only_local_is_a_fault_until_pushed_or_reset(fleet, old, role, fix):
    bob = old.user("bob")
    bob.enroll()
    fleet.hub.user("alice").enroll()
    old.configure(unenrolled="allow")
    assert "bob will be refused" in words(fleet.try_join(old, "--yes", role=role).ok())
    assert "only on this machine" in words(sudo(bob, bob.phone.code()))
    assert bob.terminal().run("stepupctl enroll").status == 3
    assert "not_pushed" in problems(old)
    old.run(f"stepupctl {fix}").ok()
    assert "not_pushed" not in problems(old)
    assert passes(bob) == (role == "member") and passes(bob, bob.phone.code())


def test_a_configuration_error_erases_no_local_account(fleet, old):
    fleet.hub.user("alice").enroll()
    old.configure("[fleet]\nlocal = root alice")
    fleet.try_join(old).ok()
    alice = old.user("alice")
    old.configure("[fleet]\nlocl = root alice")
    assert not passes(alice, alice.phone.code())
    old.configure("[fleet]\nlocal = root alice")
    assert passes(alice, alice.phone.code())


def test_a_push_that_fails_leaves_the_machine_as_it_was(site, old):
    site.database.sql("ALTER TABLE stepup.people ADD CHECK (record = '')")
    failed = site.try_join(old, "--push", role="admin")
    assert failed.status == 3 and "has not joined" in words(failed) and not is_joined(old)
    assert passes(old.user("alice"), old.user("alice").phone.code())
    site.database.sql("ALTER TABLE stepup.people DROP CONSTRAINT people_record_check")
    site.try_join(old, "--push", role="admin").ok()


def test_push_needs_an_admin_token(site, old):
    assert "role admin" in words(site.try_join(old, "--push", role="enroll"))
    assert not is_joined(old)


def test_a_name_must_be_free_and_a_token_serves_as_many_as_it_says(fleet):
    token = fleet.hub.run("stepupctl fleet token --uses 2").ok().stdout.strip()
    assert "already has a host called hub" in words(fleet.try_join(fleet.add_host("HUB"),
                                                                   token=token))
    results = [fleet.try_join(fleet.add_host(f"web{n}"), token=token) for n in range(3)]
    assert [result.status for result in results] == [0, 0, 1] and "used up" in words(results[2])
    hosts = fleet.hub.run("stepupctl fleet hosts --json").ok().json()["hosts"]
    assert [(host["host"], host["role"]) for host in hosts] == [
        ("hub", "admin"), ("web0", "member"), ("web1", "member")]


@pytest.mark.parametrize("urls, token, status, cause", [
    ("http://example.org", None, 2, "https://NAME"), (f"{GATEWAY}:7443,", None, 2, "https://NAME"),
    (None, "stepup1-00", 2, "not a whole join token"), (None, " ", 2, "No join token"),
    (f"{GATEWAY}:1", None, 3, "Connection refused"),
    (None, "stepup1-" + "0" * 96, 3, "not from this fleet's authority")])
def test_bad_input_names_its_cause_and_changes_nothing(site, urls, token, status, cause):
    host = site.add_host("web1")
    refused = site.try_join(host, urls=urls, token=token)
    assert refused.status == status and cause in words(refused) and not is_joined(host)


def test_join_is_safe_to_repeat_and_changes_the_servers(fleet):
    hub, second = fleet.hub, fleet.add_server()
    hub.run(f"echo '{GATEWAY} {SERVER_NAME}' >>/etc/hosts").ok()
    urls = f"{SERVER_NAME.upper()},{second.url}/"
    for changed in True, False:
        assert hub.run(f"stepupctl fleet join {urls} --json").ok().json()["changed"] == changed
    assert hub.run(f"stepupctl fleet join {GATEWAY}:1").status == 3
    fleet.server.kill()
    status = hub.run("stepupctl fleet status --json").ok().json()
    assert [server["ok"] for server in status["servers"]] == [False, True]
    assert "fleet_server" in problems(hub)
    assert passes(hub.user("alice"), hub.user("alice").enroll().code())


@pytest.mark.parametrize("damage", ["true", f"truncate -s 10 {STORE}/fleet/identity"])
def test_a_removed_host_joins_again_with_new_rescue_codes(fleet, damage):
    web1, phone = fleet.join("web1"), fleet.hub.user("alice").enroll()
    old_codes = fleet.rescue_codes(web1)
    fleet.hub.run("stepupctl fleet remove WEB1").ok()
    web1.run(damage).ok()
    assert {"fleet_removed", "fleet_identity"} & set(problems(web1))
    fleet.try_join(web1).ok()
    assert passes(web1.user("alice"), phone.code())
    fleet.server.kill()
    assert not passes(web1.user("alice"), old_codes[0])
    assert passes(web1.user("alice"), fleet.rescue_codes(web1)[0])


def test_leave_refuses_to_strand_the_admins_and_its_advice_works(site):
    host = site.add_host("old")
    alice = host.user("alice")
    alice.enroll()
    host.sudoers("%sudo ALL=(ALL:ALL) NOPASSWD: ALL", name="nopasswd")
    host.run("stepupctl setup sudo --yes").ok()
    site.try_join(host, "--push", role="admin").ok()
    old_phone, terminal = alice.phone, alice.terminal()
    refused = terminal.run("sudo stepupctl fleet leave --yes", code=old_phone.code())
    assert refused.status == 1 and "`sudo stepupctl setup --undo --all`" in refused.output
    terminal.run("sudo stepupctl setup --undo --all --yes").ok()
    terminal.run("sudo stepupctl fleet leave").ok()
    assert host.run(f"ls -d {STORE}/fleet*").status != 0 and site.events(detail="leave old")
    host.forget_contact()
    assert terminal.run("stepupctl check").status == 1
    terminal.run("sudo stepupctl enroll --user alice", code=scan_and_confirm(alice)).ok()
    host.run("stepupctl setup sudo --yes").ok()
    assert not passes(alice, old_phone.code()) and passes(alice, alice.phone.code())


def test_leave_works_with_no_server_and_says_what_is_left_to_do(fleet):
    web1 = fleet.join("web1")
    web1.configure("[fleet]\nlocal = alice")
    phone = web1.user("alice").enroll()
    fleet.server.kill()
    assert web1.run("stepupctl fleet leave").status == 1
    assert "`stepupctl fleet remove web1`" in web1.run("stepupctl fleet leave --yes").ok().stderr
    assert not is_joined(web1) and passes(web1.user("alice"), phone.code())
    assert not web1.run("stepupctl fleet leave --json").ok().json()["changed"]


@pytest.mark.parametrize("reachable", [True, False])
def test_leave_revives_nothing_that_was_never_looked_up_here(fleet, reachable):
    host = fleet.add_host("old")
    carol, dave = host.add_user("carol"), host.add_user("dave")
    lost, kept = carol.enroll(), dave.enroll()
    fleet.try_join(host, "--yes").ok()
    fleet.hub.user("carol").enroll(Phone(lost.secret))
    fleet.hub.run("stepupctl reset carol").ok()
    if not reachable:
        fleet.server.kill()
    host.run("stepupctl fleet leave --yes").ok()
    assert not carol.run("stepupctl status --json").json()["enrolled"]
    assert dave.run("stepupctl status --json").json()["enrolled"] == reachable
    if reachable:
        dave.terminal().run("stepupctl verify", code=kept.code()).ok()


def test_leave_does_not_count_on_a_local_record_that_it_would_erase(fleet):
    host = fleet.add_host("old")
    phone = host.user("alice").enroll()
    fleet.try_join(host, "--yes").ok()
    fleet.hub.user("alice").enroll(Phone(phone.secret))
    host.protect("sudo")
    assert "no admin would pass sudo" in words(host.run("stepupctl fleet leave --yes"))


@pytest.mark.parametrize("role, status", [("member", 1), ("enroll", 0)])
def test_enrolling_on_the_spot_is_a_way_in_only_where_the_role_allows_it(site, role, status):
    host = site.add_host("web1")
    host.user("alice")
    host.protect("sudo")
    host.configure(unenrolled="enroll")
    assert site.try_join(host, role=role).status == status


def test_join_stops_if_one_user_cannot_be_pushed(fleet, old):
    crowded = fleet.hub.user("alice")
    for _ in range(32):
        crowded.enroll()
    failed = fleet.try_join(old, "--push", role="admin")
    assert "credentials of alice" in words(failed) and not is_joined(old)
    assert passes(old.user("alice"), old.user("alice").phone.code())


def test_init_on_a_joined_host_finds_the_admin_enrolled(fleet):
    phone = fleet.hub.user("alice").enroll()
    host = fleet.add_host("web1")
    fleet.try_join(host).ok()
    alice = host.user("alice")
    host.sudoers("%sudo ALL=(ALL:ALL) NOPASSWD: ALL", name="nopasswd")
    alice.terminal().run("sudo stepupctl init --yes").ok()
    assert not passes(alice) and passes(alice, phone.code())


def test_doctor_checks_the_clock_the_account_and_the_rescue_codes(fleet):
    hub = fleet.hub
    assert not [name for name in problems(hub) if name.startswith("fleet")]
    assert "fleet_clock" in hub.run("faketime -f +5m stepupctl doctor --json").stdout
    hub.run(f"rm {STORE}/fleet/rescue/*/unspent-*").ok()
    assert "fleet_rescue" in problems(hub)
    fleet.rescue_codes(hub, "--new")
    assert "fleet_rescue" not in problems(hub)
    hub.run("userdel stepup-client").ok()
    assert "fleet_client" in problems(hub)


def test_a_machine_that_has_not_joined_starts_no_client(machine, admin):
    traced = machine.run(["strace", "-f", "-e", "trace=execve,connect,openat", "-u", "alice",
                          "sudo", "-S", "true"], input=admin.phone.code() + "\n").ok()
    assert "stepup-helper" in traced.stderr and "stepup-client" not in traced.stderr
    assert machine.run("stepupctl fleet status").status == 1
    assert "has not joined" in words(machine.run("stepupctl audit --fleet"))


def test_the_fleets_timeout_is_not_the_security_keys(machine):
    machine.run("stepupctl config set fleet.timeout 5s && stepupctl config set timeout 1m").ok()
    shown = machine.run("stepupctl config show --json").ok().json()["settings"]
    assert {row["section"]: row["value"] for row in shown if row["key"] == "timeout"} == {
        "fido2": "1m", "fleet": "5s"}
    assert machine.run("stepupctl config check --json").ok().json()["warnings"] == []

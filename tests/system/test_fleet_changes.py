"""The commands that change or show credentials, on hosts of each role."""

import pytest

from fleet import passes, sudo, words
from hardware import ENTER, enroll_key
from harness import Phone, recovery_codes_in, scan_and_confirm

pytest_plugins = ["fleet", "hardware"]

INVITATION_PROMPT = r"Invitation[^\n]*: \Z"


@pytest.fixture
def desk(fleet):
    return fleet.join("desk", role="enroll")


@pytest.fixture
def web1(fleet):
    return fleet.join("web1")


@pytest.fixture
def alice(fleet):
    user = fleet.hub.user("alice")
    user.enroll()
    return user


def listed(user):
    return user.run("stepupctl list --json").ok().json()["credentials"]


def test_someone_enrols_once_with_a_password_on_an_enroll_host(fleet, desk, web1):
    carol = desk.user("carol")
    terminal = carol.terminal()
    result = terminal.run("stepupctl enroll --label phone", password=carol.password,
                          code=scan_and_confirm(carol)).ok()
    terminal.run("sudo true").ok()
    assert passes(web1.user("carol"), carol.phone.code())
    assert passes(web1.user("carol"), recovery_codes_in(result.output)[0])
    assert "phone" in [each["label"] for each in listed(web1.user("carol"))]
    assert fleet.events(event="enroll", user="carol", host="desk", result="allow")


def test_a_member_host_refuses_a_change_before_it_asks_for_anything(web1, alice):
    web1.configure(unenrolled="enroll")
    for user, command in [("carol", "stepupctl enroll"), ("carol", "sudo true"),
                          ("alice", "stepupctl recovery")]:
        refused = web1.user(user).terminal().run(command)
        assert refused.status == 1 and "role enroll or admin" in words(refused)


@pytest.mark.parametrize("role", ["member", "enroll"])
def test_root_changes_nothing_except_on_an_admin_host(fleet, alice, role):
    host = fleet.join("other", role=role)
    host.user("alice")
    host.write("/run/key", "a passphrase that is long", mode=0o600)
    before = fleet.database.sql("SELECT name, record FROM stepup.people")
    for command in ["reset alice", "unlock alice", "invite alice", "recovery --user alice",
                    f"revoke {alice.credential_id} --user alice --yes",
                    "enroll --user alice --secret-stdin", "export --key-file /run/key /run/out",
                    "fleet hosts", "fleet token", "fleet remove hub", "audit --fleet"]:
        refused = host.run("stepupctl " + command, input=Phone().secret + "\n")
        assert refused.status == 1 and "role admin" in words(refused), command
    assert fleet.database.sql("SELECT name, record FROM stepup.people") == before


def test_a_ticket_authorizes_no_change(fleet, desk, alice):
    terminal = desk.user("alice").terminal()
    terminal.run("stepupctl verify", code=alice.phone.code()).ok()
    codes = recovery_codes_in(terminal.run("stepupctl recovery", code=alice.phone.code()).output)
    assert passes(alice, codes[0]) and not passes(alice, alice.recovery_codes[0])
    assert fleet.events(event="recovery", authorized_by=alice.credential_id)


def test_revoking_a_stolen_phone_ends_the_codes_that_it_made(fleet, desk, alice):
    stolen, stolen_id = alice.phone, alice.credential_id
    alice.enroll()
    made = desk.user("alice").terminal().run("stepupctl recovery", code=stolen.code()).ok()
    alice.terminal().run(f"stepupctl revoke {stolen_id}", code=alice.phone.code()).ok()
    assert not passes(alice, recovery_codes_in(made.output)[0])
    assert not passes(alice, stolen.code()) and passes(alice, alice.phone.code())


def test_the_servers_factors_govern_changes_whatever_the_host_allows(fleet, desk, alice, plug):
    fleet.configure(factors="fido2")
    desk.attach(plug())
    there = desk.user("alice")
    refused = there.terminal().run("stepupctl recovery")
    assert refused.status == 1 and "fido2" in refused.output
    enroll_key(there, code=alice.phone.code()).ok()
    there.terminal().run("stepupctl recovery", code=[alice.phone.code(), ENTER]).ok()


def test_an_invitation_from_an_admin_host_enrols_once_on_another(fleet, desk):
    fleet.configure(first_factor="invitation")
    fleet.hub.user("carol")
    carol = desk.user("carol")
    assert "needs an invitation" in words(carol.terminal().run("stepupctl enroll"))
    token = fleet.hub.run("stepupctl invite carol --json").ok().json()["token"]
    assert carol.terminal().run("stepupctl enroll",
                                answers={INVITATION_PROMPT: carol.password}).status == 1
    carol.terminal().run("sudo true", code=scan_and_confirm(carol),
                         answers={INVITATION_PROMPT: token, "saved them: ": ""}).ok()
    assert passes(fleet.hub.user("carol"), carol.phone.code())
    fleet.hub.run("stepupctl reset carol").ok()
    assert "needs an invitation" in words(carol.terminal().run("stepupctl enroll"))


def test_an_admin_behind_sudo_is_checked_and_named_in_the_central_log(fleet, alice):
    bob = fleet.hub.user("bob")
    bob.enroll()
    assert not passes(bob, *[bob.phone.wrong_code()] * 3)
    fleet.hub.configure("[service sudo]\nenforcement = off")
    assert alice.run("sudo stepupctl unlock bob").status == 1
    alice.terminal().run("sudo stepupctl unlock bob", code=alice.phone.code()).ok()
    assert bob.run("stepupctl status --json").json()["guesses_left"] == 100
    assert fleet.events(event="unlock", user="bob", actor="alice", host="hub")


def test_a_new_account_with_a_deleted_persons_name_inherits_nothing(fleet, alice):
    old_id, old_phone = fleet.database.sql("SELECT id FROM stepup.people"), alice.phone
    fleet.hub.run("stepupctl reset alice --forget").ok()
    assert listed(alice) == []
    alice.enroll()
    assert fleet.database.sql("SELECT id FROM stepup.people WHERE name = 'alice'") != old_id
    assert fleet.database.sql("SELECT id FROM stepup.people WHERE former_name = 'alice'") == old_id
    assert not passes(alice, old_phone.code())


def test_an_admin_host_manages_people_who_have_no_account_on_it(fleet, desk):
    hub, carol = fleet.hub, desk.user("carol")
    assert "no account called" in words(hub.run("stepupctl reset carol"))
    invited = hub.run("stepupctl invite carol --json").ok()
    assert "Check the name" in words(invited)
    carol.terminal().run("stepupctl enroll", code=scan_and_confirm(carol),
                         answers={INVITATION_PROMPT: invited.json()["token"]}).ok()
    assert not passes(carol, carol.phone.wrong_code())
    assert hub.run("stepupctl unlock carol --json").ok().json()["changed"]
    codes = hub.run("stepupctl recovery --user carol --json").ok().json()["recovery_codes"]
    assert passes(carol, codes[0]) and "totp" in hub.run("stepupctl list --user carol").ok().stdout
    assert desk.user("bob").run("stepupctl list --user dave").status == 1
    hub.run("stepupctl reset carol --forget").ok()
    assert listed(carol) == [] and fleet.events(event="reset", user="carol", actor="root")


@pytest.mark.parametrize("flags", ["", "--from alice"])
def test_a_renamed_account_is_a_fault_until_it_is_adopted(fleet, alice, flags):
    fleet.hub.configure(unenrolled="allow")
    fleet.hub.run("usermod --login alicia alice").ok()
    alice.name = "alicia"
    assert "stepupctl adopt" in words(sudo(alice))
    assert fleet.hub.run(f"stepupctl adopt alicia {flags} --json").ok().json()["changed"]
    assert not passes(alice) and passes(alice, alice.phone.code())


def test_import_goes_to_the_fleet_and_revives_nothing(fleet, web1):
    carol = fleet.hub.user("carol")
    carol.run("google-authenticator -tdfqC -r3 -R30 -w3").ok()
    secret, *lines = carol.run("cat .google_authenticator").stdout.splitlines()
    fleet.hub.run("stepupctl import google-authenticator --dry-run").ok()
    assert listed(carol) == []
    fleet.hub.run("stepupctl import google-authenticator").ok()
    assert passes(web1.user("carol"), Phone(secret).code_at(90))
    assert passes(web1.user("carol"), lines[-1]) and not passes(carol, lines[-1])
    assert carol.run("stepupctl status --json").json()["recovery_code_count"] == 4
    fleet.hub.run("stepupctl reset carol && stepupctl import google-authenticator --user carol")
    assert not passes(carol, Phone(secret).code_at(150))


def test_a_bundle_of_the_fleet_opens_on_a_single_machine(machine, fleet, alice):
    assert passes(alice, alice.recovery_codes[0])
    key = machine.write("/tmp/fleet.key", "a passphrase that is long", mode=0o600)
    machine.preserve("/tmp/fleet.bundle")
    fleet.hub.run(f"stepupctl export --key-file {key} /tmp/fleet.bundle").ok()
    alone = machine.add_user("alice")
    machine.run(f"stepupctl import stepup --key-file {key} /tmp/fleet.bundle").ok()
    alone.terminal().run("stepupctl verify", code=alice.recovery_codes[:2]).ok()
    alone.terminal().run("stepupctl verify", code=alice.phone.code()).ok()
    assert fleet.events(event="export", host="hub", count="1")


def test_report_and_audit_cover_the_fleet(fleet, desk, alice):
    carol = desk.user("carol")
    carol.terminal().run("stepupctl enroll", password=carol.password,
                         code=scan_and_confirm(carol)).ok()
    assert passes(carol, carol.phone.wrong_code(), carol.phone.code())
    assert passes(alice, alice.phone.code())

    report = fleet.hub.run("stepupctl report --json").ok().json()
    rows = {row["user"]: row for row in report["accounts"]}
    assert report["fleet"] and report["enrollment"]["enrolled"] == 2
    assert [rows["carol"][key] for key in ("status", "uid", "challenges", "failures")] == [
        "enrolled", None, 2, 1]
    assert rows["alice"]["challenges"] == 1 and rows["alice"]["recovery_codes_left"] == 10

    own = desk.run("stepupctl report --json").ok().json()
    assert not own["fleet"]
    assert {row["user"]: row["status"] for row in own["accounts"]}["carol"] == "enrolled"

    lines = fleet.hub.run("stepupctl audit --fleet --user carol --event challenge --since 1h").ok()
    assert [" host=desk" in line for line in lines.stdout.splitlines()] == [True, True]


def test_long_lists_come_in_pages(fleet):
    fleet.database.sql("""
        INSERT INTO stepup.people (name, seal_key)
            SELECT 'p' || n, 1 FROM generate_series(1, 350) n;
        INSERT INTO stepup.hosts (name, key_hash, role, joined_s, seen_s)
            SELECT 'h' || n, int8send(n), 'member', 1, 1 FROM generate_series(1, 1200) n;
        INSERT INTO stepup.events (received_s, host, name, person, actor, line)
            SELECT extract(epoch FROM now()), 'h1', 'challenge', 'p' || n % 100000, '',
                'time=2030-01-01T00:00:00Z event=challenge result=allow reason=proved user=p'
                || n % 100000 FROM generate_series(1, 100002) n""")
    hub = fleet.hub
    assert len(hub.run("stepupctl fleet hosts --json").ok().json()["hosts"]) == 1201
    assert hub.run("stepupctl audit --fleet --user p1").ok().stdout.count("\n") == 2
    report = hub.run("stepupctl report --json").ok().json()
    assert report["totals"]["challenges"] == 100002
    assert sum(row["user"] in {f"p{n}" for n in range(351)} and row["status"] == "not_enrolled"
               for row in report["accounts"]) == 350

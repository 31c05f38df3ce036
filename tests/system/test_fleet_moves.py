"""An account moves between a machine's own store and the fleet. Nobody is stranded or let in."""

import pytest

from fleet import passes, sudo, words
from harness import RUN, STORE, Phone, scan_and_confirm, wait_until

pytest_plugins = ["fleet"]


def is_enrolled(user):
    return user.run("stepupctl status --json").json()["enrolled"]


def decline_to_set_local(user, names):
    return user.terminal().run(f"sudo stepupctl config set fleet.local '{names}'",
                               code=user.phone.code(), answers={r"Save anyway\? [^\n]*\Z": "n"})


@pytest.fixture
def alice(fleet):
    """An admin of the hub, enrolled in the fleet."""
    user = fleet.hub.user("alice")
    user.enroll()
    return user


def test_an_admin_is_warned_before_adding_herself_to_local(fleet, alice):
    fleet.hub.configure(grace="7d")
    refused = decline_to_set_local(alice, "root alice")
    assert refused.status == 1 and "sudo would refuse you" in words(refused)
    assert passes(alice, alice.phone.code())


def test_she_is_warned_in_an_outage_too(fleet, alice):
    terminal = alice.verified_terminal()
    fleet.server.kill()
    refused = terminal.run("sudo stepupctl config set fleet.local 'root alice'",
                           answers={r"Save anyway\? [^\n]*\Z": "n"})
    assert refused.status == 1 and "sudo would refuse you" in words(refused)


def test_an_admin_moves_herself_to_local_from_a_sudo_shell(fleet, alice):
    old_phone, new_phone = alice.phone, Phone()
    fleet.hub.write("/root/secret", new_phone.secret + "\n")
    fleet.hub.write("/root/move", f"""
        stepupctl config set fleet.local 'root alice'
        rm -r {RUN}/tickets/{alice.uid}
        stepupctl enroll --user alice --secret-stdin </root/secret
        """)
    alice.terminal().run("sudo sh -e /root/move", code=[old_phone.code(), old_phone.code()],
                         answers={r"Save anyway\? [^\n]*\Z": "y"}).ok()
    fleet.server.kill()
    assert not passes(alice) and passes(alice, new_phone.code())


@pytest.mark.parametrize("known_to_fleet", [False, True])
def test_an_admin_is_warned_before_leaving_local_unless_the_fleet_has_her(fleet, old,
                                                                          known_to_fleet):
    old.run("stepupctl config set fleet.local 'root alice'").ok()
    fleet.try_join(old).ok()
    alice = old.user("alice")
    if known_to_fleet:
        phone = fleet.hub.user("alice").enroll()
        alice.terminal().run("sudo stepupctl config set fleet.local root",
                             code=alice.phone.code()).ok()
        assert passes(alice, phone.code())
    else:
        refused = decline_to_set_local(alice, "root")
        assert refused.status == 1 and "only on this machine" in words(refused)
        assert passes(alice, alice.phone.code())


@pytest.mark.parametrize("fix", ["enroll", "reset"])
def test_an_enrolled_account_that_becomes_local_is_never_unenrolled(fleet, alice, fix):
    hub = fleet.hub
    hub.configure("[fleet]\nlocal = root alice", grace="7d")
    refused = sudo(alice, alice.phone.code())
    assert refused.status == 1 and "only in the fleet" in words(refused)
    assert alice.terminal().run("stepupctl enroll").status == 3
    assert "admin_locked_out" in hub.run("stepupctl doctor --json").stdout
    if fix == "enroll":
        hub.root.terminal().run("stepupctl enroll --user alice", code=scan_and_confirm(alice)).ok()
        assert not passes(alice) and passes(alice, alice.phone.code())
    else:
        hub.run("stepupctl reset alice").ok()
        assert passes(alice)


@pytest.fixture
def web1(fleet):
    """A host with a grace period, and an empty group in `local`."""
    host = fleet.join("web1")
    host.run("groupadd ops").ok()
    host.configure("[fleet]\nlocal = root %ops", grace="7d")
    return host


def test_that_holds_on_a_host_that_has_never_looked_her_up(fleet, alice, web1):
    there = web1.user("alice")
    web1.run("gpasswd --add alice ops").ok()
    fleet.server.kill()
    assert not passes(there)
    assert passes(there, fleet.rescue_codes(web1)[0])
    fleet.server.start()
    assert "only in the fleet" in words(sudo(there))
    assert there.terminal().run("stepupctl enroll").status == 3
    assert "stepupctl reset NAME" in words(web1.run("stepupctl invite alice"))
    assert not passes(there)


def test_reset_fails_if_the_account_stays_refused(fleet, alice):
    hub = fleet.hub
    hub.configure("[fleet]\nlocal = root alice")
    assert '"only_in_fleet"' in hub.run("stepupctl doctor --json").stdout
    hub.run(f"rm -r {STORE}/fleet/unenrolled && touch {STORE}/fleet/unenrolled").ok()
    failed = hub.run("stepupctl reset alice")
    assert failed.status != 0 and "still refused" in words(failed)


def test_a_local_account_that_never_enrolled_needs_the_servers_once(fleet, web1):
    bob = web1.user("bob")
    web1.run("gpasswd --add bob ops").ok()
    assert passes(bob)
    web1.configure("[fleet]\nlokal = root %ops", grace="7d")
    sudo(bob)
    web1.configure("[fleet]\nlocal = root %ops", grace="7d")
    fleet.server.kill()
    assert passes(bob)


@pytest.mark.parametrize("command", ["list --user bob", "lock --user bob"])
def test_the_servers_are_asked_again_when_it_returns_to_local(fleet, web1, command):
    bob = web1.user("bob")
    web1.configure("[fleet]\nlocal = root bob", grace="7d")
    assert passes(bob)
    web1.configure("[fleet]\nlocal = root %missing", grace="7d")
    web1.run(f"stepupctl {command}").ok()
    fleet.hub.user("bob").enroll()
    web1.configure("[fleet]\nlocal = root bob", grace="7d")
    assert "only in the fleet" in words(sudo(bob))
    found = web1.run("stepupctl doctor --json").stdout
    assert '"only_in_fleet"' in found and "cannot read the store" not in found


@pytest.mark.parametrize("entry", ["alice", "%sudo"])
def test_an_admin_with_no_local_factor_is_not_stranded_by_joining(fleet, alice, entry):
    host = fleet.add_host("web1")
    there = host.user("alice")
    host.protect("sudo")
    host.configure(f"[fleet]\nlocal = root {entry}", unenrolled="allow")
    joined = fleet.try_join(host, "--yes")
    assert ("no admin would pass sudo" in words(joined)) == (entry == "%sudo")
    fleet.server.kill()
    host.sudoers("%sudo ALL=(ALL:ALL) NOPASSWD: ALL", name="nopasswd")
    assert passes(there)


def test_a_move_to_local_does_not_start_a_grace_period_again(fleet, web1):
    bob = web1.user("bob")
    assert passes(bob)
    web1.configure("[fleet]\nlocal = root %ops", grace="3s")
    wait_until(lambda: not passes(bob), "the grace period to end")
    web1.run("gpasswd --add bob ops").ok()
    assert not passes(bob)


def test_the_guards_know_that_the_servers_want_an_invitation(fleet, alice):
    fleet.configure(first_factor="invitation")
    refused = alice.terminal().run("sudo stepupctl reset alice", code=alice.phone.code())
    assert refused.status == 1 and "needs an invitation" in words(refused)
    assert passes(alice, alice.phone.code())

    host = fleet.add_host("web1")
    host.user("bob")
    host.protect("sudo")
    host.configure(unenrolled="enroll")
    assert "no admin would pass sudo" in words(fleet.try_join(host, "--yes", role="enroll"))


def test_joining_does_not_start_a_grace_period_again(fleet, old):
    bob = old.user("bob")
    old.configure(grace="1h")
    assert passes(bob)
    old.configure(grace="2s")
    wait_until(lambda: not passes(bob), "the grace period to end")
    fleet.try_join(old, "--push", "--yes", role="admin").ok()
    assert not passes(bob)


def test_a_ticket_from_before_joining_does_not_outlive_it(fleet, old):
    fleet.hub.user("alice").enroll()
    bob = old.user("bob")
    bob.enroll()
    terminal = bob.verified_terminal()
    terminal.run("sudo -n true").ok()
    fleet.try_join(old, "--yes").ok()
    assert terminal.run("sudo -n true").status == 1


@pytest.fixture
def carol(fleet):
    """She is enrolled only in the store of a host that has joined, where nothing is protected."""
    host = fleet.add_host("old")
    user = host.add_user("carol")
    user.enroll()
    fleet.try_join(host, "--yes").ok()
    return user


@pytest.mark.parametrize("commands", [
    ["reset --forget carol"],
    ["adopt --from carol caroline"],
    ["adopt --from carol caroline", "reset --forget caroline"],
    ["adopt --from carol caroline", "adopt --from caroline lina"],
])
def test_leave_revives_nothing_of_a_name_that_the_fleet_no_longer_has(fleet, carol, commands):
    fleet.hub.user("carol").enroll(Phone(carol.phone.secret))
    fleet.hub.user("caroline")
    fleet.hub.user("lina")
    for command in commands:
        fleet.hub.run(f"stepupctl {command}").ok()
    carol.host.run("stepupctl fleet leave --yes").ok()
    assert not is_enrolled(carol)


def test_a_leave_that_is_not_confirmed_erases_nothing(fleet, carol):
    fleet.hub.user("carol").enroll()
    unasked = carol.host.run("stepupctl fleet leave")
    assert unasked.status == 1 and "still holds for 1 user," in words(unasked)
    carol.host.configure("[fleet]\nlocal = root carol")
    carol.terminal().run("stepupctl verify", code=carol.phone.code()).ok()


def test_leave_erases_no_more_than_was_confirmed(fleet, carol):
    host = carol.host
    host.protect("su")
    terminal = host.root.terminal()
    terminal.start("stepupctl fleet leave")
    terminal.expect(r"Leave\? ")
    fleet.server.kill()
    terminal.answer("y")
    refused = terminal.finish()
    assert refused.status == 1 and "erase more credentials" in words(refused)
    fleet.server.start()
    host.run("stepupctl fleet leave --yes").ok()
    assert is_enrolled(carol)


def test_an_invitation_from_before_joining_does_not_return(fleet):
    host = fleet.add_host("old")
    bob = host.add_user("bob")
    host.run("stepupctl invite bob").ok()
    fleet.try_join(host, "--yes").ok()
    fleet.server.kill()
    host.run("stepupctl fleet leave --yes").ok()
    host.configure(first_factor="invitation")
    assert "needs an invitation" in words(bob.terminal().run("stepupctl enroll"))


def test_leave_asks_before_it_erases_and_its_advice_keeps_the_credentials(fleet, carol):
    host = carol.host
    fleet.hub.run("stepupctl fleet remove old").ok()
    unasked = host.run("stepupctl fleet leave")
    assert unasked.status == 1 and "still holds for 1 user," in words(unasked)
    host.configure("[fleet]\nlocal = root carol")
    host.run("stepupctl fleet leave").ok()
    carol.terminal().run("stepupctl verify", code=carol.phone.code()).ok()


def test_leave_erases_nothing_while_a_group_in_local_cannot_be_looked_up(fleet, carol):
    host = carol.host
    host.configure("[fleet]\nlocal = root %ops")
    fleet.server.kill()
    refused = host.run("stepupctl fleet leave --yes")
    assert refused.status == 1 and "credentials of carol" in words(refused)
    assert "ops" in host.run("stepupctl config check").output
    host.run("groupadd --users carol ops && stepupctl fleet leave --yes").ok()
    assert is_enrolled(carol)

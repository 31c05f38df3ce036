"""The right person is asked, and named, behind su, sudo and polkit."""

import pytest

from harness import CONFIG, CTRL_D, STORE, wait_until


@pytest.fixture
def root(machine):
    machine.root.password = "roots-own-horse"
    machine.run("chpasswd", input=f"root:{machine.root.password}").ok()
    return machine.root


def test_polkit_asks_for_roots_code_though_its_helper_is_real_root(machine, root):
    """pamtester plays the helper of polkit 127, which names the account in both items."""
    machine.write("/etc/pam.d/polkit-1", "@include common-auth\n@include common-account")
    machine.protect("polkit-1")
    phone = root.enroll()
    command = ["pamtester", "-I", "ruser=root", "polkit-1", "root", "authenticate", "acct_mgmt"]
    assert machine.run(command, input=root.password + "\n").status == 1
    machine.run(command, input=f"{root.password}\n{phone.code()}\n").ok()
    assert not machine.audit(service="polkit-1", reason="root")


@pytest.mark.parametrize("su", ["su root -c true", "su - root -c true"])
def test_su_covers_an_invoker_when_it_covers_the_target(machine, root, bob, su):
    machine.protect("su")
    machine.configure(users="root %sudo")
    terminal = bob.terminal()
    assert terminal.run(su, password=root.password).status == 1
    phone = bob.enroll()
    terminal.run(su, password=root.password, code=phone.code()).ok()


def test_su_does_not_ask_the_exempt_the_uncovered_or_root(machine, root, alice, bob):
    carol = machine.add_user("carol")
    machine.protect("su", "sudo")
    machine.configure(users="root %sudo", exempt="carol")
    carol.terminal().run("su root -c true", password=root.password).ok()
    bob.terminal().run("su carol -c true", password=carol.password).ok()
    root.terminal().run("su alice -c true && sudo -u alice true").ok()


# The module is in neither stack, so the only check is that of stepupctl.
@pytest.fixture(params=["su root -c '{}'", "su - -c '{}'", "sudo sudo {}", "pkexec {}", "doas {}",
                        "SUDO_UID=0 su root -c '{}'"])
def as_root(request, machine, root, alice):
    alice.enroll()
    machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    machine.write("/etc/doas.conf", "permit nopass alice")
    machine.run("sed -i '1i auth sufficient pam_permit.so' /etc/pam.d/su /etc/pam.d/su-l").ok()
    if request.param.startswith("pkexec"):
        request.getfixturevalue("polkitd")
        machine.preserve("/etc/polkit-1/rules.d/00-test.rules")
        machine.write("/etc/polkit-1/rules.d/00-test.rules",
                      "polkit.addRule(function() { return polkit.Result.YES; });")
    terminal = alice.terminal()
    if request.param.startswith("pkexec"):
        wait_until(lambda: terminal.run("pkexec --disable-internal-agent true").status == 0)
    return lambda command, **answers: terminal.run(request.param.format(command), **answers)


def test_the_admin_behind_root_is_checked_and_named(machine, alice, bob, as_root):
    bob.enroll()
    assert as_root("stepupctl reset bob", code=CTRL_D).status == 1
    assert bob.run("stepupctl status --json").json()["enrolled"]
    as_root("stepupctl reset bob", code=alice.phone.code()).ok()
    event = machine.audit(event="reset", result="allow")[-1]
    assert (event["actor"], event["authorized_by"]) == ("alice", alice.credential_id)


@pytest.mark.parametrize("command", ["config set enforcement off", "config edit"])
def test_changing_the_configuration_takes_the_admins_proof(machine, alice, command):
    alice.enroll()
    machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    editor = machine.write("/root/editor", "#!/bin/sh\nprintf '[policy]\\nenforcement = off' >$1",
                           0o755)
    line, before = f"sudo EDITOR={editor} stepupctl {command}", CONFIG.read_text()
    terminal = alice.terminal()
    assert terminal.run(line, code=CTRL_D).status == 1 and CONFIG.read_text() == before
    terminal.run(line, code=alice.phone.code()).ok()
    assert "\nenforcement = off" in CONFIG.read_text()


def test_bypass_takes_no_proof(machine, alice):
    alice.enroll()
    machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    alice.terminal().run("sudo stepupctl bypass --for 1m --reason test").ok()
    assert machine.audit(event="bypass", actor="alice")


def test_a_section_that_asks_for_roots_sake_counts_for_a_change(machine, root, alice):
    phone = alice.enroll()
    machine.protect("sudo")
    machine.sudoers("Defaults rootpw")
    machine.configure("[service sudo]\nfactors = fido2 recovery", users="root")
    terminal = alice.terminal()
    assert terminal.run("stepupctl recovery", code=[phone.code(), CTRL_D]).status == 1
    terminal.run("stepupctl recovery", code=alice.recovery_codes[0]).ok()


def test_with_invitations_roots_password_and_an_account_are_not_enough(machine, root, bob):
    machine.protect("su")
    machine.configure(users="root %sudo", first_factor="invitation")
    terminal = bob.terminal()
    assert "invitation" in terminal.run("stepupctl enroll").output
    assert terminal.run("su root -c id", password=root.password).status == 1


@pytest.mark.parametrize("damaged", [False, True])
def test_an_admin_behind_su_with_no_factor_is_told_what_works(machine, root, alice, damaged):
    alice.enroll()
    if damaged:
        (STORE / f"users/{alice.uid}").write_bytes(b"x")
    terminal = alice.terminal()
    terminal.run("su -", password=root.password).ok()
    refused = terminal.run("stepupctl reset alice", **({} if damaged else {"code": CTRL_D}))
    assert refused.status != 0 and "`stepupctl bypass`" in refused.output
    terminal.run("stepupctl bypass --for 5m --reason lost && stepupctl reset alice").ok()


def test_a_sudo_uid_carried_through_su_does_not_hide_the_admin(root, alice, bob):
    alice.enroll()
    command = f"SUDO_UID={bob.uid} su root -c 'stepupctl invite bob'"
    assert alice.terminal().run(command, password=root.password, code=CTRL_D).status == 1

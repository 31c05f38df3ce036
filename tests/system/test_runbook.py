"""The procedures of docs/runbook.md, each on a machine that has the trouble."""

import pytest

from harness import AUDIT_LOG, CONFIG, KILL_SWITCH, MODULE, RUN, SOURCE, STORE, scan_and_confirm

INVITATION = r"Invitation[^\n]*: \Z"
SAVED = {r"Press Enter[^\n]*: \Z": ""}


def documented(command):
    assert command in (SOURCE / "docs/runbook.md").read_text()
    return command


def replace_phone_with_a_recovery_code(user):
    terminal = user.terminal()
    terminal.run(documented("stepupctl enroll --label new-phone"),
                 code=[user.recovery_codes.pop(), scan_and_confirm(user)]).ok()
    assert user.credential_id in terminal.run(documented("stepupctl list")).ok().output
    terminal.run(f"stepupctl revoke {user.credential_id}").ok()
    return terminal


def test_a_lost_phone_is_replaced_with_a_recovery_code(machine, admin):
    lost = admin.phone
    replace_phone_with_a_recovery_code(admin).run(documented("stepupctl recovery")).ok()
    admin.terminal().run("sudo true", code=[lost.code(), admin.phone.code()]).ok()


def test_with_no_recovery_code_root_resets_and_invites(machine, sshd, bob):
    bob.enroll()
    machine.protect("sshd")
    machine.run(documented("stepupctl reset bob")).ok()
    assert sshd.run(bob, "true", password=bob.password).status == 255
    token = machine.run(documented("stepupctl invite bob") + " --json").ok().json()["token"]
    sshd.run(bob, "true", password=bob.password, answers={INVITATION: token, **SAVED},
             code=scan_and_confirm(bob)).ok()


def test_the_log_shows_a_throttled_user_and_unlock_ends_the_wait(machine, bob):
    bob.enroll()
    for _ in range(2):
        bob.terminal().run("stepupctl verify", code=[bob.phone.wrong_code()] * 3)
    assert "reason=throttled" in machine.run(
        documented("stepupctl audit --user bob --since 1h")).ok().stdout
    machine.run(documented("stepupctl unlock bob")).ok()
    bob.terminal().run("stepupctl verify", code=bob.phone.code()).ok()


def test_an_empty_switch_from_a_rescue_shell_lets_the_last_admin_back_in(machine, admin):
    machine.run("stepupctl reset alice").ok()
    assert admin.run("sudo -n true").status == 1
    machine.run(documented(f"install -m 644 /dev/null {KILL_SWITCH}")).ok()
    terminal = admin.terminal()
    terminal.run("stepupctl enroll", password=admin.password, code=scan_and_confirm(admin)).ok()
    terminal.run("sudo " + documented("stepupctl bypass --end")).ok()
    assert admin.run("sudo -n true").status == 1
    terminal.run("sudo true").ok()


def test_a_missing_module_takes_an_undo_and_not_a_bypass(machine, admin):
    MODULE.unlink()
    machine.run(documented('stepupctl bypass --for 30m --reason "what happened"')).ok()
    assert admin.run("sudo -n true").status == 1
    machine.run(documented("stepupctl setup --undo --all") + " --yes").ok()
    admin.run("sudo -n true").ok()


def test_a_wrong_clock_shows_in_the_log_and_a_recovery_code_still_works(machine, admin):
    machine.configure("[totp]\nwindow = 1")
    terminal = admin.terminal()
    terminal.run("sudo true", code=[admin.phone.code_at(300), admin.recovery_codes[0]]).ok()
    logged = terminal.run("sudo " + documented("stepupctl audit --event challenge --since 1h"))
    assert "clock offset +" in logged.ok().output and "ahead of" in logged.output
    terminal.run("sudo " + documented('stepupctl bypass --for 30m --reason "clock is wrong"')).ok()
    admin.run("sudo -n true").ok()


def test_an_enrolled_admin_fixes_a_bad_configuration_through_sudo(machine, admin):
    CONFIG.write_text("[policy]\nmax_aeg = 5m\n")
    terminal = admin.terminal()
    assert f"{CONFIG}:2" in terminal.run(documented("stepupctl config check")).output
    terminal.run("sudo EDITOR='sed -i s/aeg/age/' " + documented("stepupctl config edit"),
                 code=admin.phone.code()).ok()
    terminal.run("stepupctl config check").ok()


def test_on_a_full_disk_the_enrolled_get_in_and_can_make_room(machine, admin, bob, syslog):
    for directory in (STORE, AUDIT_LOG.parent):
        machine.run(f"cp -a {directory} /root/copy && "
                    f"mount -t tmpfs -o size=256k,mode=700 full {directory} && "
                    f"cp -a /root/copy/. {directory} && rm -r /root/copy").ok()
    AUDIT_LOG.write_text("\n" * 4096)
    for directory in (STORE, AUDIT_LOG.parent):
        assert "No space" in machine.run(f"cat /dev/zero >{directory}/filler").stderr
    terminal = admin.terminal()
    terminal.run("sudo true", code=admin.phone.code()).ok()
    assert not machine.audit(user="alice")
    assert any("reason=proved" in line for line in syslog.messages)
    assert "No space" in terminal.run("sudo stepupctl invite bob").output
    machine.configure(grace="7d")
    machine.sudoers("bob ALL=(ALL) NOPASSWD: ALL")
    assert bob.run("sudo -n true").status == 1
    assert "100%" in terminal.run("sudo " + documented(
        "df -h /var/lib/stepup /var/log/stepup /run /etc")).ok().output
    terminal.run(f"sudo rm {STORE}/filler {AUDIT_LOG.parent}/filler").ok()
    terminal.run("sudo stepupctl invite bob").ok()
    bob.run("sudo -n true").ok()


def test_with_run_full_each_sudo_asks(machine, admin):
    machine.run(f"mkdir -p {RUN} && mount -t tmpfs -o size=16k,mode=700 full {RUN}").ok()
    assert "No space" in machine.run(f"cat /dev/zero >{RUN}/filler").stderr
    terminal = admin.terminal()
    for _ in range(2):
        terminal.run("sudo true", code=admin.phone.code()).ok()


@pytest.fixture
def key_is_lost(machine, admin):
    machine.run(["mv", STORE / "key", "/root/key"]).ok()
    assert "store_key" in machine.run(documented("stepupctl doctor") + " --json").stdout
    assert "store_key_lost" in machine.run(documented("stepupctl report")).ok().stdout
    admin.terminal().run("sudo true", code=admin.recovery_codes.pop()).ok()


def test_a_lost_store_key_is_restored_from_a_backup(machine, admin, key_is_lost):
    restore = documented(f"install -m 600 BACKUP {STORE}/key")
    machine.run(restore.replace("BACKUP", "/root/key")).ok()
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()


def test_with_no_backup_a_new_store_key_lets_people_enrol_again(machine, admin, key_is_lost):
    machine.run(documented(f"(umask 077; set -C; head -c 32 /dev/urandom >{STORE}/key)")).ok()
    replace_phone_with_a_recovery_code(admin)
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()
    assert "store_key" not in machine.run("stepupctl report; stepupctl doctor --json").stdout

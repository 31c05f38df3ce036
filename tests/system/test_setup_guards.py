"""What setup and its undo do about a change that strands an admin, or lets a stranger in."""

from pathlib import Path

import pytest

from harness import CONFIG_DIR, Phone, scan_and_confirm
from migration import GOOGLE_FILE, add_peer, import_json, write_google_file
from stacks import (DROPIN, PAM, QUESTION, SSHD_CONFIG, append, files, findings, follow,
                    key_plus_code, named_command, prepend, run_setup, said, stand_in)

GOOGLE = "pam_google_authenticator.so"
FORMAT = "google-authenticator"
BATCH = ["BatchMode=yes"]
REFUSED = 255


@pytest.fixture
def cloud(machine):
    machine.sudoers("debian ALL = (ALL) NOPASSWD: ALL")
    return machine.add_user("debian", has_password=False)


def migrate(machine, user, *arguments):
    user.phone = Phone()
    user.authorize_key()
    write_google_file(user, user.phone)
    import_json(machine, FORMAT)
    return run_setup(machine, "--replace", *arguments).ok()


def test_an_admin_with_no_password_is_told_how_to_enrol(machine, cloud):
    terminal = cloud.terminal()
    refused = terminal.run("stepupctl enroll", password="")
    assert refused.status == 1
    terminal.run(named_command(refused.output, "sudo"), code=scan_and_confirm(cloud)).ok()
    run_setup(machine, "sudo").ok()


def test_replace_before_the_import_advises_the_import(machine, cloud):
    add_peer("sudo", f"{GOOGLE} nullok")
    assert "enroll --user debian" in said(run_setup(machine, "--replace"))
    write_google_file(cloud, Phone())
    refused = run_setup(machine, "--replace")
    assert refused.status == 1
    follow(machine, refused.stderr, "stepupctl import")
    run_setup(machine, "--replace").ok()


def test_doctor_says_how_root_gets_the_console_back(machine, alice):
    alice.enroll()
    machine.run("usermod --password '*' root").ok()
    run_setup(machine, "login").ok()
    assert findings(machine, "admin_locked_out") == []
    machine.run("chpasswd", input="root:a long pass phrase\n").ok()
    [finding] = findings(machine, "admin_locked_out")
    machine.root.terminal().run(named_command(finding["fix"], "stepupctl"),
                                code=scan_and_confirm(machine.root)).ok()
    assert findings(machine, "admin_locked_out") == []


def test_an_enrolled_root_does_not_stand_in_for_the_admin(machine, cloud):
    machine.root.enroll()
    assert run_setup(machine, "sudo").status == 1
    terminal = cloud.terminal()
    refused = terminal.run("sudo stepupctl setup sudo --yes")
    assert refused.status == 1 and "debian" in said(refused)
    terminal.run(named_command(refused.output, "sudo stepupctl enroll"),
                 code=scan_and_confirm(cloud)).ok()
    terminal.run("sudo stepupctl setup sudo --yes").ok()
    cloud.terminal().run("sudo true", code=cloud.phone.code()).ok()


def test_another_enrolled_admin_does_not_stand_in_for_the_one_who_runs_it(machine, alice, cloud):
    alice.enroll()
    refused = cloud.run("sudo stepupctl setup sudo --yes")
    assert refused.status == 1 and "would refuse you (debian)" in said(refused)
    assert "debian" in said(run_setup(machine, "sudo").ok())


@pytest.mark.parametrize("file", ["50-test", None], ids=["conf.d", "main file"])
def test_exempting_root_as_advised_keeps_the_other_exemptions(machine, alice, sshd, file):
    deploy = machine.add_user("deploy", has_password=False)
    alice.enroll()
    machine.root.authorize_key()
    machine.configure("[service sshd]\nexempt = deploy" if file else "[policy]\nexempt = deploy")
    warned = run_setup(machine, "sshd", "--require-code").ok()
    sshd.start()
    changed = follow(machine, warned.output, "stepupctl config set")
    follow(machine, changed.output, "stepupctl setup")
    for user in deploy, machine.root:
        sshd.run(user, "true", key=True, options=BATCH).ok()
    assert findings(machine, "admin_locked_out") == []


def test_an_admin_whom_sshd_shuts_out_does_not_count(machine, alice):
    alice.enroll()
    machine.root.authorize_key()
    machine.sshd_config("AllowUsers root")
    refused = run_setup(machine, "sshd", "--require-code")
    assert refused.status == 1 and "the last admin who can log in (root)" in said(refused)
    machine.sshd_config("AllowUsers root alice")
    run_setup(machine, "sshd", "--require-code").ok()


def test_console_autologin_is_warned_of_and_the_fix_works(machine, alice, bob):
    alice.enroll()
    bob.enroll()
    machine.preserve("/etc/systemd/system")
    machine.write("/etc/systemd/system/getty@tty1.service.d/autologin.conf", """
        [Service]
        ExecStart=-/sbin/agetty --autologin bob --noclear %I $TERM""")
    warned = said(run_setup(machine, "login").ok())
    assert machine.console("-f", "bob").finish().status != 0
    follow(machine, warned[warned.index("automatic login of bob"):], "stepupctl config set")
    console = machine.console("-f", "bob")
    console.finish()
    console.run("true").ok()
    assert findings(machine, "autologin") == []


def test_undo_warns_of_a_stack_that_includes_the_one_undone(machine, alice):
    alice.enroll()
    machine.write(PAM / "doas", "@include sudo")
    run_setup(machine, "sudo", "doas").ok()
    assert "doas includes a stack" in said(run_setup(machine, "--undo", "sudo").ok())


def test_replacing_a_module_that_spared_the_password_says_so(machine, alice):
    alice.enroll()
    original = (PAM / "sudo").read_text()
    add_peer("sudo", "pam_u2f.so")
    assert "password again" not in said(run_setup(machine, "--replace", "--dry-run").ok())
    (PAM / "sudo").write_text("auth sufficient pam_u2f.so cue\n" + original)
    assert "sudo will ask for the password again" in said(run_setup(machine, "--replace").ok())
    alice.terminal().run("sudo true", password=alice.password, code=alice.phone.code()).ok()


def test_key_password_and_code_stay_three_unless_asked(machine, alice, sshd):
    add_peer("sshd", GOOGLE)
    machine.sshd_config("KbdInteractiveAuthentication yes\n"
                        "AuthenticationMethods publickey,keyboard-interactive")
    assert "weaker" not in said(migrate(machine, alice))
    sshd.run(alice, "true", key=True, password=alice.password, code=alice.phone.code()).ok()
    assert "sshd gets weaker" in said(run_setup(machine, "sshd", "--require-code").ok())


def test_an_explicit_any_is_overridden_or_refused_with_a_spelling_that_works(machine, cloud, sshd):
    cloud.enroll()
    cloud.authorize_key()
    append(SSHD_CONFIG, "AuthenticationMethods any\n")
    # OpenSSH 9.2 rejects `any` after an earlier list. 10.0 ignores it.
    if machine.run("sshd -t -o AuthenticationMethods=publickey").status != 0:
        before = files()
        refused = run_setup(machine, "sshd", "--require-code")
        assert refused.status == 1 and files() == before
        SSHD_CONFIG.write_text(SSHD_CONFIG.read_text().replace(
            "Methods any", "Methods " + named_command(refused.output, "publickey")))
    run_setup(machine, "sshd", "--require-code").ok()
    sshd.run(cloud, "true", key=True, code=cloud.phone.code()).ok()
    run_setup(machine, "--undo").ok()
    sshd.run(cloud, "true", key=True, options=BATCH).ok()


def test_key_plus_code_in_a_match_block_migrates_as_advised(machine, cloud, bob, sshd):
    key_plus_code(machine, "publickey\nMatch User debian\n"
                  "AuthenticationMethods publickey,keyboard-interactive",
                  [f"{GOOGLE} nullok", "pam_permit.so"])
    cloud.enroll()
    cloud.authorize_key()
    write_google_file(cloud, Phone())
    before = files()
    assert "add --require-code" in said(run_setup(machine, "--replace")) and files() == before
    run_setup(machine, "--replace", "--require-code").ok()
    sshd.run(cloud, "true", key=True, code=cloud.phone.code()).ok()
    assert sshd.run(cloud, "true", key=True, options=BATCH).status == REFUSED
    run_setup(machine, "--undo").ok()
    assert files() == before and sshd.run(bob, "true").status == REFUSED


def test_two_keys_and_a_code_stay_two_keys(machine, cloud):
    methods = "publickey,publickey,keyboard-interactive"
    key_plus_code(machine, methods, [GOOGLE])
    machine.configure(exempt="nobody")
    migrate(machine, cloud)
    settings = machine.run("sshd -T -C user=nobody").ok().stdout.lower()
    assert f"authenticationmethods {methods}\n" in settings


@pytest.mark.parametrize("arguments", [[], ["--all"]], ids=["undo", "removal"])
def test_undo_does_not_open_a_server_whose_own_line_was_removed(machine, cloud, bob, sshd,
                                                                arguments):
    key_plus_code(machine, "publickey,password publickey,keyboard-interactive",
                  [f"{GOOGLE} nullok", "pam_permit.so"])
    migrate(machine, cloud)
    machine.run(["sed", "-i", "/^AuthenticationMethods/d", SSHD_CONFIG]).ok()
    machine.configure(max_aeg="5m")
    before = files()
    sshd.start()
    refused = run_setup(machine, "--undo", *arguments)
    assert refused.status == 1 and "would let anyone in" in said(refused) and files() == before
    prepend(SSHD_CONFIG, named_command(refused.output, "AuthenticationMethods") + "\n")
    follow(machine, refused.output, "sshd -t")
    run_setup(machine, "--undo", *arguments).ok()
    assert sshd.run(bob, "true").status == REFUSED
    sshd.run(bob, "true", key=True).ok()


def test_undo_does_not_bring_back_a_module_that_would_refuse_everyone(machine, alice):
    add_peer("sudo", GOOGLE)
    migrate(machine, alice)
    (alice.home / GOOGLE_FILE).unlink()
    refused = run_setup(machine, "--undo")
    assert refused.status == 1 and "secret files are gone" in said(refused)
    follow(machine, refused.output, "sed")
    run_setup(machine, "--undo").ok()
    alice.terminal().run("sudo true", password=alice.password).ok()


def test_undo_warns_when_the_restored_modules_secrets_are_gone(machine, alice, bob):
    add_peer("sudo", f"{GOOGLE} nullok")
    migrate(machine, alice)
    assert "gone" not in said(run_setup(machine, "--undo", "--dry-run").ok())
    (alice.home / GOOGLE_FILE).unlink()
    assert "secret files are gone" in said(run_setup(machine, "--undo", "--dry-run").ok())
    write_google_file(bob, Phone())
    undone = alice.terminal().run("sudo stepupctl setup --undo --yes", password=alice.password,
                                  code=alice.phone.code()).ok()
    assert "your own secret file" in said(undone)


def test_undo_warns_an_admin_whom_it_leaves_without_a_way_in(machine, cloud):
    cloud.enroll()
    cloud.authorize_key()
    append(SSHD_CONFIG, "AuthenticationMethods publickey,password\n")
    run_setup(machine, "sshd", "--require-code").ok()
    assert "sshd will refuse you" in said(cloud.run("sudo stepupctl setup --undo --dry-run").ok())


def test_no_file_is_deletable_while_another_stack_reads_it(machine, alice):
    add_peer("sshd", GOOGLE)
    machine.write(PAM / "openvpn", "@include common-auth\n"
                  f"auth required {GOOGLE} nullok secret=/home/${{USER}}/{GOOGLE_FILE}")
    migrate(machine, alice)
    report = import_json(machine, FORMAT)
    assert report["deletable"] == [] and report["peer_stacks"] == ["openvpn"]
    text = said(machine.run(f"stepupctl import {FORMAT}").ok())
    assert "/etc/pam.d/openvpn" in text and "can now be deleted" not in text
    (PAM / "openvpn").unlink()
    assert import_json(machine, FORMAT)["deletable"] == [str(alice.home / GOOGLE_FILE)]


def test_no_file_is_deletable_while_a_rollback_is_pending(machine, alice):
    add_peer("sudo", GOOGLE)
    migrate(machine, alice, "--confirm-within", "10m")
    assert import_json(machine, FORMAT)["deletable"] == []
    follow(machine, machine.run(f"stepupctl import {FORMAT}").ok().output, "stepupctl setup")
    assert import_json(machine, FORMAT)["deletable"] == [str(alice.home / GOOGLE_FILE)]


def test_sshd_config_only_in_usr_etc(machine, alice):
    alice.enroll()
    machine.preserve("/usr/etc")
    vendor = Path("/usr/etc/ssh/sshd_config")
    machine.write(vendor, "KbdInteractiveAuthentication no\nUsePAM yes\nMaxAuthTries 5")
    SSHD_CONFIG.unlink()
    # Debian's sshd does not look there by itself. Of two -f options the last counts.
    real = machine.run("cp /usr/sbin/sshd /root/sshd && echo /root/sshd").ok().stdout.strip()
    stand_in(machine, "/usr/sbin/sshd", f"""
        [ -e {SSHD_CONFIG} ] || set -- -f {vendor} "$@"
        exec {real} "$@"
    """)
    before = files(), vendor.read_text()
    run_setup(machine, "sshd").ok()
    settings = machine.run("sshd -T").ok().stdout.lower()
    assert "kbdinteractiveauthentication yes" in settings and "maxauthtries 5" in settings
    assert DROPIN.exists() and findings(machine, "sshd") == []
    run_setup(machine, "--undo").ok()
    assert (files(), vendor.read_text()) == before


@pytest.mark.parametrize("has_password", [False, True], ids=["no password", "invitations only"])
def test_an_admin_cannot_reset_away_their_own_way_back(machine, bob, has_password):
    admin = machine.add_user("carol", has_password=has_password)
    machine.sudoers("carol ALL = (ALL) NOPASSWD: ALL")
    machine.configure(first_factor="invitation" if has_password else "password")
    admin.enroll()
    bob.enroll()
    run_setup(machine, "sudo").ok()
    terminal = admin.verified_terminal()
    terminal.run("sudo stepupctl reset bob").ok()
    refused = terminal.run("sudo stepupctl reset carol")
    assert refused.status == 1
    terminal.run(named_command(refused.output, "sudo stepupctl enroll"),
                 code=scan_and_confirm(admin)).ok()
    assert admin.credential_id in terminal.run(named_command(refused.output, "stepupctl l")).stdout
    terminal.run(f"stepupctl revoke {admin.credential_id}").ok()
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()


def test_an_admin_with_a_password_can_reset_and_enrol_again(admin):
    terminal = admin.verified_terminal()
    reset = terminal.run("sudo stepupctl reset alice").ok()
    terminal.run(named_command(reset.output, "stepupctl enroll"), password=admin.password,
                 code=scan_and_confirm(admin)).ok()
    terminal.run("sudo true").ok()


def test_a_removed_exemption_says_what_is_left_to_do(machine, alice, bob, sshd):
    alice.enroll()
    machine.run("stepupctl config set exempt bob").ok()
    run_setup(machine, "sshd", "--require-code").ok()
    sshd.run(bob, "true", key=True, options=BATCH).ok()
    assert "applies at once" in machine.run("stepupctl config set max_age 5m").ok().stdout
    edited = machine.root.terminal().run("EDITOR='sed -i /^exempt/d' stepupctl config edit").ok()
    assert "applies at once" not in said(edited)
    follow(machine, edited.output, "stepupctl setup")
    assert sshd.run(bob, "true", key=True, options=BATCH).status == REFUSED


def test_a_setting_that_ends_the_admins_ssh_login_needs_a_yes(machine, cloud, sshd):
    cloud.enroll()
    run_setup(machine, "sshd").ok()
    terminal = sshd.login(cloud, key=True)
    refused = terminal.run("sudo stepupctl config set key_login deny", code=cloud.phone.code(),
                           answers={QUESTION: "n"})
    assert refused.status == 1 and "sshd would refuse you" in said(refused)
    sshd.run(cloud, "true", key=True).ok()


@pytest.mark.parametrize("later, lost", [
    ("[policy]\nexempt = root", "bob"), ("[service sshd]\nexempt = root", "bob"),
    ("[policy]\ntrusted_networks = 10.0.0.0/8", "192.0.2.0/24"),
    ("[policy]\nexempt = root, bob", None), ("[service sshd]\nexempt =", None),
])
def test_config_check_names_what_a_later_list_drops(machine, bob, later, lost):
    machine.configure(exempt="bob", trusted_networks="192.0.2.0/24")
    machine.configure(later, name="60-later")
    warnings = machine.run("stepupctl config check --json").ok().json()["warnings"]
    assert len(warnings) == (lost is not None)
    assert all(f"`{lost}`" in text and "50-test.conf" in text for text in warnings)


@pytest.mark.parametrize("command, has_terminal, is_refused", [
    ("sudo true", False, True), ("sudo -n true", False, True), ("sudo -HSn true", True, True),
    ("sudo -u root --non-interactive true", True, True),
    ("sudo -unobody -p -n echo -n", True, False),
])
def test_under_warn_the_report_lists_sudo_that_cannot_ask(machine, admin, command, has_terminal,
                                                          is_refused):
    machine.configure(enforcement="warn")
    (admin.terminal() if has_terminal else admin).run(command).ok()
    [row] = [row for row in machine.run("stepupctl report --json").ok().json()["accounts"]
             if row["user"] == "alice"]
    assert (row["would_refuse"], row["would_ask"]) == (is_refused, not is_refused)
    assert ("no_terminal" in machine.run("stepupctl report").stdout) == is_refused
    machine.configure(enforcement="enforce")
    if is_refused:
        assert (admin.terminal() if has_terminal else admin).run(command).status == 1


@pytest.mark.parametrize("arguments, prompt", [
    ("", "Verification code: "), ("[authtok_prompt=Your token: ]", "Your token: "),
])
def test_replace_keeps_googles_prompt_for_scripts(machine, cloud, sshd, arguments, prompt):
    key_plus_code(machine, "publickey,keyboard-interactive", [f"{GOOGLE} {arguments}"])
    configured = set(CONFIG_DIR.iterdir())
    migrate(machine, cloud)
    sshd.run(cloud, "true", key=True, answers={rf"\) {prompt}\Z": cloud.phone.code()}).ok()
    cloud.run(["sshpass", "-P", prompt.strip(), "-p", cloud.phone.code(),
               *sshd.command(cloud, key=True), "true"]).ok()
    assert run_setup(machine, "--replace", "sshd", "--json").ok().json()["changed"] is False
    run_setup(machine, "--undo").ok()
    assert set(CONFIG_DIR.iterdir()) == configured
    machine.configure(prompt="Mine:")
    assert "prompt =" not in run_setup(machine, "--replace").ok().stdout

"""Damaged files and missing parts: each is named, opens nothing and loses nothing."""

import pytest

from harness import AUDIT_LOG, HELPER, STORE


@pytest.fixture(autouse=True)
def lenient(machine):
    """The setting under which a record mistaken for a missing one would open the gate."""
    machine.configure(unenrolled="allow")


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("damage", [
    ": >RECORD", "truncate -s -1 RECORD", "echo >>RECORD", "truncate -s 1G RECORD", flip_a_bit,
    "chown alice RECORD", "rm RECORD; mkfifo RECORD",
    "ln -sf nowhere RECORD", "cp BOBS RECORD", "rm RECORD.counters", ": >RECORD.counters",
], ids=lambda damage: getattr(damage, "__name__", damage))
def test_a_damaged_record_refuses_until_it_is_restored(machine, admin, bob, damage):
    bob.enroll()
    record, bobs = (STORE / "users" / str(user.uid) for user in (admin, bob))
    machine.run(f"cp -a {STORE} /root/backup").ok()
    if callable(damage):
        damage(record)
    else:
        machine.run(damage.replace("RECORD", str(record)).replace("BOBS", str(bobs))).ok()

    terminal = admin.terminal()
    refused = terminal.run("sudo true")
    assert refused.status == 1 and "damaged" in refused.output and "reset" in refused.output
    checked = terminal.run("stepupctl check --json")
    assert (checked.status, checked.json()["allowed"]) == (3, False)
    assert terminal.run("stepupctl enroll").status == 3
    bob.verified_terminal()

    machine.run(f"rm -r {STORE} && cp -a /root/backup {STORE}").ok()
    terminal.run("sudo true", code=admin.phone.code()).ok()


def test_reset_replaces_a_damaged_record(machine, admin):
    flip_a_bit(STORE / "users" / str(admin.uid))
    machine.run("stepupctl reset alice").ok()
    admin.terminal().run("sudo true", code=admin.enroll().code()).ok()


@pytest.mark.parametrize("damage", ["rm key", "head -c 32 /dev/urandom >key", ": >key"])
def test_with_the_store_key_lost_a_recovery_code_still_works(machine, admin, damage):
    machine.run(f"cd {STORE} && {damage}").ok()
    refused = admin.run("sudo -S true", input=admin.phone.code() + "\n")
    assert refused.status == 1 and "key to the credential store" in refused.stderr
    admin.terminal().run("sudo true", code=admin.recovery_codes[0]).ok()


def test_a_store_that_others_can_write_is_not_believed(admin):
    (STORE / "users").chmod(0o777)
    refused = admin.terminal().run("sudo true")
    assert refused.status == 1 and "writable by others" in refused.output


@pytest.mark.parametrize("damage", ["rm HELPER", "chmod 0 HELPER", "truncate -s 100 HELPER",
                                    "cp /bin/true HELPER"])
def test_a_missing_or_broken_helper_refuses_but_a_fresh_ticket_holds(machine, sshd, admin, damage):
    machine.protect("sshd")
    verified = admin.verified_terminal()
    machine.run(damage.replace("HELPER", str(HELPER))).ok()

    for refused in (admin.terminal().run("sudo true"),
                    sshd.run(admin, "true", password=admin.password)):
        assert refused.status in (1, 255)
        assert "stepup-helper" in refused.output and "stepupctl doctor" in refused.output
    checked = admin.run("stepupctl check --json")
    assert (checked.status, checked.json()["allowed"]) == (3, False)
    assert admin.run("stepupctl run -- true").status == 3
    verified.run("sudo true").ok()
    sshd.run(admin, "true", key=True).ok()


def test_a_helper_without_its_setuid_bit_still_serves_sudo(admin):
    HELPER.chmod(0o755)
    refused = admin.run("stepupctl list")
    assert refused.status == 3 and "cannot become root" in refused.stderr
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()


@pytest.mark.parametrize("damage", ["rm -r DIR", "rm -r DIR; touch DIR", "rm LOG; mkfifo LOG",
                                    "ln -sf /etc/hostname LOG", "rm LOG; mknod LOG c 1 7"])
def test_a_log_that_cannot_be_written_changes_no_decision(machine, admin, damage):
    machine.run(damage.replace("DIR", str(AUDIT_LOG.parent)).replace("LOG", str(AUDIT_LOG))).ok()
    terminal = admin.terminal()
    assert terminal.run("sudo -n true").status == 1
    terminal.run("sudo true", code=admin.phone.code()).ok()
    assert machine.run("cat /etc/hostname").stdout == "sandbox\n"


def test_root_repairs_accounts_in_a_chroot_without_proc(machine, admin, bob):
    for command in ["unlock alice", "invite bob", "recovery --user alice",
                    f"revoke {admin.credential_id} --user alice --yes"]:
        machine.run(["unshare", "--mount", "sh", "-c",
                     f"mount -t tmpfs none /proc && stepupctl {command}"]).ok()
    assert not admin.run("stepupctl status --json").json()["enrolled"]

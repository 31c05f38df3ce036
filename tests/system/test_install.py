"""`make install`, `make uninstall`, and what the binaries expose."""

import os
import re
import stat
from pathlib import Path

import pytest

from harness import CONFIG, HELPER, MODULE, SOURCE, STORE
from harness.paths import STEPUPCTL


@pytest.fixture
def make(machine):
    machine.preserve("/etc/logrotate.d", "/usr/lib/tmpfiles.d")
    return lambda *arguments: machine.run(
        ["make", "-C", SOURCE, "-o", "all", f"BUILD={os.environ['BUILD']}", *arguments])


@pytest.mark.uninstrumented
def test_the_module_exports_only_its_hooks(machine):
    symbols = machine.run(["nm", "-D", "--defined-only", "-j", MODULE]).ok().stdout.split()
    assert sorted(symbols) == [f"pam_sm_{hook}" for hook in [
        "acct_mgmt", "authenticate", "chauthtok", "close_session", "open_session", "setcred"]]


@pytest.mark.uninstrumented
@pytest.mark.parametrize("binary, libraries", [
    (MODULE, {"c", "pam"}), (HELPER, {"c"}), (STEPUPCTL, {"c", "jansson", "z"}),
], ids=["module", "helper", "stepupctl"])
def test_inih_nettle_and_liboath_are_linked_in(machine, binary, libraries):
    needed = re.findall(r"NEEDED +lib(\w+)", machine.run(["objdump", "-p", binary]).ok().stdout)
    assert set(needed) == libraries


@pytest.mark.parametrize("binary", [MODULE, HELPER, HELPER.parent / "extras.so",
                                    HELPER.parent / "stepup-admin", STEPUPCTL],
                         ids=lambda path: path.name)
def test_no_name_from_a_linked_in_library_is_exported(machine, binary):
    symbols = machine.run(["nm", "-D", "--defined-only", "-j", binary]).ok().stdout
    assert not re.findall(r"(?m)^_?(?:ini|nettle|oath)_.*", symbols)


@pytest.mark.parametrize("binary", [MODULE, HELPER, STEPUPCTL], ids=lambda path: path.name)
def test_binaries_are_hardened(machine, binary):
    elf = machine.run(["readelf", "-W", "-h", "-l", "-d", "--dyn-syms", binary]).ok().stdout
    for mark in r"Type: +DYN", "GNU_RELRO", "BIND_NOW", r"GNU_STACK.* RW ", "__stack_chk_fail":
        assert re.search(mark, elf), mark
    assert "RUNPATH" not in elf and "RPATH" not in elf


def test_destdir_takes_every_file_and_only_the_helper_is_setuid(make, tmp_path):
    HELPER.unlink()
    stage = tmp_path / "a stage"
    make("install", f"DESTDIR={stage}").ok()
    assert not HELPER.exists()
    modes = {Path("/", path.relative_to(stage)): path.stat().st_mode for path in stage.rglob("*")}
    assert {HELPER, STEPUPCTL, CONFIG} <= set(modes)
    privileged = stat.S_ISUID | stat.S_ISGID
    assert [path for path, mode in modes.items() if mode & privileged] == [HELPER]
    assert [path for path, mode in modes.items() if mode & 0o022] == []


def test_install_enables_nothing_and_keeps_edited_files(machine, make):
    edited = [machine.write(path, "# mine") for path in (CONFIG, "/etc/pam.d/stepupctl")]
    make("install").ok()
    assert [path.read_text() for path in edited] == ["# mine\n"] * 2
    assert machine.run("grep -r '^[^#]*pam_stepup' /etc/pam.d").status == 1


def test_reinstalling_keeps_credentials_and_tickets(admin, make):
    terminal = admin.verified_terminal()
    make("install").ok()
    terminal.run("sudo -n true").ok()
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()


def test_uninstall_refuses_while_a_stack_names_the_module(machine, admin, make):
    refused = make("uninstall")
    assert refused.status != 0
    assert "/etc/pam.d/sudo-i" in refused.output and "setup --undo" in refused.output
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()

    machine.run("sed -i '/pam_stepup/s/^/#/' /etc/pam.d/sudo /etc/pam.d/sudo-i").ok()
    make("uninstall").ok()
    assert not any(path.exists() for path in (MODULE, HELPER, STEPUPCTL))
    assert CONFIG.exists() and any(STORE.iterdir())
    admin.terminal().run("sudo true").ok()
    make("install").ok()
    admin.verified_terminal().run("stepupctl check").ok()


def test_the_build_takes_the_usual_variables(machine):
    commands = machine.run(["make", "-C", SOURCE, "-n", "BUILD=/tmp/dry-run", "CC=my-cc",
                            "CFLAGS=-Dmy_cflags", "LDFLAGS=-Lmy_ldflags"]).ok().stdout
    lines = [line for line in commands.replace("\\\n", "").splitlines() if " -o " in line]
    assert lines and all(line.startswith("my-cc") and "-Dmy_cflags" in line for line in lines)
    assert all("-fstack-protector" in line for line in lines)
    assert all("-Lmy_ldflags" in line for line in lines if " -c " not in line)

"""What is in the tarball and the packages, and what the distributions' linters say of them."""

import re
import tarfile

import pytest

from built import built, deb, files_under, rpm

HELPER = "/usr/libexec/stepup/stepup-helper"
ADMIN = "/usr/libexec/stepup/stepup-admin"
POLICY = "/usr/share/selinux/packages/stepup.pp"
CONFIG_FILES = ["/etc/logrotate.d/stepup", "/etc/pam.d/stepupctl", "/etc/stepup/stepup.conf"]
IN_BOTH = [
    *CONFIG_FILES,
    "/usr/lib/tmpfiles.d/stepup.conf",
    "/usr/share/bash-completion/completions/stepupctl",
    "/usr/share/fish/vendor_completions.d/stepupctl.fish",
    "/usr/share/man/man1/stepupctl.1",
    "/usr/share/man/man5/stepup.conf.5",
    "/usr/share/man/man8/pam_stepup.8",
    "/usr/share/man/man8/stepup-helper.8",
    POLICY,
]


@pytest.fixture
def source(machine, tmp_path):
    machine.run(["tar", "-C", tmp_path, "--strip-components=1", "-xf",
                 built("pam_stepup-*.tar.gz")]).ok()
    return tmp_path


@pytest.fixture
def deb_root(machine, tmp_path):
    machine.run(["dpkg-deb", "--extract", deb(), tmp_path]).ok()
    return tmp_path


def deb_files(machine):
    """Each file's mode and owner, by path."""
    rows = map(str.split, machine.run(["dpkg-deb", "--contents", deb()]).ok().stdout.splitlines())
    return {row[5][1:].rstrip("/"): (row[0], row[1]) for row in rows}


def rpm_files(machine):
    query = "[%{FILENAMES} %{FILEMODES:perms} %{FILEUSERNAME}/%{FILEGROUPNAME}\n]"
    listing = machine.run(["rpm", "-qp", "--qf", query, rpm()]).ok().stdout
    rows = map(str.split, listing.splitlines())
    return {row[0]: (row[1], row[2]) for row in rows}


@pytest.mark.parametrize("list_files", [deb_files, rpm_files])
def test_package_carries_the_product_and_only_the_helper_is_setuid(machine, list_files):
    files = {path.removesuffix(".gz"): mode for path, mode in list_files(machine).items()}
    assert files[HELPER] == ("-rwsr-xr-x", "root/root")
    assert files[ADMIN] == files["/usr/bin/stepupctl"] == ("-rwxr-xr-x", "root/root")
    assert {path: files.get(path) for path in IN_BOTH} == {
        path: ("-rw-r--r--", "root/root") for path in IN_BOTH}
    for ending in ("/security/pam_stepup.so", "/stepup/extras.so", "/_stepupctl",
                   "/stepup/selinux-policy", "/examples/polkit/stepup.conf",
                   "/docs/install.md"):
        assert [path for path in files if path.endswith(ending)], ending
    assert [path for path, (mode, _) in files.items() if "s" in mode.lower()] == [HELPER]
    assert [path for path, (mode, owner) in files.items()
            if owner != "root/root" or ("w" in mode[4:] and mode[0] != "l")] == []


def test_rpm_keeps_its_three_directories_for_root(machine):
    files = rpm_files(machine)
    for path in "/run/stepup", "/var/lib/stepup", "/var/log/stepup":
        assert files[path] == ("drwx------", "root/root")


def test_upgrades_replace_no_edited_configuration(machine):
    conffiles = machine.run(["dpkg-deb", "--info", deb(), "conffiles"]).ok().stdout
    assert sorted(conffiles.split()) == CONFIG_FILES
    flags = machine.run(["rpm", "-qp", "--qf", "[%{FILENAMES} %{FILEFLAGS:fflags}\n]", rpm()]).ok()
    assert re.findall(r"(?m)^(\S+) cn$", flags.stdout) == CONFIG_FILES


def test_each_package_has_its_own_distributions_pam_service(machine, deb_root):
    assert "@include common-auth" in (deb_root / "etc/pam.d/stepupctl").read_text()
    fedora = machine.run(f"rpm2cpio {rpm()} | cpio -i --to-stdout ./etc/pam.d/stepupctl").ok()
    assert "substack password-auth" in fedora.stdout


def test_rpm_requires_the_libraries_of_module_and_helper(machine):
    requires = machine.run(["rpm", "-qp", "--requires", rpm()]).ok().stdout
    for library in "libpam.so", "libinih.so", "libnettle.so", "libfido2.so", "liboath.so":
        assert library in requires


def test_deb_names_the_sources_of_what_is_linked_in(machine):
    def field(name):
        return machine.run(["dpkg-deb", "--field", deb(), name]).ok().stdout

    assert set(re.findall(r"(\S+) \(= [^)]+\)", field("Built-Using"))) == {
        "libinih", "nettle", "oath-toolkit"}
    assert not re.search("inih|nettle|oath", field("Pre-Depends"))


def test_programs_in_the_deb_are_hardened(machine, deb_root):
    (module,) = deb_root.rglob("pam_stepup.so")
    for program in module, *(deb_root / path[1:] for path in (HELPER, ADMIN, "/usr/bin/stepupctl")):
        elf = machine.run(["readelf", "-W", "--headers", "--dynamic", "--dyn-syms", program]).ok()
        for sign in (r"Type:\s+DYN", "BIND_NOW", "GNU_RELRO", r"GNU_STACK.* RW ",
                     "__stack_chk_fail", r"printf_chk"):
            assert re.search(sign, elf.stdout), f"{program.name} lacks {sign}"


def test_packages_have_the_version_in_the_version_file(machine, source):
    version = (source / "VERSION").read_text().strip()
    assert machine.run(["dpkg-deb", "--field", deb(), "Version"]).ok().stdout.strip() == version
    assert machine.run(["rpm", "-qp", "--qf", "%{VERSION}", rpm()]).ok().stdout == version


def test_a_new_version_takes_one_edit(machine, source):
    (source / "VERSION").write_text("99.1\n")
    refused = machine.run(f"cd {source} && debian/rules clean")
    assert refused.status != 0 and "VERSION" in refused.stderr

    machine.run(f"cd {source} && make dist && tar -xf build/pam_stepup-99.1.tar.gz").ok()
    versions = machine.run(f"cd {source}/pam_stepup-99.1 && dpkg-parsechangelog -S Version && "
                           "rpmspec -q --srpm --qf '%{VERSION}' rpm/pam_stepup.spec").ok()
    assert versions.stdout.split() == ["99.1", "99.1"]
    assert versions.stderr == ""


def test_a_clone_makes_the_same_tarball():
    def members(path):
        with tarfile.open(path) as archive:
            # The spec is dated by the commit.
            return {member.name: (member.mode, archive.extractfile(member).read())
                    for member in archive if member.isfile() and not member.name.endswith(".spec")}

    assert members(built("from-clone.tar.gz")) == members(built("pam_stepup-*.tar.gz"))


def test_uninstall_removes_the_manual_and_the_completions(machine, source):
    stage = source / "stage"
    machine.run(f"make -C {source} DESTDIR={stage} install-docs").ok()
    assert stage / "usr/share/man/man1/stepupctl.1" in files_under(stage)
    machine.run(f"make -C {source} DESTDIR={stage} uninstall").ok()
    assert files_under(stage) == {}
    assert not (stage / "usr/share/doc/pam_stepup").exists()


def test_lintian_finds_no_error_or_warning(alice):
    alice.run(["lintian", "--fail-on", "error,warning", built("*.changes")], timeout=600).ok()


def test_rpmlint_finds_nothing_that_has_no_stated_reason(alice, source):
    filters = alice.write("rpmlintrc", (source / "rpm/pam_stepup.rpmlintrc").read_text())
    report = alice.run(["rpmlint", "--rpmlintrc", filters, rpm(), built("*.src.rpm")], timeout=600)
    assert " 0 errors, 0 warnings" in report.stdout, report.output


def test_selinux_policy_labels_our_files_and_keeps_the_store_for_the_helper(machine, deb_root):
    rules = machine.run(["/usr/libexec/selinux/hll/pp", deb_root / POLICY[1:]]).ok().stdout
    assert set(re.findall(r"\(allow (\w+) stepup_var_lib_t \(file ", rules)) == {"stepup_helper_t"}
    for path in HELPER, ADMIN, "/run/stepup", "/var/lib/stepup", "/var/log/stepup":
        assert f'(filecon "{path}' in rules

"""What is in the tarball and the packages, and what the distributions' linters say of them."""

import re
import tarfile

import pytest

from built import SERVER, built, deb, files_under, rpm

HELPER = "/usr/libexec/stepup/stepup-helper"
ADMIN = "/usr/libexec/stepup/stepup-admin"
CLIENT = "/usr/libexec/stepup/stepup-client"
SERVER_PROGRAM = "/usr/sbin/stepup-server"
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
    for package in deb(), deb(SERVER):
        machine.run(["dpkg-deb", "--extract", package, tmp_path]).ok()
    return tmp_path


def deb_files(machine, *name):
    """Each file's mode and owner, by path."""
    listing = machine.run(["dpkg-deb", "--contents", deb(*name)]).ok().stdout
    rows = map(str.split, listing.splitlines())
    return {row[5][1:].rstrip("/"): (row[0], row[1]) for row in rows}


def rpm_files(machine, *name):
    query = "[%{FILENAMES} %{FILEMODES:perms} %{FILEUSERNAME}/%{FILEGROUPNAME}\n]"
    listing = machine.run(["rpm", "-qp", "--qf", query, rpm(*name)]).ok().stdout
    rows = map(str.split, listing.splitlines())
    return {row[0]: (row[1], row[2]) for row in rows}


@pytest.mark.parametrize("list_files", [deb_files, rpm_files])
def test_package_carries_the_product_and_only_the_helper_is_setuid(machine, list_files):
    files = {path.removesuffix(".gz"): mode for path, mode in list_files(machine).items()}
    assert files[HELPER] == ("-rwsr-xr-x", "root/root")
    assert files[ADMIN] == files[CLIENT] == files["/usr/bin/stepupctl"] == (
        "-rwxr-xr-x", "root/root")
    assert {path: files.get(path) for path in IN_BOTH} == {
        path: ("-rw-r--r--", "root/root") for path in IN_BOTH}
    for ending in ("/security/pam_stepup.so", "/stepup/extras.so", "/_stepupctl",
                   "/stepup/selinux-policy", "/examples/polkit/stepup.conf",
                   "/docs/install.md"):
        assert [path for path in files if path.endswith(ending)], ending
    assert [path for path, (mode, _) in files.items() if "s" in mode.lower()] == [HELPER]
    assert [path for path, (mode, owner) in files.items()
            if owner != "root/root" or ("w" in mode[4:] and mode[0] != "l")] == []


@pytest.mark.parametrize("list_files", [deb_files, rpm_files])
def test_server_package_carries_the_program_its_unit_and_its_manual(machine, list_files):
    files = {path.removesuffix(".gz").removeprefix("/usr"): mode
             for path, mode in list_files(machine, SERVER).items()
             if mode[0][0] != "d" and not re.search(r"/(doc|licenses|\.build-id)/", path)}
    assert files == {
        "/sbin/stepup-server": ("-rwxr-xr-x", "root/root"),
        "/lib/systemd/system/stepup-server.service": ("-rw-r--r--", "root/root"),
        "/share/man/man8/stepup-server.8": ("-rw-r--r--", "root/root"),
    }
    assert [path for path in list_files(machine) if SERVER in path] == []


def deb_needs(machine, *name):
    fields = ["Pre-Depends", "Depends", "Recommends"]
    return machine.run(["dpkg-deb", "--field", deb(*name), *fields]).ok().stdout


def rpm_needs(machine, *name):
    return machine.run(["rpm", "-qp", "--requires", "--recommends", rpm(*name)]).ok().stdout


@pytest.mark.parametrize("needs", [deb_needs, rpm_needs])
def test_only_the_server_needs_libpq_and_libevent(machine, needs):
    host, server = needs(machine), needs(machine, SERVER)
    assert "libssl" in host and not re.search("libpq|postgres|libevent|stepup-server", host)
    assert "libpq" in server and "libevent" in server
    assert not re.search("postgresql|pam.stepup", server)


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


@pytest.mark.parametrize("name", ["libpam-stepup", SERVER])
def test_deb_names_the_sources_of_what_is_linked_in(machine, name):
    sources = machine.run(["dpkg-deb", "--field", deb(name), "Built-Using"]).ok().stdout
    assert set(re.findall(r"(\S+) \(= [^)]+\)", sources)) == {"libinih", "nettle", "oath-toolkit"}
    assert not re.search("inih|nettle|oath", deb_needs(machine, name))


def test_programs_in_the_debs_are_hardened(machine, deb_root):
    (module,) = deb_root.rglob("pam_stepup.so")
    paths = HELPER, ADMIN, CLIENT, SERVER_PROGRAM, "/usr/bin/stepupctl"
    for program in module, *(deb_root / path[1:] for path in paths):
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
    report = alice.run(["rpmlint", "--rpmlintrc", filters, rpm(), rpm(SERVER), built("*.src.rpm")],
                       timeout=600)
    assert " 0 errors, 0 warnings" in report.stdout, report.output


@pytest.fixture
def rules(machine, deb_root):
    return machine.run(["/usr/libexec/selinux/hll/pp", deb_root / POLICY[1:]]).ok().stdout


def test_selinux_policy_labels_our_files_and_keeps_the_store_for_the_helper(rules):
    assert set(re.findall(r"\(allow (\w+) stepup_var_lib_t \(file ", rules)) == {"stepup_helper_t"}
    for path in HELPER, ADMIN, CLIENT, "/run/stepup", "/var/lib/stepup", "/var/log/stepup":
        assert f'(filecon "{path}' in rules


def test_selinux_policy_gives_the_client_the_network_and_none_of_our_files(rules):
    def allowed(source, target, kind):
        return " ".join(re.findall(rf"\(allow {source} {target} \({kind} \((.*?)\)", rules)).split()

    def members(attribute):
        return " ".join(re.findall(rf"\(typeattributeset {attribute} \((.*?)\)", rules)).split()

    assert "name_connect" in allowed("stepup_client_t", "port_type", "tcp_socket")
    assert "read" in allowed("stepup_client_t", "net_conf_t", "file")
    assert "connect" in allowed("stepup_client_t", "self", "udp_socket")
    assert set(re.findall(r"\(allow stepup_client_t (stepup_\w+)", rules)) == {
        "stepup_client_caller", "stepup_client_exec_t"}
    assert "stepup_client_t" not in members("stepup_keeper") + members("stepup_caller")

    assert "stepup_helper_t" in members("stepup_client_caller")
    assert {"transition", "sigkill"} <= set(
        allowed("stepup_client_caller", "stepup_client_t", "process"))
    assert {"kill", "setgid", "setuid"} <= set(allowed("stepup_helper_t", "self", "capability"))

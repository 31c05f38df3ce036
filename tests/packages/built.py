"""What `check` has built and put beside the tests."""

from pathlib import Path

INPUT = Path("/input")
PAM_DIR = Path("/etc/pam.d")
SERVER = "stepup-server"
SERVER_DIR = Path("/etc/stepup-server")


def built(pattern):
    (path,) = INPUT.glob(pattern)
    return path


def deb(name="libpam-stepup"):
    return built(f"{name}_*.deb")


def rpm(name="pam_stepup"):
    (path,) = set(INPUT.glob(f"{name}-*.rpm")) - {built("*.src.rpm")}
    return path


def files_under(*directories):
    """Each file's bytes, by path."""
    return {path: path.read_bytes() for directory in directories
            for path in Path(directory).rglob("*") if path.is_file()}


def pretend_systemd(machine):
    """Returns the file in which a stand-in for systemctl notes its arguments."""
    # Not in /tmp: Debian 13's rpm gives scriptlets one of their own.
    calls = Path("/run/systemd/calls")
    machine.preserve("/run/systemd", "/usr/bin/systemctl")
    Path("/run/systemd/system").mkdir(parents=True, exist_ok=True)
    machine.write("/usr/bin/systemctl", f'#!/bin/sh\necho "$@" >>{calls}', mode=0o755)
    return calls


def stacks_naming_the_module():
    return sorted(path.name for path, text in files_under(PAM_DIR).items()
                  if b"pam_stepup.so" in text)

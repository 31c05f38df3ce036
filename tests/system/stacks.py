"""What the tests of setup and doctor share: running them, and Fedora's PAM stacks."""

import re
import textwrap
from pathlib import Path

PAM = Path("/etc/pam.d")
SSHD_CONFIG = Path("/etc/ssh/sshd_config")
DROPIN = Path("/etc/ssh/sshd_config.d/00-stepup.conf")
CALLS = Path("/root/systemctl-calls")
QUESTION = r"\[y/N\] \Z"
SAVED = r"Press Enter[^\n]*: \Z"

# The shape of authselect's profiles: `sufficient` ends the auth and account stacks early.
SYSTEM_AUTH = """
    auth      required    pam_env.so
    auth      sufficient  pam_unix.so nullok nodelay
    auth      required    pam_deny.so
    account   required    pam_unix.so
    account   sufficient  pam_localuser.so
    account   required    pam_permit.so
    password  sufficient  pam_unix.so yescrypt shadow nullok
    password  required    pam_deny.so
    session   optional    pam_keyinit.so revoke
    session   required    pam_limits.so
    session   [success=1 default=ignore] pam_succeed_if.so service in crond quiet use_uid
    session   required    pam_unix.so
"""
FEDORA = {
    "password-auth": SYSTEM_AUTH,
    "postlogin": "session optional pam_umask.so silent",
    "sudo": """
        #%PAM-1.0
        auth      include   system-auth
        account   include   system-auth
        password  include   system-auth
        session   optional  pam_keyinit.so revoke
        session   required  pam_limits.so
        session   include   system-auth
    """,
    "sudo-i": """
        #%PAM-1.0
        auth      include   sudo
        account   include   sudo
        password  include   sudo
        session   optional  pam_keyinit.so force revoke
        session   include   sudo
    """,
    "sshd": """
        #%PAM-1.0
        auth      substack  password-auth
        auth      include   postlogin
        account   required  pam_nologin.so
        account   include   password-auth
        password  include   password-auth
        session   required  pam_loginuid.so
        session   optional  pam_keyinit.so force revoke
        session   include   password-auth
        session   include   postlogin
    """,
    "su": """
        #%PAM-1.0
        auth      required    pam_env.so
        auth      sufficient  pam_rootok.so
        auth      substack    system-auth
        auth      include     postlogin
        account   sufficient  pam_succeed_if.so uid = 0 use_uid quiet
        account   include     system-auth
        password  include     system-auth
        session   include     system-auth
        session   include     postlogin
    """,
    "login": """
        #%PAM-1.0
        auth      substack  system-auth
        auth      include   postlogin
        account   required  pam_nologin.so
        account   include   system-auth
        password  include   system-auth
        session   required  pam_loginuid.so
        session   include   system-auth
        session   include   postlogin
    """,
    "passwd": """
        #%PAM-1.0
        password  substack  system-auth
        password  substack  postlogin
    """,
    **dict.fromkeys(["doas", "polkit-1"], """
        #%PAM-1.0
        auth      include  system-auth
        account   include  system-auth
        password  include  system-auth
        session   include  system-auth
    """),
}


def become_fedora(machine):
    for name, text in FEDORA.items():
        machine.write(PAM / name, text)
    machine.preserve("/etc/authselect")
    (PAM / "system-auth").symlink_to(machine.write("/etc/authselect/system-auth", SYSTEM_AUTH))


def run_setup(machine, *arguments):
    return machine.run(["stepupctl", "setup", "--yes", *arguments])


def files():
    """Every file that setup might touch, with its bytes, mode and owner."""
    return {path: (path.read_bytes(), path.stat().st_mode, path.stat().st_gid, path.is_symlink())
            for top in (PAM, SSHD_CONFIG.parent, Path("/usr/lib/pam.d"))
            for path in top.rglob("*") if path.is_file()}


def prepend(path, text):
    path.write_text(text + path.read_text())


def append(path, text):
    path.write_text(path.read_text() + text)


def said(result):
    """All that a command printed, on one line, so that wrapping does not matter."""
    return " ".join(result.output.split())


def named_command(text, start):
    """The command in backticks that begins with `start`, as a message gives it."""
    found = re.findall(f"`({re.escape(start)}[^`]*)`", " ".join(text.split()))
    assert found, f"no `{start}...` in: {text}"
    return found[0]


def findings(machine, name):
    report = machine.run("stepupctl doctor --json").json()
    return [finding for finding in report["findings"] if finding["id"] == name]


def stand_in(machine, program, script):
    """Puts a shell script in the place of a program, until the end of the test."""
    path = machine.write(f"/root/stand-in-{Path(program).name}",
                         "#!/bin/sh\n" + textwrap.dedent(script), mode=0o755)
    machine.run(["mount", "--bind", path, program]).ok()


def pretend_systemd(machine, script):
    """systemctl notes its arguments in CALLS, and then runs the script."""
    machine.preserve("/run/systemd", "/etc/systemd/system")
    Path("/run/systemd/system").mkdir(parents=True, exist_ok=True)
    stand_in(machine, "/usr/bin/systemctl", f'echo "$@" >>{CALLS}\n' + textwrap.dedent(script))


def follow(machine, text, start):
    """Runs, as root, the command that a message names."""
    command = named_command(text, start)
    return machine.run(command + (" --yes" if "stepupctl setup" in command else "")).ok()


def problems(machine):
    return [finding for finding in machine.run("stepupctl doctor --json").json()["findings"]
            if finding["severity"] == "problem"]


def key_plus_code(machine, methods, auth):
    """A server as the guides to pam_google_authenticator have it: the password is switched off."""
    stack = PAM / "sshd"
    stack.write_text(stack.read_text().replace("@include common-auth", "#@include common-auth")
                     + "".join(f"auth required {module}\n" for module in auth))
    SSHD_CONFIG.write_text(SSHD_CONFIG.read_text().replace(
        "KbdInteractiveAuthentication no", "KbdInteractiveAuthentication yes"))
    append(SSHD_CONFIG, f"AuthenticationMethods {methods}\n")

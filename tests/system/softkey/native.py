"""Builds the two shared objects, once a run, and puts them into the sandbox."""

import subprocess
from pathlib import Path

from harness import in_sandbox

# ssh-agent takes providers only from under /usr/lib or /usr/local/lib.
LIBRARIES = Path("/usr/local/lib")


def _install(name, *flags):
    assert in_sandbox(), "this would change the real machine: use tests/sandbox/run"
    path = LIBRARIES / f"softkey-{name}.so"
    if not path.exists():
        subprocess.run(["cc", "-shared", "-fPIC", "-Wall", "-Wextra", "-o", path,
                        Path(__file__).with_name(f"{name}.c"), *flags], check=True)
    return path


def install_enumeration():
    """For this test, every program that asks libfido2 for keys finds the SoftKeys."""
    library = _install("enumerate")
    with open("/etc/ld.so.preload", "a") as preload:
        print(library, file=preload)


def install_ssh_provider():
    """Returns the path for $SSH_SK_PROVIDER. ssh_provider.c tells how to steer the key."""
    return _install("ssh_provider", "-lcrypto")

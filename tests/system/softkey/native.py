"""Builds the two shared objects, once a run, and puts them into a throwaway machine."""

import functools
import subprocess
import tempfile
from pathlib import Path

# ssh-agent takes providers only from under /usr/lib or /usr/local/lib.
LIBRARIES = "usr/local/lib"


@functools.cache
def _compile(name, *flags):
    source = Path(__file__).with_name(f"{name}.c")
    with tempfile.TemporaryDirectory() as directory:
        output = Path(directory, "out.so")
        subprocess.run(["cc", "-shared", "-fPIC", "-Wall", "-Wextra", "-o", output, source, *flags],
                       check=True)
        return output.read_bytes()


def _install(root, name, *flags):
    if Path(root).samefile("/"):
        raise ValueError("software keys are installed only into a sandbox")
    path = f"{LIBRARIES}/softkey-{name}.so"
    Path(root, path).write_bytes(_compile(name, *flags))
    return f"/{path}"


def install_enumeration(root):
    """From now on, every program under root that asks libfido2 for keys finds the SoftKeys."""
    library = _install(root, "enumerate")
    with open(Path(root, "etc/ld.so.preload"), "a") as preload:
        print(library, file=preload)


def install_ssh_provider(root):
    """Returns the path for $SSH_SK_PROVIDER. ssh_provider.c tells how to steer the key."""
    return _install(root, "ssh_provider", "-lcrypto")

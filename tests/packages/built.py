"""What `check` has built and put beside the tests."""

from pathlib import Path

INPUT = Path("/input")
PAM_DIR = Path("/etc/pam.d")


def built(pattern):
    (path,) = INPUT.glob(pattern)
    return path


def deb():
    return built("libpam-stepup_*.deb")


def rpm():
    (path,) = set(INPUT.glob("*.rpm")) - {built("*.src.rpm")}
    return path


def files_under(*directories):
    """Each file's bytes, by path."""
    return {path: path.read_bytes() for directory in directories
            for path in Path(directory).rglob("*") if path.is_file()}


def stacks_naming_the_module():
    return sorted(path.name for path, text in files_under(PAM_DIR).items()
                  if b"pam_stepup.so" in text)

"""Looking at the store, and putting it back between the runs of a sweep."""

import shutil

from harness import RUN, STORE
from harness.process import run


class SavedState:
    """The store and the tickets as they are now."""

    def __init__(self):
        self.entries = [(path, path.stat().st_mode & 0o777, path.is_file() and path.read_bytes())
                        for top in (STORE, RUN) if top.exists()
                        for path in [top, *sorted(top.rglob("*"))]]

    def restore(self):
        for top in STORE, RUN:
            shutil.rmtree(top, ignore_errors=True)
        for path, mode, contents in self.entries:
            if contents is False:
                path.mkdir()
            else:
                path.write_bytes(contents)
            path.chmod(mode)


def run_ctl(*arguments, input=""):
    """stepupctl, as root."""
    return run(["stepupctl", *arguments], input)


def listing(user):
    """The ids of the active credentials, and how many recovery codes are left."""
    listed = run_ctl("list", "--user", user.name, "--json").ok().json()
    active = {each["id"] for each in listed["credentials"] if each["status"] == "active"}
    return active, listed["recovery_code_count"]


def counters_of(user):
    return STORE / "users" / f"{user.uid}.counters"


def failures(user):
    """Wrong codes in a row, as the first copy in the counter file has it."""
    return int.from_bytes(counters_of(user).read_bytes()[17:21], "big")


def drafts():
    """What a writer that was killed left half done."""
    return [path for top in (STORE, RUN) for path in top.rglob(".*")]

#!/usr/bin/python3
"""Fails if a source folder includes a header against the order in docs/architecture.md."""

import os
import re
import sys
from pathlib import Path

# A folder may include its own headers, and those of the folders before it.
ORDER = [
    "src/base", "src/common", "src/ticket", "src/credential", "src/policy", "src/store", "src/ipc",
    "src/factors", "src/auth", "src/transfer", "src/api", "src/fleet", "src/module", "src/helper",
    "src/admin", "src/client", "server",
    "stepupctl/cli", "stepupctl/system", "stepupctl/pam", "stepupctl/import", "stepupctl/access",
    "stepupctl/config", "stepupctl/setup", "stepupctl/fleet", "stepupctl/report",
    "stepupctl/doctor", "stepupctl/commands", "stepupctl",
]

NO_IO = {"src/store", "src/ipc", "src/ticket"}
PROGRAMS = {"src/module", "src/helper", "src/admin", "src/client", "server"}

# What a folder may not include although it comes earlier.
FORBIDDEN = {
    "src/credential": {"src/ticket"},
    "src/store": {"src/ticket"},
    "src/factors": NO_IO,
    "src/auth": NO_IO,
    "src/transfer": NO_IO,
    "src/api": NO_IO,
    "src/module": {"src/credential", "src/store", "src/factors", "src/auth", "src/transfer",
                   "src/api", "src/fleet"},
    "src/helper": {"src/module", "src/transfer"},
    "src/admin": {"src/module"},
    "src/client": {"src/store", "src/ticket", "src/fleet"} | PROGRAMS - {"src/client"},
    "server": {"src/store", "src/ipc", "src/fleet"} | PROGRAMS - {"server"},
    "stepupctl": {"src/store", "src/fleet", "src/factors", "src/auth"} | PROGRAMS,
}


def folder_of(path: Path) -> str:
    if path == Path("pam_stepup.c"):
        return "src/module"
    return "/".join(path.parent.parts[:2])


def header_path(source: Path, name: str) -> Path:
    beside = Path(os.path.normpath(source.parent / name))
    return beside if beside.exists() else Path("src", name)


def problem(folder: str, included: str) -> str:
    for name in folder, included:
        if name not in ORDER:
            return f"{name} is not in the order: add it to {sys.argv[0]}"
    forbidden = FORBIDDEN.get(folder, FORBIDDEN.get(folder.split("/")[0], set()))
    if included in forbidden or ORDER.index(included) > ORDER.index(folder):
        return f"{folder} may not include {included}"
    return ""


def main() -> int:
    roots = {name.split("/")[0] for name in ORDER}
    sources = [path for root in roots for path in Path(root).rglob("*.[ch]")]
    failed = False
    for source in sorted(sources + [Path("pam_stepup.c")]):
        for number, line in enumerate(source.read_text().splitlines(), 1):
            include = re.match(r'\s*#\s*include\s*"([^"]+)"', line)
            if not include:
                continue
            if text := problem(folder_of(source), folder_of(header_path(source, include[1]))):
                print(f"{source}:{number}: {text}", file=sys.stderr)
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())

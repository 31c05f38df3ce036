"""The pytest plugin behind `make check-sanitize`: a report from any process fails its test."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

REPORTS = Path("/tmp/sanitizer-reports")
APPLICATIONS = ["sudo", "sshd", "su", "passwd", "login", "doas", "pamtester", "pkexec", "cron",
                "/usr/lib/polkit-1/polkit-agent-helper-1"]


def take_reports():
    paths = sorted(REPORTS.iterdir())
    text = "".join(f"{path.name}:\n{path.read_text(errors='replace')}" for path in paths)
    for path in paths:
        path.unlink()
    return text


def link_with_runtime(program, options):
    """A runtime that only comes with the module is too late to watch the heap."""
    mode = os.stat(program).st_mode
    # The runtime looks for crypt() as it starts, before pam_unix has brought that in.
    for library in "libcrypt.so.1", os.environ["STEPUP_TEST_ASAN"], options:
        subprocess.run(["patchelf", "--add-needed", library, program], check=True)
    os.chmod(program, mode)


@pytest.fixture(scope="session", autouse=True)
def sanitized_machine():
    assert os.path.exists("/.stepup-sandbox"), "this would change the real machine"
    REPORTS.mkdir()
    REPORTS.chmod(0o1777)
    Path("/etc/sanitizer.options").write_text(f"log_path={REPORTS}/report\nlog_exe_name=1\n")
    options = shutil.copy(Path(os.environ["BUILD"], "sanitizer_options.so"), "/usr/local/lib")
    for application in APPLICATIONS:
        link_with_runtime(shutil.which(application), options)


@pytest.fixture(autouse=True)
def sanitizer_reports():
    """Gives the function that collects them, for a test that expects some."""
    yield take_reports
    if reports := take_reports():
        pytest.fail(reports, pytrace=False)


def pytest_collection_modifyitems(items):
    items[:] = [item for item in items if not item.get_closest_marker("uninstrumented")]

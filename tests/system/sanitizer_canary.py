"""Run by `make check-sanitize` alone: an error in the module or the helper is really noticed."""

import pytest

from faults import HELPER_PROGRAM, Fault


@pytest.mark.parametrize("program", ["sudo", HELPER_PROGRAM])
def test_a_bad_read_under_a_setuid_sudo_is_reported(admin, sanitizer_reports, program):
    with Fault(program, "poison") as fault:
        assert admin.run("sudo -n true").status != 0
    reports = sanitizer_reports()
    assert fault.struck and f"report.{program}." in reports
    assert "use-after-poison" in reports and "src/ipc/channel.c" in reports

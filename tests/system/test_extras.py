"""The part of the helper that is loaded on demand."""

import re

from harness import HELPER, SOURCE

EXTRAS = HELPER.parent / "extras.so"


def test_a_code_needs_none_of_the_large_libraries(machine, alice):
    alice.enroll()
    libraries = machine.run(["readelf", "--dynamic", HELPER]).ok().stdout
    assert "libc.so" in libraries
    assert "libcrypto" not in libraries and "libfido2" not in libraries
    EXTRAS.unlink()
    alice.verified_terminal().run("stepupctl check").ok()
    assert not machine.audit(event="helper")


def test_missing_extras_refuse_an_enrolment_and_are_reported(machine, alice):
    EXTRAS.unlink()
    result = alice.terminal().run("stepupctl enroll", password=alice.password)
    assert result.status == 3 and "incomplete" in result.output
    assert "extras.so is missing" in machine.audit(event="helper")[0]["detail"]
    assert "extras.so is missing" in machine.run("stepupctl doctor").output


def test_extras_that_others_can_write_are_not_loaded(machine, alice):
    EXTRAS.chmod(0o666)
    assert alice.terminal().run("stepupctl enroll", password=alice.password).status == 3
    assert "other than root" in machine.audit(event="helper")[0]["detail"]


def test_broken_extras_leave_codes_working(machine, alice):
    alice.enroll()
    EXTRAS.write_bytes(b"not a library")
    terminal = alice.verified_terminal()
    assert terminal.run("stepupctl enroll fido2").status == 3
    assert "extras.so" in machine.audit(event="helper")[0]["detail"]


def test_extras_of_another_build_of_the_same_version_are_not_loaded(machine, alice):
    version = (SOURCE / "VERSION").read_bytes().strip()
    other, count = re.subn(re.escape(version) + rb" (?=\d+\0)", version + b"\0",
                           EXTRAS.read_bytes())
    assert count > 0
    EXTRAS.write_bytes(other)
    assert alice.terminal().run("stepupctl enroll", password=alice.password).status == 3
    assert "another version" in machine.audit(event="helper")[0]["detail"]

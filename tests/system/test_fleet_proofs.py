"""One enrolment, many hosts: codes, guesses, tickets and revocation."""

import pytest

from fleet import passes, sudo
from harness import CODE_PROMPT, Phone, wait_until

pytest_plugins = ["fleet"]


@pytest.fixture
def web1(fleet):
    host = fleet.join("web1")
    host.add_user("alice", groups=["sudo"], uid=4321)
    return host


@pytest.fixture
def alice(fleet):
    user = fleet.hub.user("alice")
    user.enroll()
    return user


def test_a_code_is_good_once_in_the_whole_fleet_whatever_the_uid(fleet, web1, alice):
    code = alice.phone.code()
    assert passes(web1.user("alice"), code)
    assert "already been used" in sudo(alice, code).stderr
    assert passes(alice, alice.recovery_codes[0])
    assert not passes(web1.user("alice"), alice.recovery_codes[0])
    assert fleet.events(event="challenge", user="alice", host="web1", result="allow")

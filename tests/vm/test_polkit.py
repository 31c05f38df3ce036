"""run0 and pkexec, with polkit and logind running."""

import pytest


# With or without pam_stepup, Debian's SELinux policy lets nobody use run0, and no confined user
# use pkexec.
@pytest.mark.parametrize("kind, program", [
    ("plain", "run0"), ("plain", "pkexec"), ("unconfined", "pkexec")])
def test_polkit_needs_a_right_code(server, admin, program):
    server.run("stepupctl setup polkit-1 --yes").ok()
    terminal = server.ssh(admin, password=admin.password)

    assert "uid=0" in terminal.run(f"{program} id", **admin.both()).ok().output

    terminal.run("stepupctl lock").ok()
    refused = terminal.run(f"{program} id", password=admin.password,
                           code=3 * [admin.phone.wrong_code()])
    assert refused.status != 0 and "uid=0" not in refused.output

"""What the system tests and the demo use to drive the sandbox.

    def test_sudo_asks_for_a_code(machine, alice):
        phone = alice.enroll()
        machine.protect("sudo")
        terminal = alice.terminal()
        assert terminal.run("sudo true", password=alice.password, code=phone.code()).status == 0
        assert terminal.run("sudo true").status == 0    # fails if anything is asked
        assert machine.audit(user="alice", service="sudo")
"""

from .camera import recovery_codes_in, scan_and_confirm, scan_qr_code
from .logs import Syslog
from .machine import Machine, in_sandbox
from .paths import AUDIT_LOG, CONFIG, CONFIG_DIR, HELPER, KILL_SWITCH, MODULE, RUN, SOURCE, STORE
from .phone import Phone
from .process import Result, wait_until
from .sshd import Sshd
from .terminal import CODE_PROMPT, CTRL_C, CTRL_D, PASSWORD_PROMPT, Terminal
from .ticket import Ticket
from .user import User

__all__ = [
    "AUDIT_LOG", "CODE_PROMPT", "CONFIG", "CONFIG_DIR", "CTRL_C", "CTRL_D", "HELPER",
    "KILL_SWITCH", "MODULE", "Machine", "PASSWORD_PROMPT", "Phone", "RUN", "Result", "SOURCE",
    "STORE", "Sshd", "Syslog", "Terminal", "Ticket", "User", "in_sandbox",
    "recovery_codes_in", "scan_and_confirm", "scan_qr_code", "wait_until",
]

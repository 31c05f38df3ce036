"""Where the installed product keeps its files."""

import sysconfig
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[3]

MODULE = Path("/lib", sysconfig.get_config_var("MULTIARCH"), "security/pam_stepup.so")
HELPER = Path("/usr/libexec/stepup/stepup-helper")
STEPUPCTL = Path("/usr/bin/stepupctl")

CONFIG = Path("/etc/stepup/stepup.conf")
CONFIG_DIR = Path("/etc/stepup/conf.d")
KILL_SWITCH = Path("/etc/stepup/disabled")
STORE = Path("/var/lib/stepup")
RUN = Path("/run/stepup")
AUDIT_LOG = Path("/var/log/stepup/audit.log")

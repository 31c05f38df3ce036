"""For the fault and race tests: a scriptable PAM application, a fault injector, and quick codes."""

from .codes import code_for_step, current_step
from .app import App, install_stacks, log_in, read_some
from .injector import ADMIN_PROGRAM, HELPER_PROGRAM, APP_PROGRAM, Fault, sweep
from .state import SavedState, counters_of, drafts, failures, listing, run_ctl

__all__ = [
    "ADMIN_PROGRAM", "Fault", "HELPER_PROGRAM", "APP_PROGRAM", "App", "SavedState",
    "code_for_step", "counters_of", "current_step", "drafts", "failures", "install_stacks",
    "listing", "log_in", "read_some", "run_ctl", "sweep",
]

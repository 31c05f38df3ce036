"""The installed stepup-server."""

import signal
import subprocess
import tempfile
from pathlib import Path

from harness import wait_until

from .api import Api
from .host import GATEWAY

SERVER_DIR = Path("/etc/stepup-server")


class Server:
    def __init__(self, port, directory=SERVER_DIR):
        self.port = port
        self.directory = Path(directory)
        self.url = f"https://{GATEWAY}:{port}"
        self.output = tempfile.NamedTemporaryFile("a+", prefix="server-")
        self.process = None

    def start(self, wrapper=(), ready=True):
        self.process = subprocess.Popen(
            [*wrapper, "stepup-server", "run", "--listen", f"{GATEWAY}:{self.port}", "--dir",
             self.directory], stderr=self.output, start_new_session=True)
        if ready:
            self.wait_until_ready()
        return self

    def api(self, **identity):
        return Api(GATEWAY, self.port, self.directory / "authority.crt", **identity)

    def is_ready(self):
        try:
            with self.api() as api:
                return api.get("/healthz")[0] == 200
        except OSError:
            return False

    def wait_until_ready(self):
        wait_until(lambda: self.process.poll() is not None or self.is_ready(), "the server")
        assert self.process.poll() is None, self.log()

    def log(self):
        return Path(self.output.name).read_text()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.process.terminate()
        assert self.process.wait() == 0, self.log()
        return self.start()

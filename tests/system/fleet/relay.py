"""A TCP relay that can hold, slow or cut what passes through it."""

import contextlib
import socket
import threading


class Cut(Exception):
    """Raised by a hook: the data is not passed on, and the connection ends."""


class Link:
    """One connection through the relay. A hook may keep notes on it."""


def shut(*sockets):
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)


class Relay:
    """Calls `hook(link, is_request, data)`, if it is set, before it passes each piece on."""

    def __init__(self, address, port):
        self.target = (address, port)
        self.listener = socket.create_server((address, 0))
        self.port = self.listener.getsockname()[1]
        self.url = f"https://{address}:{self.port}"
        self.hook = None
        self.piece_len = 65536
        threading.Thread(target=self.accept, daemon=True).start()

    def close(self):
        shut(self.listener)

    def accept(self):
        with self.listener, contextlib.suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                threading.Thread(target=self.serve, args=[client], daemon=True).start()

    def serve(self, client):
        with client, contextlib.suppress(OSError), socket.create_connection(self.target) as server:
            link = Link()
            for each in client, server:
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            back = threading.Thread(target=self.pump, args=[link, False, server, client],
                                    daemon=True)
            back.start()
            self.pump(link, True, client, server)
            back.join()

    def pump(self, link, is_request, source, sink):
        with contextlib.suppress(OSError, Cut):
            while data := source.recv(self.piece_len):
                if hook := self.hook:
                    hook(link, is_request, data)
                sink.sendall(data)
        shut(source, sink)

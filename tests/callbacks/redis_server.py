"""A Redis of the tests' own, on loopback."""

import socket
import subprocess
import time


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


class RedisServer:
    def __init__(self, folder, *settings):
        self.log = folder / "redis.log"
        self.command = ["redis-server", "--bind", "127.0.0.1", "--save", "", "--dir", folder, *settings]
        self.start()

    def start(self):
        with self.log.open("w") as log:
            self.process = subprocess.Popen(list(map(str, self.command)), stdout=log, stderr=log)
        eventually(lambda: "ready to accept" in self.log.read_text().lower() or self.process.poll())
        assert self.process.poll() is None, self.log.read_text()

    def stop(self):
        self.process.kill()
        self.process.wait()

"""A real nats-server and its shards, from the shipped files."""

import subprocess

from tests.support.broker import Peer, listening
from tests.support.daemon import Daemon
from tests.support.programs import ROOT, free_port, program, wait_for

SHARDS = 3


def shipped(name, changes):
    text = (ROOT / "config" / "nats" / name).read_text()
    for old, new in changes.items():
        assert text.count(old) == 1
        text = text.replace(old, new)
    return text


class Fleet:
    def __init__(self, folder):
        self._folder, self._port = folder, free_port()
        self._server = self.peer = None
        self.shards = [self._shard(number) for number in range(SHARDS)]

    def _shard(self, number):
        shard = Daemon(self._folder / f"shard{number}", self._port)
        changes = {
            "1883": str(self._port),
            "state/shard-0": str(shard.state_dir),
            'shard = "0"': f'shard = "{number}"',
            "shard/0/": f"shard/{number}/",
        }
        shard.config.write_text(shipped("shard.toml", changes))
        return shard

    def start(self):
        config = self._folder / "nats-server.conf"
        changes = {"4222": free_port(), "1883": self._port, "/var/lib/nats": self._folder}
        config.write_text(shipped(config.name, {old: str(new) for old, new in changes.items()}))
        self._server = subprocess.Popen([program("nats-server"), "-c", config])
        wait_for(lambda: listening(self._port), "nats-server")
        self.peer = Peer(self._port, "streamseg/#")
        for shard in self.shards:
            shard.start(ready=False)
        for shard in self.shards:
            shard.wait_ready()

    def close(self):
        for shard in self.shards:
            shard.kill()
        if self.peer:
            self.peer.close()
        if self._server:
            self._server.kill()
            self._server.wait()

"""Brokers other than this machine's mosquitto, each with its own defaults and on loopback.

RabbitMQ and the newer mosquitto come from Debian 13. They are unpacked in a folder of ours, and
run with that release's own C library, so nothing is installed on this machine.
"""

import shlex
import subprocess
from pathlib import Path

from tests.real.parts import installed, step, unpack_debian
from tests.support.broker import Broker, listening
from tests.support.programs import free_port, program, wait_for


class Aedes(Broker):
    version = "1.2.0"

    def configure(self, _config):
        pass

    def command(self):
        package = f"aedes@{self.version}"
        folder = installed(package, lambda to: step("npm", "install", "--prefix", to, package))
        return [program("node"), Path(__file__).with_name("aedes_host.mjs"), folder, str(self.port)]


class NodeRedAedes(Aedes):
    version = "0.46.3"  # what node-red-contrib-aedes installs


class NewerMosquitto(Broker):
    def command(self):
        return [_debian_13() / "usr/sbin/mosquitto", "-c", self._folder / "mosquitto.conf"]


class RabbitMq(Broker):
    _name_server = None

    def configure(self, _config):
        (self._folder / "enabled_plugins").write_text("[rabbitmq_mqtt].")
        (self._folder / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            "distribution.listener.interface = 127.0.0.1\n"
        )

    def command(self):
        system, folder, name_port = _debian_13(), self._folder, free_port()
        (programs,) = system.glob("usr/lib/erlang/erts-*/bin")
        (rabbit,) = system.glob("usr/lib/rabbitmq/lib/rabbitmq_server-*")
        # Erlang would otherwise leave a name server of its own running, on every interface.
        epmd = [programs / "epmd", "-address", "127.0.0.1", "-port", str(name_port)]
        self._name_server = subprocess.Popen(epmd)
        wait_for(lambda: listening(name_port), "Erlang's name server")
        variables = {
            "HOME": folder,
            "ROOTDIR": system / "usr/lib/erlang",
            "BINDIR": programs,
            "EMU": "beam",
            "ERL_LIBS": rabbit / "plugins",
            "ERL_EPMD_PORT": name_port,
            "ERL_CRASH_DUMP": folder / "crash.dump",
            "RABBITMQ_HOME": rabbit,
            "RABBITMQ_NODENAME": "rabbit@localhost",
            "RABBITMQ_DIST_PORT": free_port(),
            "RABBITMQ_PLUGINS_DIR": rabbit / "plugins",
            "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
            "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "enabled_plugins",
            "RABBITMQ_MNESIA_BASE": folder / "data",
            "RABBITMQ_LOG_BASE": folder,
        }
        options = "-noinput -start_epmd false -boot start_sasl -s rabbit boot"
        options += " +sbwt none +sbwtdcpu none +sbwtdio none"  # no busy waiting
        options += " -kernel inet_dist_use_interface {127,0,0,1}"
        assignments = (f"{name}={value}" for name, value in variables.items())
        return ["env", *assignments, programs / "erlexec", *options.split()]

    def stop(self):
        super().stop()
        if self._name_server:
            self._name_server.terminate()
            self._name_server.wait(10)


def _debian_13():
    return installed("brokers-trixie", _install_brokers)


def _install_brokers(folder):
    architecture = step("dpkg", "--print-architecture").strip()
    unpack_debian(folder, "trixie", architecture, ["rabbitmq-server", "mosquitto"])
    (loader,) = folder.glob("usr/lib/*-linux-*/ld-linux*")
    (erlang,) = folder.glob("usr/lib/erlang/erts-*/bin")
    names = ("beam.smp", "epmd", "erl_child_setup", "erlexec", "inet_gethost")
    monitors = list(folder.glob("usr/lib/erlang/lib/os_mon-*/priv/bin/*"))
    for path in [folder / "usr/sbin/mosquitto", *monitors, *(erlang / name for name in names)]:
        # They start one another by these paths, so each is replaced by a script.
        words = [loader, "--library-path", loader.parent, path.rename(f"{path}.real")]
        path.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
        path.chmod(0o755)

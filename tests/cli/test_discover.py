import subprocess
import tomllib

import pytest

from tests.support.programs import STREAMSEG, cli, program, wait_for


def test_prints_a_config_that_the_daemon_accepts(broker, tmp_path):
    peer = broker.peer("R/#")
    peer.publish("N/c0/system/0/Serial", {"value": "c0"}, retain=True)
    peer.publish('say "ä"/power', "75", retain=True)
    peer.publish("streamseg/a/power", "1", retain=True)
    command = [*STREAMSEG, "discover", "--port", str(broker.port), "--duration", "1.5"]
    with subprocess.Popen(command, stdout=-1, stderr=-1, text=True) as process:
        wait_for(lambda: peer.heard("R/c0/keepalive"), "a keepalive")
        for watts in (10, -20):
            peer.publish("N/c0/grid/1/Ac/Power", {"value": watts})
        config, table = process.communicate()
    assert tomllib.loads(config) == {
        "mqtt": {"host": "127.0.0.1", "port": broker.port},
        "sources": [{"preset": "victron"}, {"preset": "generic", "topic": 'say "ä"/power'}],
    }
    assert all(text in table for text in ("every", "-20 W", "retained only", "75 W"))
    (tmp_path / "found.toml").write_text(config)
    cli("check-config", "--config", "found.toml", cwd=tmp_path)


def test_a_failure_gives_advice_and_nothing_that_passes_for_a_config(broker, tmp_path):
    broker.peer().publish("shed/clamp", "412", retain=True)
    done = cli("discover", "--port", broker.port, "--duration", 0.5, status=1)
    assert all(text in done.stderr for text in ("raise --duration", "412", '"shed/clamp"'))
    with pytest.raises(tomllib.TOMLDecodeError):
        tomllib.loads(done.stdout)


def test_logs_in_and_writes_a_file_only_on_success(idle_broker, tmp_path):
    passwords, out = tmp_path / "passwords", tmp_path / "found.toml"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "u", "right"], check=True)
    idle_broker.configure(f"password_file {passwords}\nallow_anonymous true")
    idle_broker.start().publish("meters/a/power", "5", retain=True)
    (tmp_path / "secret").write_text("right\n")
    command = ("discover", "--port", idle_broker.port, "--duration", 1, "--out", out)
    cli(*command, "--username", "u", "--password", "wrong", status=1)
    assert not out.exists()
    cli(*command, "--username", "u", "--password-file", "secret", cwd=tmp_path)
    mqtt = tomllib.loads(out.read_text())["mqtt"]
    assert (mqtt["username"], mqtt["password_file"]) == ("u", str(tmp_path.resolve() / "secret"))

import subprocess

import pytest

from tests.support.programs import program


def test_only_connect_needs_the_broker_and_neither_touches_the_state(make_daemon):
    daemon = make_daemon("[[sources]]\ntopic = 'house/+'")
    assert "house/+" in daemon.cli("check-config").stdout
    assert "check mqtt.host" in daemon.cli("check-config", "--connect", status=1).stderr
    assert not daemon.state_dir.exists()


@pytest.mark.parametrize(
    ("mqtt", "cause"),
    [
        ("hots = 'x'", "did you mean host?"),
        ("username = 'u'\npassword_file = 'no-such-secret'", "no-such-secret"),
    ],
)
def test_a_mistake_is_named(make_daemon, mqtt, cause):
    assert cause in make_daemon(mqtt=mqtt).cli("check-config", status=1).stderr


def test_connect_tries_the_login_and_leaves_a_running_daemon_connected(
    idle_broker, make_daemon, tmp_path
):
    passwords, secret = tmp_path / "passwords", tmp_path / "secret"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "u", "right"], check=True)
    idle_broker.configure(f"password_file {passwords}")
    idle_broker.start()
    secret.write_text("right\n")
    daemon = make_daemon(mqtt=f"client_id = 'one'\nusername = 'u'\npassword_file = '{secret}'")
    daemon.start()
    assert "accepts the login" in daemon.cli("check-config", "--connect").stdout
    secret.write_text("wrong\n")
    assert "refused the login" in daemon.cli("check-config", "--connect", status=1).stderr
    assert daemon.metric("mqtt_connections_total") == daemon.metric("mqtt_connected") == 1

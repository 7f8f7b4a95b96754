"""Brokers that will not have us, or all that we ask."""

import subprocess

import pytest

from tests.support.daemon import live_events, wait_events
from tests.support.programs import ROOT, free_port, make_certificate, program, wait_for
from tests.support.streams import home
from tests.support.strict_broker import StrictBroker

READINGS = home(2000)[0]
EXPECTED = live_events("a", READINGS)


@pytest.mark.parametrize("granted", [0, 0x87])
def test_a_refused_or_weakened_subscription_is_shown(make_daemon, granted):
    with StrictBroker(granted=granted) as broker:
        daemon = make_daemon(port=broker.port).start(ready=False)
        daemon.wait_problem("subscription_refused", "meters/+/power")


def test_two_instances_that_evict_each_other_say_so(broker, make_daemon):
    daemons = [make_daemon(mqtt="client_id = 'same'").start(ready=False) for _ in range(2)]
    for daemon in daemons:
        daemon.wait_problem("evicted", "client id same")


@pytest.fixture
def guarded(idle_broker, tmp_path):
    """A broker with the shipped snippet and ACL; every password is `sesame`."""
    passwords, acl = tmp_path / "passwords", tmp_path / "acl"
    passwords.write_text("".join(f"{u}:sesame\n" for u in ("streamseg", "meter", "operator")))
    subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True)
    acl.write_text((ROOT / "config/mosquitto/streamseg.acl").read_text())
    snippet = (ROOT / "config/mosquitto/streamseg.conf").read_text()
    idle_broker.configure(f"{snippet}\npassword_file {passwords}\nacl_file {acl}")
    return idle_broker


def test_a_refused_login_is_shown_without_the_password(guarded, make_daemon, tmp_path):
    guarded.start()
    (secret := tmp_path / "secret").write_text("hunter2\n")
    daemon = make_daemon(
        "log_level = 'debug'", f"username = 'streamseg'\npassword_file = '{secret}'"
    )
    daemon.start(ready=False).wait_problem("login_refused", "refused the login")
    assert "hunter2" not in daemon.log
    secret.write_text("sesame\n")
    daemon.wait_ready()


def test_a_refused_event_stays_in_the_outbox_and_holds_up_no_other(guarded, make_daemon, tmp_path):
    shipped = (tmp_path / "acl").read_text()
    (tmp_path / "acl").write_text(
        shipped.replace("write streamseg/+/event", "write streamseg/b/event")
    )
    guarded.start()
    toml = f"[storage]\nmax_outbox = {len(EXPECTED) + 1}"
    daemon = make_daemon(toml, "username = 'streamseg'\npassword = 'sesame'").start()
    meter = guarded.peer(login=("meter", "sesame"))
    peer = guarded.peer("streamseg/#", client_id="subscriber", login=("operator", "sesame"))
    meter.send("a", READINGS)
    meter.send("b", READINGS[:20])
    wait_events(peer, "b", live_events("b", READINGS[:20]))
    daemon.wait_problem("publish_refused", "streamseg/a/event")
    wait_for(lambda: daemon.metric("outbox_depth") == len(EXPECTED), "the events of a alone")

    meter.send("c", READINGS[:20])  # its first event fills the outbox
    daemon.wait_metric("problem", problem="outbox_full")
    meter.send("a", READINGS[-5:])
    daemon.wait_metric("dropped_total", reason="outbox_full")
    daemon.kill()
    guarded.stop()
    (tmp_path / "acl").write_text(shipped)
    guarded.start()
    daemon.start()
    wait_events(peer, "a", EXPECTED)


def test_tls_needs_the_right_certificates_on_both_sides(idle_broker, make_daemon, tmp_path):
    for name in ("broker", "client", "stranger"):
        make_certificate(tmp_path, name)
    port = free_port()
    idle_broker.configure(
        f"{idle_broker.DEFAULT}\nlistener {port} 127.0.0.1\nrequire_certificate true\n"
        f"cafile {tmp_path}/client.crt\n"
        f"certfile {tmp_path}/broker.crt\nkeyfile {tmp_path}/broker.key"
    )
    idle_broker.start()

    def start(trusted, own):
        files = {"ca_file": f"{trusted}.crt", "cert_file": f"{own}.crt", "key_file": f"{own}.key"}
        mqtt = "\n".join(f"{key} = '{tmp_path / name}'" for key, name in files.items())
        return make_daemon(mqtt=mqtt, port=port).start(ready=False)

    good, wary, unknown = (
        start("broker", "client"),
        start("stranger", "client"),
        start("broker", "stranger"),
    )
    wait_for(lambda: "CERTIFICATE_VERIFY_FAILED" in wary.get("/readyz")[1], "a refusal")
    wait_for(lambda: "certificate" in unknown.get("/readyz")[1], "a refusal")
    good.wait_ready()
    peer = idle_broker.peer("streamseg/#")
    peer.send("a", READINGS)
    wait_events(peer, "a", EXPECTED)
    assert wary.metric("mqtt_connections_total") == unknown.metric("mqtt_connections_total") == 0

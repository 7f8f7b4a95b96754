import signal

from tests.support.programs import wait_for

OLD = "[segmentation]\ndelta = 30\n[[sources]]\ntopic = 'old/+'"
NEW = "[segmentation]\ndelta = 70\n[[sources]]\ntopic = 'new/+'"


def reload(daemon, outcome):
    count = daemon.metric("reloads_total", outcome=outcome)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_metric("reloads_total", count + 1, outcome=outcome)


def wait_heard(broker, daemon, source, meter):
    """Publishes until then, since a new subscription takes a moment."""

    def is_heard():
        broker.publish(f"{source}/{meter}", "100")
        return daemon.metric("meter_readings_total", meter=meter)

    wait_for(is_heard, f"a reading of {meter}")


def test_a_good_file_changes_sources_and_parameters_on_the_same_connection(broker, make_daemon):
    daemon = make_daemon(OLD).start()
    wait_heard(broker, daemon, "old", "a")
    daemon.configure(NEW, mqtt="keepalive = 50")
    reload(daemon, "applied")
    wait_heard(broker, daemon, "new", "b")
    broker.publish("old/unheard", "100")
    wait_heard(broker, daemon, "new", "c")
    assert daemon.metric("meters") == 3
    assert [daemon.metric("meter_delta_watts", meter=name) for name in "ab"] == [70, 70]
    assert daemon.metric("mqtt_connections_total") == 1
    assert "changes to mqtt need a restart" in daemon.log


def test_a_bad_or_missing_file_leaves_the_old_settings_running(broker, make_daemon):
    daemon = make_daemon(OLD).start()
    for mistake, cause in [("[[", "not valid TOML"), ("preset = 'tasmoto'", "tasmoto")]:
        daemon.configure(f"{NEW}\n{mistake}")
        reload(daemon, "refused")
        assert cause in daemon.log
    daemon.config.unlink()
    reload(daemon, "refused")
    wait_heard(broker, daemon, "old", "a")
    assert daemon.metric("meter_delta_watts", meter="a") == 30
    assert daemon.get("/readyz")[0] == 200

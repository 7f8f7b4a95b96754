"""The alerts, the dashboard and their manual, against what the daemon really serves."""

import json
import re
import subprocess
from contextlib import closing

import yaml

from tests.deploy.prometheus import CONFIG, Prometheus
from tests.support.programs import ROOT, program, wait_for
from tests.support.streams import START_S, home

RULES = yaml.safe_load((CONFIG / "alerts.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((ROOT / "config/grafana/dashboard.json").read_text())
MANUAL = ROOT / "docs/metrics.md"
SELECTOR = re.compile(r"\b(?:up|(?:streamseg|process)_\w+)\b(?:\{.*?\})?")


def promtool(*args, **options):
    done = subprocess.run([program("promtool"), *args], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_promtool_accepts_the_configuration_and_every_alert_has_a_case():
    promtool("check", "config", CONFIG / "prometheus.yml")
    promtool("check", "rules", CONFIG / "alerts.yml")
    promtool("test", "rules", CONFIG / "alerts_test.yml")
    tested = set(re.findall(r"Streamseg\w+", (CONFIG / "alerts_test.yml").read_text()))
    assert tested == {rule["alert"] for rule in RULES}


def test_the_manual_lists_each_alert_with_its_hold_time_and_severity():
    listed = re.findall(r"(?m)^\| `(Streamseg\w+)` \|.*\| (\w+) \| (\w+) \|$", MANUAL.read_text())
    assert listed == [(rule["alert"], rule["for"], rule["labels"]["severity"]) for rule in RULES]


def test_the_manual_lists_exactly_the_served_metrics_and_promtool_accepts_them(broker, daemon):
    broker.publish("meters/a/power", "100")
    daemon.wait_metric("meters")
    text = daemon.get("/metrics")[1]
    promtool("check", "metrics", input=text)
    listed = re.findall(r"`(streamseg_\w+)", MANUAL.read_text())
    assert sorted(listed) == sorted(re.findall(r"(?m)^# HELP (streamseg_\w+) \w", text))


def dashboard_queries():
    """Each with the labels that it must give, filled in as Grafana does for "All"."""
    variables = [v for v in DASHBOARD["templating"]["list"] if v["type"] == "query"]

    def fill(query):
        for variable in variables:
            query = query.replace("$" + variable["name"], variable["allValue"])
        return query.replace("$__rate_interval", "1m")

    for variable in variables:
        query, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        yield fill(query), {label}
    for panel in DASHBOARD["panels"]:
        for target in panel["targets"]:
            yield fill(target["expr"]), set(re.findall(r"{{(\w+)", target.get("legendFormat", "")))


def give_every_series(peer):
    """A meter that gets tuned, then falls silent; a lent plug that holds; and a bad message."""
    readings, truth = home(1500)
    peer.send("a", readings)
    peer.publish("meters/a/power", "")
    for time_s, power_w in readings[:50]:
        peer.publish("held/c", {"power": power_w, "time": time_s})
    peer.publish("streamseg/a/labels", {"start": START_S, "end": readings[-1][0], "events": truth})
    peer.publish("streamseg/a/loads/teach", {"load": "kettle", "plug": "c"})
    peer.publish("streamseg/a/retune", "")


def test_every_query_finds_series_and_real_trouble_raises_alerts(broker, make_daemon, tmp_path):
    sources = "[[sources]]\ngap_after = 3\n[[sources]]\ntopic = 'held/+'\ngap_after = 3600"
    daemon = make_daemon(f"segmentation.delta = 5000\nretune.trials = 5\n{sources}")
    with closing(Prometheus(tmp_path / "prometheus", daemon.port)) as prometheus:
        daemon.start()
        give_every_series(broker.peer())
        daemon.wait_metric("retune_runs_total", outcome="promoted")
        for query, labels in dashboard_queries():
            found = wait_for(lambda query=query: prometheus.query(query), query)
            assert all(labels <= series.keys() for series in found), query

        for rule in RULES:
            prometheus.query(rule["expr"])
            for selector in SELECTOR.findall(rule["expr"]):
                assert prometheus.query(selector), selector
            # Without its threshold it gives series, unless its parts' labels do not match.
            loose = re.sub(r"(>=|==|>) ", "!= -1 - ", rule["expr"])
            labels = set(re.findall(r"\$labels\.(\w+)", str(rule["annotations"])))
            found = wait_for(lambda loose=loose: prometheus.query(loose), loose)
            assert all(labels <= series.keys() for series in found), loose

        wait_for(lambda: prometheus.alerts() == {"StreamsegMeterSilent"}, "one alert alone")

        def rubbish_is_noticed():
            broker.publish("meters/b/power", "rubbish")
            return "StreamsegRejectingMessages" in prometheus.alerts()

        wait_for(rubbish_is_noticed, "the alert on rejects")
        broker.stop()
        wait_for(lambda: "StreamsegBrokerLost" in prometheus.alerts(), "the alert on the broker")
        daemon.kill()
        wait_for(lambda: "StreamsegDown" in prometheus.alerts(), "the alert on the daemon")

"""Without Docker: that the files of the stack agree with each other, and that the broker starts."""

import re
import shutil

import yaml

from streamseg.settings.loading import load_settings
from tests.support.programs import ROOT

COMPOSE = yaml.safe_load((ROOT / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]


def mounts(service):
    """From the path in the container to the volume's name or our file."""
    return dict(volume.split(":")[1::-1] for volume in SERVICES[service]["volumes"])


def mounted(service, path):
    return ROOT / mounts(service)[path]


def test_every_mount_exists_and_every_port_stays_on_loopback():
    for name, service in SERVICES.items():
        for source in mounts(name).values():
            assert source in COMPOSE["volumes"] or (ROOT / source).is_file(), source
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


def test_each_service_finds_the_next():
    config = mounted("streamseg", SERVICES["streamseg"]["environment"]["STREAMSEG_CONFIG"])
    settings = load_settings(config)
    assert SERVICES[settings.mqtt.host]["ports"][0].endswith(f":{settings.mqtt.port}")
    assert SERVICES["ui"]["ports"][0].endswith(f":{settings.web.port}")

    image = (ROOT / "Dockerfile").read_text()
    assert mounts("streamseg")[re.search(r"VOLUME (.*)", image)[1]] in COMPOSE["volumes"]
    targets = yaml.safe_load(mounted("prometheus", "/etc/prometheus/targets.yml").read_text())
    assert targets == [{"targets": ["streamseg:" + re.search(r"METRICS__PORT=(\d+)", image)[1]]}]

    provisioned = {
        kind: yaml.safe_load(
            mounted("grafana", f"/etc/grafana/provisioning/{kind}/streamseg.yml").read_text()
        )
        for kind in ("datasources", "dashboards")
    }
    host, port = provisioned["datasources"]["datasources"][0]["url"].split("//")[1].split(":")
    assert SERVICES[host]["ports"][0].endswith(f":{port}")
    folder = provisioned["dashboards"]["providers"][0]["options"]["path"]
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert home.startswith(folder)
    assert home in mounts("grafana")


def test_the_broker_takes_the_daemon_and_saves_to_its_volume(idle_broker, make_daemon, tmp_path):
    root = tmp_path / "container"
    for target, source in mounts("mosquitto").items():
        path = root / target.lstrip("/")
        if source in COMPOSE["volumes"]:
            (volume := path).mkdir(parents=True)
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / source, path)
    text = (root / "mosquitto/config/mosquitto.conf").read_text().replace(" /", f" {root}/")
    # The fixture has a listener on loopback, and a persistence_location that must give way.
    config = tmp_path / "mosquitto.conf"
    ours = re.sub(r"(?m)^persistence.*$", "", config.read_text().replace(idle_broker.DEFAULT, ""))
    config.write_text(ours + re.sub(r"(?m)^listener.*$", "", text))
    idle_broker.start()
    make_daemon().start()
    idle_broker.stop()
    assert (volume / "mosquitto.db").exists()

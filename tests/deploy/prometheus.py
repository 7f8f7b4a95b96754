"""A real Prometheus on loopback, with the shipped configuration at a quicker pace."""

import json
import shutil
import subprocess
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import yaml

from tests.support.programs import ROOT, free_port, program

CONFIG = ROOT / "config/prometheus"


class Prometheus:
    def __init__(self, folder, target_port):
        shutil.copytree(CONFIG, folder)
        config = yaml.safe_load((folder / "prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "500ms"}
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        (folder / "targets.yml").write_text(f"- targets: ['127.0.0.1:{target_port}']")
        self._address = f"127.0.0.1:{free_port()}"
        self._process = subprocess.Popen(
            [
                program("prometheus"),
                f"--config.file={folder}/prometheus.yml",
                f"--storage.tsdb.path={folder}/data",
                f"--web.listen-address={self._address}",
                "--log.level=warn",
            ]
        )

    def close(self):
        self._process.kill()
        self._process.wait()

    def query(self, expression):
        """The labels of each result; none while it starts."""
        assert self._process.poll() is None
        url = f"http://{self._address}/api/v1/query?{urlencode({'query': expression})}"
        try:
            with build_opener(ProxyHandler({})).open(url, timeout=10) as response:
                return [series["metric"] for series in json.load(response)["data"]["result"]]
        except HTTPError as error:
            assert error.code == 503, f"{expression}: {error.read()}"
        except OSError:
            pass
        return []

    def alerts(self):
        """Pending ones too: alerts_test.yml covers the hold times."""
        return {labels["alertname"] for labels in self.query("ALERTS")}

"""The real `streamseg ui`, beside the real daemon and broker."""

import json
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

from streamseg.core.times import format_time
from tests.support.programs import STREAMSEG, wait_for


class Site:
    def __init__(self, url):
        self.url = url

    def request(self, path, body=None, headers=None):
        """The response, with its `content` read."""
        with closing(HTTPConnection(urlsplit(self.url).netloc, timeout=30)) as connection:
            connection.request("GET" if body is None else "POST", path, body, headers or {})
            response = connection.getresponse()
            response.content = response.read()
        return response

    def get(self, route, **query):
        return json.loads(self.request(f"/api/{route}?{urlencode(query)}").content)

    def command(self, meter, command, argument=None, headers=None):
        body = json.dumps({"meter": meter, "command": command, "argument": argument})
        json_type = {"Content-Type": "application/json"}
        return self.request("/api/command", body, json_type | (headers or {}))

    def feed(self, peer, meter, readings):
        """Returns once the page can read them."""
        peer.send(meter, readings)
        last = format_time(last_s := readings[-1][0])
        wait_for(lambda: self.get("meter", meter=meter).get("last_reading") == last, "the daemon")
        view = {"meter": meter, "start_s": last_s - 1, "end_s": last_s + 1}
        wait_for(lambda: last_s in self.get("trace", **view)["times_s"], "a commit")


@contextmanager
def serving(*options):
    command = [*STREAMSEG, "ui", "--port", "0", *map(str, options)]
    pipe = subprocess.PIPE
    process = subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True)
    try:
        urls = [word for word in process.stdout.readline().split() if word.startswith("http")]
        assert urls, process.stderr.read()
        yield Site(urls[0])
    finally:
        process.terminate()
        log = process.communicate(timeout=20)[1]
    assert (process.returncode, log) == (0, "")

"""The page as a child of the daemon, so that no failure of the page can reach the daemon.

`PageProcess` is the daemon's side: a thread that starts the child, logs what it says, and starts it
again when it ends. The child gets its settings on standard input, and ends when that pipe closes,
which happens however the daemon ends.
"""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from streamseg.core.errors import StreamsegError
from streamseg.settings.loading import LiveSettings

log = logging.getLogger(__name__)

_COMMAND = [sys.executable, "-P", "-m", "streamseg.web.process"]
_SERVING = "the page is at "
_FIRST_WAIT_S = 1.0
_LONGEST_WAIT_S = 60.0  # and a page that has run for this long was well


class PageProcess:
    def __init__(
        self, config: Path | None, flags: dict[str, Any], *, must_start: bool = False
    ) -> None:
        """With `must_start`, a failure to start is final, and `wait_for_url` raises it."""
        self._must_start = must_start
        self._order = json.dumps([config, flags], default=str)
        self._child: subprocess.Popen[str] | None = None
        self._is_closed = False
        self._lock = threading.Lock()  # so that no child starts after `close`
        self._first_url: Future[str] = Future()
        threading.Thread(target=self._supervise, daemon=True).start()

    def wait_for_url(self) -> str:
        return self._first_url.result()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        if self._child:
            self._child.kill()  # it has nothing to save, and its one file is replaced at once
            self._child.wait()

    def _supervise(self) -> None:
        wait_s = _FIRST_WAIT_S
        while True:
            started_s = time.monotonic()
            try:
                cause = self._run_child()
            except (OSError, MemoryError) as error:
                cause = f"cannot start it: {error!r}"
            if self._is_closed:
                return
            if time.monotonic() - started_s > _LONGEST_WAIT_S:
                wait_s = _FIRST_WAIT_S
            if self._must_start and not self._first_url.done():
                self._first_url.set_exception(StreamsegError(f"the page did not start: {cause}"))
                return
            log.error("the page is down, and is tried again in %g s: %s", wait_s, cause)
            time.sleep(wait_s)
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)

    def _run_child(self) -> str:
        """Gives the cause of its end."""
        pipe = subprocess.PIPE
        with self._lock:
            if self._is_closed:
                return ""
            self._child = child = subprocess.Popen(
                _COMMAND,
                stdin=pipe,
                stdout=pipe,
                text=True,
                process_group=0,  # Ctrl-C is for us, and we end it
            )
        with child:
            print(self._order, file=child.stdin, flush=True)
            for line in map(str.strip, child.stdout or ()):
                if not line.startswith(_SERVING):
                    return line
                log.info("%s", line)
                if not self._first_url.done():
                    self._first_url.set_result(line.removeprefix(_SERVING))
        if child.returncode < 0:
            return f"signal {-child.returncode} ended it"
        return f"it ended with status {child.returncode}"


def _serve() -> None:
    """The child. It prints one line as it begins to serve, and one if it has to give up."""
    with suppress(OSError):  # if Linux must end a process for its memory, let it be this one
        Path("/proc/self/oom_score_adj").write_text("900")
    config, flags = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_daemon, daemon=True).start()
    from streamseg.web.server import Server  # here, so that the daemon never loads numpy

    try:
        live = LiveSettings(config and Path(config), flags, lambda _: None)
        with Server(live, has_daemon=True) as server:
            print(_SERVING + server.url, flush=True)
            server.serve_forever()
    except StreamsegError as error:
        print(*str(error).split(), flush=True)


def _end_with_daemon() -> NoReturn:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    _serve()

"""Set up in the browser: choose the broker, the plugs and a price. Then run the daemon.

What you choose is saved in the state directory, where every other command finds it. Once there is
something to read, this is `streamseg run --ui`. On a machine with no screen, the page is served to
the network, behind a token that is printed.
"""

import argparse
import os
import secrets
import signal
import socket
import sys
import threading
import time
import webbrowser
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote, urlsplit

from streamseg.cli.display import notice, say
from streamseg.cli.run import run_until_new_broker, start_again
from streamseg.cli.settings_options import (
    add_metrics_option,
    add_page_options,
    add_settings_options,
    config_and_flags,
)
from streamseg.daemon.logs import set_up_logging
from streamseg.feeds.files import read_text
from streamseg.settings.layers import merge
from streamseg.settings.loading import load_layers
from streamseg.settings.page_file import read_page_file, write_private, writing_to
from streamseg.store.database import has_state, is_in_use
from streamseg.web.guard import TOKEN_FILE, has_token, needs_token
from streamseg.web.process import PageProcess

_EVERYWHERE = "0.0.0.0"
_POLL_S = 0.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--screen",
        action=argparse.BooleanOptionalAction,
        help="whether you will use a browser on this machine (default: if it has a display, "
        "and this is no SSH session)",
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    add_page_options(parser, "loopback with a screen, and else everywhere")
    add_metrics_option(parser)
    add_settings_options(parser, broker=False)


def run(args: argparse.Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    config, flags = config_and_flags(args)
    settings, layers = load_layers(config, flags)
    state_dir, web = settings.state_dir, settings.web
    has_screen = _has_screen() if args.screen is None else args.screen
    added: dict[str, object] = {}
    if not has_screen and "host" not in web.model_fields_set:
        added["host"] = _EVERYWHERE
    token = None
    with writing_to(state_dir):  # which also tells now, and not after the form, if we may not
        if (needs_token(web) or not has_screen) and not has_token(web):
            added["token_file"] = state_dir / TOKEN_FILE
            token = _kept_token(state_dir / TOKEN_FILE)
    flags = merge(flags, {"web": added})
    has_new_broker = False
    with suppress(KeyboardInterrupt), closing(PageProcess(config, flags, must_start=True)) as page:
        links = setup_links(page.wait_for_url(), token)
        print("Set up streamseg at", *links, sep="\n  ")
        if token:
            print(f"The page's token is {token}")
        say(f"What you choose is saved in {state_dir.absolute()}. Ctrl-C stops streamseg.")
        sys.stdout.flush()
        if has_screen and not args.no_browser:  # in a thread, as some browsers do not return
            threading.Thread(target=webbrowser.open, args=links[:1], daemon=True).start()
        if is_in_use(state_dir):
            notice("the daemon is running already, so this serves only the page")
            threading.Event().wait()
        is_set_up = layers.has_given_sources or has_state(state_dir)
        while not (is_set_up or read_page_file(state_dir).sources):
            time.sleep(_POLL_S)
        loaded = load_layers(config, flags, notice, starts_daemon=True)
        set_up_logging(loaded.settings.log_level)
        has_new_broker = run_until_new_broker(loaded, config, flags)
    if has_new_broker:
        start_again("--no-browser")


def setup_links(url: str, token: str | None) -> list[str]:
    """Addresses for a page that is served at `url`. A browser sends no fragment to any server."""
    served = urlsplit(url)
    hosts = [served.hostname or ""]
    if served.hostname in (_EVERYWHERE, "::"):
        reached_at = os.environ.get("SSH_CONNECTION", "").split()[2:3]  # so it works from there
        own = socket.gethostname()
        hosts = [*reached_at, own if "." in own else f"{own}.local", "localhost"]
    fragment = f"#token={quote(token)}" if token else ""
    names = (f"[{host}]" if ":" in host else host for host in hosts)
    return [f"http://{name}:{served.port}/setup{fragment}" for name in names]


def _has_screen() -> bool:
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return bool(has_display or sys.platform == "darwin") and "SSH_CONNECTION" not in os.environ


def _kept_token(path: Path) -> str:
    if not path.exists():
        write_private(path, secrets.token_hex(16) + "\n")
    return read_text(path).strip()

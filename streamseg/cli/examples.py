"""The examples that end each command's help, and stand in docs/commands.md."""

_CONFIG = "--config streamseg.toml"

# By command: what the example does, and the line to type.
EXAMPLES: dict[str, dict[str, str]] = {
    "demo": {"Watch a simulated home for two minutes": "streamseg demo --duration 120"},
    "run": {
        "Read meters/+/power from a broker on this machine": "streamseg run",
        "Run with a config": f"streamseg run {_CONFIG}",
    },
    "check-config": {
        "Check a config, and the login too": f"streamseg check-config {_CONFIG} --connect"
    },
    "discover": {
        "Listen for half a minute, and write a config": (
            "streamseg discover --host broker.local --out streamseg.toml"
        ),
        "Log in, and listen to Tasmota alone for five minutes": (
            "streamseg discover --username me --topic 'tele/#' --duration 300"
        ),
    },
    "decode": {
        "See what a Zigbee plug's message gives": (
            "echo '{\"power\": 596}' | \\\n"
            "  streamseg decode --preset zigbee2mqtt --topic zigbee2mqtt/dryer"
        )
    },
    "status": {
        "List every meter": f"streamseg status {_CONFIG}",
        "Get all that is known of one": f"streamseg status kitchen --json {_CONFIG}",
    },
    "events": {
        "See what switched in the last two hours": f"streamseg events kitchen --since 2h {_CONFIG}",
        "Save a week for a spreadsheet": "streamseg events kitchen --since 7d --csv > week.csv",
    },
    "readings": {
        "Save a day, to try parameters on it": "streamseg readings kitchen --since 1d > day.csv"
    },
    "ui": {"Serve the page at http://127.0.0.1:9642/": f"streamseg ui {_CONFIG}"},
    "kafka": {"Join the workers of a cluster": "streamseg kafka --brokers kafka.local:9092"},
    "segment": {
        "Print the events, and draw them": "streamseg segment kitchen.csv --plot kitchen.html",
        "Leave out steps below 100 W": "streamseg segment kitchen.csv --delta 100",
    },
    "cycles": {
        "List a washing machine's runs": "streamseg cycles washer.csv",
        "List a month of stored ones": f"streamseg cycles washer --since 30d {_CONFIG}",
    },
    "evaluate": {
        "Score the default parameters": "streamseg evaluate kitchen.csv --labels switches.csv"
    },
    "tune": {
        "Search, and save the result for --params": (
            "streamseg tune kitchen.csv --labels switches.csv --out kitchen.json"
        )
    },
    "replay": {
        "Send a recording to a running daemon": (
            f"streamseg replay washer.csv --meter washer {_CONFIG}"
        ),
        "Try an automation at sixty times real speed": (
            "streamseg replay washer.csv --meter washer --speed 60"
        ),
    },
    "simulate": {
        "Have plugs to try things on, until Ctrl-C": f"streamseg simulate {_CONFIG}",
    },
    "labels": {"See what a meter is retuned on": f"streamseg labels list kitchen {_CONFIG}"},
    "labels add": {
        "Say that one thing switched in this hour, at 10:30:02": (
            "streamseg labels add kitchen --start 2026-01-15T10:00Z \\\n"
            "  --end 2026-01-15T11:00Z --event 2026-01-15T10:30:02Z"
        )
    },
    "labels import": {
        "Add a labelled recording": "streamseg labels import kitchen old.csv --labels switches.csv"
    },
    "labels list": {"List the windows, with their ids": "streamseg labels list kitchen"},
    "labels export": {
        "Write the two files that `tune` reads": (
            "streamseg labels export kitchen --readings kitchen.csv > switches.csv"
        )
    },
    "labels delete": {"Remove window 3": "streamseg labels delete kitchen 3"},
    "params": {"Leave out steps below 50 W": f"streamseg params set kitchen --delta 50 {_CONFIG}"},
    "params show": {"See what is in use": "streamseg params show kitchen"},
    "params history": {"See how they came about": "streamseg params history kitchen"},
    "params set": {
        "Leave out steps below 50 W": "streamseg params set kitchen --delta 50",
        "Use what `tune` found": "streamseg params set kitchen --params kitchen.json",
    },
    "params rollback": {
        "Undo the last change": "streamseg params rollback kitchen",
        "Go back to version 2": "streamseg params rollback kitchen 2",
    },
    "params reset": {"Drop what was set or tuned": "streamseg params reset kitchen"},
    "params pin": {"Keep them as they are": "streamseg params pin kitchen"},
    "params unpin": {"Let them change again": "streamseg params unpin kitchen"},
    "params retune": {"Retune after adding labels": "streamseg params retune kitchen"},
    "forget": {"Remove a plug that is gone": f"streamseg forget old_plug {_CONFIG}"},
    "backup": {"Copy the state": f"streamseg backup streamseg-backup.db {_CONFIG}"},
    "completion": {
        "In bash": 'eval "$(streamseg completion bash)"',
        "In zsh, after compinit": 'eval "$(streamseg completion zsh)"',
        "In fish": "streamseg completion fish | source",
    },
}


def examples_of(command: str) -> str:
    """As lines for a shell, each under its comment."""
    return "\n".join(f"# {aim}\n{line}" for aim, line in EXAMPLES.get(command, {}).items())

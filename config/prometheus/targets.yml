# One for each daemon: its metrics.host and metrics.port.
- targets: ["127.0.0.1:9641"]

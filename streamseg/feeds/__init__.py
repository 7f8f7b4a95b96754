"""Device payloads and files into readings."""

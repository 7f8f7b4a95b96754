"""The web page, and the self-contained reports. Needs the `ui` extra."""

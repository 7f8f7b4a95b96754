"""The long-running process: MQTT session, main loop, commands, retuning and metrics."""

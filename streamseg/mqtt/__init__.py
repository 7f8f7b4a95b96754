"""Speaking MQTT: the connection, our topics, and Home Assistant's messages."""

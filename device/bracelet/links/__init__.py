"""Ways to reach the broker: MQTT itself, or a serial line to a bridge."""

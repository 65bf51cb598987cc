"""The host's side of the wire: broker, recorder, device control and the serial bridge."""

"""The trainer for trees that run inside the sensor."""

"""One small port per runtime: everything that the firmware needs from a board."""

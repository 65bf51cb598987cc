"""The web interface: pages over the hub, the store and the workflows."""

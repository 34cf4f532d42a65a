"""The kit for Python components: `Block`, its ports, and the driver that calls it."""

"""Assembles a running venue. It may use real sockets, files and clocks, and any package but `cli` and `tools`."""

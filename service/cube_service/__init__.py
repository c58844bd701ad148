"""The venue.

Its public interfaces are the `cube` command, the configuration file, the HTTP routes, the wire and the
journal format. Nothing in this package is a public Python interface.
"""

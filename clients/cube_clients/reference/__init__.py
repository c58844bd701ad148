"""A client for each role that passes `cube certify`. It runs as a separate process, as a firm's own program does.
`python -m cube_clients.reference` runs the role that the environment names."""

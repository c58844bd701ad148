"""Keeps the journal on NATS JetStream, as docs/operating/replication.md describes. It uses NATS and the data folder,
and never talks to a firm. Most of it needs the `nats` extra."""

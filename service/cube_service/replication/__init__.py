"""The journal on NATS JetStream. docs/replication.md says how it works. It needs the `nats` extra."""

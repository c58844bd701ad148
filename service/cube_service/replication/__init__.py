"""The journal on NATS JetStream. docs/operating/replication.md says how it works. It needs the `nats` extra."""

"""The records that journals and snapshots store. They are a file format: add fields with defaults, and change none."""

"""Rebuilds the core from snapshots and journals, and carries one day into the next. Its only I/O is a `Disk`."""

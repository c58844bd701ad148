"""The journal: its format, its files, and replay."""

"""Serves health, metrics and the operator's commands over HTTP. It changes state only through the sequencer."""

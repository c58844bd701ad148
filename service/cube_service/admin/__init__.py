"""The HTTP side: health, metrics and the operator's commands."""

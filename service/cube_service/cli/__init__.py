"""The `cube` command. It reads flags, calls the other packages and prints. No other package imports it."""

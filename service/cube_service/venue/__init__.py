"""Runs the sequencer across restarts, trading days and clock steps. It uses only the disk and clock it is given."""

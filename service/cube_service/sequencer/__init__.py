"""Orders and journals the commands for the core. It reaches the clock and the network only through `SequencerIO`."""

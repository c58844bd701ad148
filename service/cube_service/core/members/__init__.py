"""Each login's state: its MPIDs, open orders and outbound streams. It outlasts connections and knows none."""

"""The formats and files of the data folder. It knows the stored records in `schema`, and nothing of the engine."""

"""The pytest plugin gives a test a venue in a separate process, on free ports and in a temporary folder.
Only its fixtures and markers are public; see docs/integrating/pytest.md."""

"""Order entry: the stream session, the checks on each request, and the reports that go back."""

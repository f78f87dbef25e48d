"""The linear model behind the tests: the terms' bases, and the responses in their coordinates."""

"""`detect` and `prepare`: from checked input to the right model, and the warnings that come with it."""

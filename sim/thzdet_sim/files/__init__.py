"""Reading users' files as they saved them, and writing ours so that nothing is lost."""

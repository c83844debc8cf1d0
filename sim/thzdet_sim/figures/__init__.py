"""The manual's measured figures: what they are, the record that holds them, and the tables and plots made from it."""

"""The fast twins of this family's models, under the same names."""

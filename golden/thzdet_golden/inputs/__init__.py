"""Checks on what users give: arrays, noise, text files and quantities with units."""

"""Flags for a quick search."""

QUICK = "--throughput 4Gb/s --clock 500MHz --workers 1 --vectors 8192 -o out.toml"

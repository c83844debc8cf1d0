"""From a link's needs to a design.

`search` measures the detectors. `sizing` builds each for the rate, with the user's `settings` and the `words` that
the channels ask for; `by_tone` helps it with `dft`. `report` says what was found, and `caveats` on what terms it holds.
"""

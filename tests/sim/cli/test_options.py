import re

from thzdet_sim.cli import options


def test_help_lists_every_command_once_and_the_maintainers_last():
    parser = options.parser()
    (commands,) = (each.choices for each in parser._actions if each.dest == "command")
    users, maintainers = (
        re.findall(r"^  ([a-z]+)  ", part, re.M) for part in parser.format_help().split("for maintainers:")
    )
    assert sorted(users + maintainers) == sorted(commands)
    assert users[0] == "choose" and "mutate" in maintainers

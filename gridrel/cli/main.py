"""The commands. Each is a call of the public API, which loads what it needs only when it runs."""

import click

import gridrel
from gridrel.cli import files, studies


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(gridrel.__version__, prog_name="gridrel")
def main() -> None:
    """How often, where and how badly will a power system fail to serve its load?"""


for command in (*studies.COMMANDS, *files.COMMANDS):
    main.add_command(command)

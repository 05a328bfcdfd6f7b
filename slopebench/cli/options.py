"""Options that several commands share."""

from pathlib import Path

import click

_FOLDER = click.Path(file_okay=False, path_type=Path)

data_option = click.option(
    "--data",
    type=_FOLDER,
    default="data",
    envvar="SLOPEBENCH_DATA",
    show_default=True,
    show_envvar=True,
    help="Folder for downloads and the HDF5 cache.",
)
results_option = click.option(
    "--results",
    type=_FOLDER,
    default="results",
    envvar="SLOPEBENCH_RESULTS",
    show_default=True,
    show_envvar=True,
    help="Folder that holds one folder of records and reports for each config.",
)
mirror_option = click.option(
    "--mirror",
    type=_FOLDER,
    envvar="SLOPEBENCH_MIRROR",
    show_envvar=True,
    help="Folder in which raw files are looked for first.",
)
offline_option = click.option(
    "--offline",
    is_flag=True,
    envvar="SLOPEBENCH_OFFLINE",
    show_envvar=True,
    help="Never open a connection to download data.",
)

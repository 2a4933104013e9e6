"""Options that every subcommand shares."""

import argparse

from erdo_ros.config import Config
from erdo_ros.config.overrides import add_overrides, overrides_from
from erdo_ros.models.load import load_config

__all__ = ["add_overrides", "config_from", "overrides_from"]


def config_from(source: str, arguments: argparse.Namespace) -> Config:
    return load_config(source, overrides_from(arguments))

"""What the integration tests share. The fixtures that start servers are in conftest.py."""

from .client import Client
from .config import config_for
from .programs import ROOT, program, run
from .seed import SEED
from .server import Server
from .waiting import wait_until

KB = 1 << 10
MB = 1 << 20

__all__ = [
    "Client", "KB", "MB", "ROOT", "SEED", "Server", "config_for", "program", "run", "wait_until",
]

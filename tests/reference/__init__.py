"""A model of the server that is slow, exact and short enough to check by reading."""

from .commands import Commands
from .sharing import Cache, Item, Tenant

__all__ = ["Cache", "Commands", "Item", "Tenant"]

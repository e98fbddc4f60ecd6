"""Runs mcdos-ctl against a server."""

from .programs import run


def text_of(address):
    return "%s:%d" % address if isinstance(address, tuple) else str(address)


def admin_of(server):
    """Its admin listener, or else its only tenant's."""
    return text_of(server.admin_address or server.address())


def ctl(command, server, *flags, **options):
    return run("mcdos-ctl", command, "--admin", admin_of(server), *flags, **options)

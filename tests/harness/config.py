"""Writes the text of a configuration file."""


def section(title, settings):
    lines = [f"{key} = {value}\n" for key, value in settings.items() if value is not None]
    return f"[{title}]\n{''.join(lines)}\n"


def config_for(tenants, **server):
    """A file in which each tenant has a free loopback port. A setting of None is left out.

    config_for({"web": {"budget": "32M"}, "api": {}}, memory="64M")
    """
    return section("server", server) + "".join(
        section(f"tenant {name}", {"listen": "127.0.0.1:0", **settings})
        for name, settings in tenants.items()
    )

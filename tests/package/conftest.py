"""Releases of the working tree, made outside it. They are built without optimization, and without
the unit tests, which other stages run."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

from harness import ROOT
from harness.release import JOBS, shell


@pytest.fixture(scope="session")
def outside():
    """A folder that any user can enter, which a server needs once it has dropped root."""
    with tempfile.TemporaryDirectory(prefix="mcdos-package-") as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.fixture(scope="session")
def clone(outside):
    """A configured clone. Its origin is made here, to hold uncommitted work too."""
    origin = outside / "origin.git"
    git = ["git", f"--git-dir={origin}", f"--work-tree={ROOT}", "-c", "user.name=test",
           "-c", "user.email=test@localhost"]
    shell(outside, "git", "init", "--bare", origin)
    shell(ROOT, *git, "add", "--all")
    shell(ROOT, *git, "commit", "--message", "Hold the working tree")
    shell(outside, "git", "clone", origin.as_uri(), "clone")
    shell(outside / "clone", "autoreconf", "--install")
    shell(outside / "clone", "./configure", f"--prefix={outside}/from-clone", "CFLAGS=-O0")
    return outside / "clone"


@pytest.fixture(scope="session")
def tarball(clone, outside):
    """distcheck builds the tarball, so it is also asked to install that build for us to try."""
    shell(clone, "make", JOBS, "distcheck", "DISTCHECK_CONFIGURE_FLAGS=CFLAGS=-O0",
          "check_PROGRAMS=", f"AM_DISTCHECK_DVI_TARGET=dvi install prefix={outside}/from-tarball")
    (path,) = clone.glob("mcdos-*.tar.gz")
    return path


@pytest.fixture(scope="session")
def deb(tarball, outside):
    shutil.unpack_archive(tarball, outside / "debian")
    (source,) = (outside / "debian").iterdir()
    shell(source, "env", "DEB_BUILD_OPTIONS=nocheck noopt noautodbgsym", "dpkg-buildpackage",
          "--no-sign", JOBS)
    (path,) = source.parent.glob("*.deb")
    return path


@pytest.fixture(scope="session")
def from_clone(clone, outside):
    shell(clone, "make", JOBS, "install")
    return outside / "from-clone"


@pytest.fixture(scope="session")
def from_tarball(tarball, outside):
    return outside / "from-tarball"


@pytest.fixture(scope="session")
def from_deb(deb, outside):
    """Unpacked, since to install it would start a service."""
    shell(outside, "dpkg-deb", "--extract", deb, "from-deb")
    return outside / "from-deb/usr"


@pytest.fixture(params=["from_clone", "from_tarball", "from_deb"])
def prefix(request):
    return request.getfixturevalue(request.param)

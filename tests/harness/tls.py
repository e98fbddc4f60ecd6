"""Certificates made on the spot, and a client that speaks TLS."""

import ssl
import subprocess

from .client import Client


class Authority:
    """Keeps NAME.crt and NAME.key in its folder, for itself ("ca") and all that it issues."""

    def __init__(self, folder):
        self.folder = folder
        self.certificate, self.key = self._make("ca")

    def issue(self, name, alternative="IP:127.0.0.1", days=2):
        """Returns the paths of the certificate and its key."""
        return self._make(
            name, "-CA", self.certificate, "-CAkey", self.key,
            "-addext", "basicConstraints=CA:FALSE", "-addext", f"subjectAltName={alternative}",
            "-days", str(days),
        )

    def client_context(self, identity=None):
        """Trusts this authority, and shows the certificate of `identity` if asked."""
        context = ssl.create_default_context(cafile=self.certificate)
        if identity is not None:
            context.load_cert_chain(*identity)
        return context

    def _make(self, name, *options):
        certificate, key = self.folder / f"{name}.crt", self.folder / f"{name}.key"
        subprocess.run(
            ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
             "-noenc", "-days", "2", "-subj", f"/CN={name}", "-out", certificate, "-keyout", key,
             *options],
            check=True, capture_output=True,
        )
        return certificate, key


class TlsClient(Client):
    def __init__(self, address, context, session=None):
        super().__init__(address)
        self._replies.close()
        self.socket = context.wrap_socket(self.socket, server_hostname=address[0], session=session)
        self._replies = self.socket.makefile("rb", buffering=1 << 16)

"""A TLS client that decides what goes into each record, and where the bytes stop."""

import re
import socket

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA384
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

from .tls import TlsClient

HANDSHAKE, DATA = b"\x16", b"\x17"
KEY_UPDATE = b"\x18\0\0\x01\x01"  # that asks the server to change its keys too


class RecordClient(TlsClient):
    """Encrypts its own TLS 1.3 records (RFC 8446, 5.2 and 7), and reads replies as usual."""

    def __init__(self, address, context, folder):
        context.keylog_filename = folder / "secrets"
        super().__init__(address, context)
        assert self.socket.cipher()[0] == "TLS_AES_256_GCM_SHA384"
        secrets = (folder / "secrets").read_text()
        self._secret = bytes.fromhex(re.search(r"CLIENT_TRAFFIC_SECRET_0 \w+ (\w+)", secrets)[1])
        self._sequence = 0

    def seal(self, kind, content):
        nonce = int.from_bytes(self._derive(b"iv", 12), "big") ^ self._sequence
        self._sequence += 1
        header = DATA + b"\x03\x03" + (len(content) + 17).to_bytes(2, "big")
        cipher = AESGCM(self._derive(b"key", 32))
        return header + cipher.encrypt(nonce.to_bytes(12, "big"), content + kind, header)

    def change_keys(self):
        record = self.seal(HANDSHAKE, KEY_UPDATE)
        self._secret, self._sequence = self._derive(b"traffic upd", 48), 0
        return record

    def send_records(self, *records):
        socket.socket.sendall(self.socket, b"".join(records))

    def _derive(self, label, length):
        label = b"tls13 " + label
        info = bytes([0, length, len(label)]) + label + b"\0"
        return HKDFExpand(SHA384(), length, info).derive(self._secret)

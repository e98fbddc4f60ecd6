"""What each of memcached's commands does to the model, and the reply that it gets."""

TOO_LARGE = b"SERVER_ERROR object too large for cache"
NOT_A_NUMBER = b"CLIENT_ERROR cannot increment or decrement non-numeric value"


class Commands:
    """One tenant's connection. One-line replies have no line end."""

    def __init__(self, cache, tenant):
        self.cache = cache
        self.tenant = tenant

    def get(self, keys):
        """The whole reply to a get or a gat."""
        reply = b""
        for key in keys:
            if item := self.cache.read(self.tenant, key):
                reply += b"VALUE %b %d %d\r\n%b\r\n" % (
                    key, item.flags, len(item.value), item.value
                )
        return reply + b"END\r\n"

    def version_of(self, key):
        """What stands for the cas number, which is the server's to choose."""
        item = self.cache.sees(self.tenant, key)
        return item and item.version

    def store(self, command, key, value, flags, version=None):
        old = self.cache.find(self.tenant, key)
        extends = command in ("append", "prepend")
        # An addition is judged by itself, as a plain item, unless the sum is to be encoded.
        is_encoded = old and (old.group or self.tenant.dedup)
        if not (extends and is_encoded) and self.cache.is_too_large(
                self.tenant, key, value, flags, may_share=not extends):
            # A failed set must not leave the value that it was meant to replace.
            if command == "set" and old:
                self.cache.remove(old)
            return TOO_LARGE
        if refusal := self._refusal(command, old, version):
            if command == "add":
                self.cache.refuse_add(self.tenant, old, value)
            return refusal
        if extends:
            value = old.value + value if command == "append" else value + old.value
            flags = old.flags
            if self.cache.is_too_large(self.tenant, key, value, flags):
                return b"NOT_STORED"
        self.cache.write(self.tenant, key, value, flags, brings_whole_value=not extends)
        return b"STORED"

    def add_to_number(self, key, delta):
        """incr, or decr if `delta` is negative."""
        item = self.cache.find(self.tenant, key)
        if item is None:
            return b"NOT_FOUND"
        digits = item.value.partition(b" ")[0]
        if not digits.isdigit() or int(digits) >= 2**64:
            return NOT_A_NUMBER
        number = b"%d" % (max(int(digits) + delta, 0) % 2**64)
        # memcached pads a number that has become shorter.
        value = number.ljust(len(item.value))
        if self.cache.is_too_large(self.tenant, key, value, item.flags, may_share=False):
            return TOO_LARGE
        self.cache.write(self.tenant, key, value, item.flags, brings_whole_value=False,
                         may_share=False)
        return number

    def touch(self, key):
        return b"TOUCHED" if self.cache.touch(self.tenant, key) else b"NOT_FOUND"

    def delete(self, key):
        item = self.cache.find(self.tenant, key)
        if item is None:
            return b"NOT_FOUND"
        self.cache.remove(item)
        return b"DELETED"

    def flush_all(self):
        self.cache.flush(self.tenant)
        return b"OK"

    @staticmethod
    def _refusal(command, old, version):
        match command:
            case "add" if old:
                return b"NOT_STORED"
            case "replace" | "append" | "prepend" if not old:
                return b"NOT_STORED"
            case "cas" if not old:
                return b"NOT_FOUND"
            case "cas" if old.version != version:
                return b"EXISTS"
        return None

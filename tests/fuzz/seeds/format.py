"""The forms that rig/input.h and rig/conversation.h read."""

REPEAT_MARK = b"\xfe\xfd"
CALL_MARK = b"\xfe\xfc"
CUTS = bytes([1, 7, 2, 30])


def repeated(unit, times):
    return unit + REPEAT_MARK + bytes([len(unit)]) + (times - 1).to_bytes(2, "big")


def call(*parts, door=0, after=0):
    return bytes([door, after]) + b"".join(parts)


def conversation(kind, *calls):
    return bytes([kind]) + CUTS + CALL_MARK.join(calls)

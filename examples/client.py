#!/usr/bin/env python3
"""A scrmux client from proto/SPEC.md alone: it runs a command in a session and prints the screen.

Usage: client.py COMMAND...    (needs the msgpack package, and a running daemon)
"""

import os
import socket
import struct
import sys
from typing import Any

import msgpack

Message = dict[str, Any]


class Client:
    def __init__(self) -> None:
        path = os.environ.get("SCRMUX_SOCKET") or f"{os.environ['XDG_RUNTIME_DIR']}/scrmux/socket"
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(path)
        self.stream = connection.makefile("rwb")
        self.call("hello", version=1, agent="client.py")

    def call(self, request: str, **fields: object) -> tuple[Message, bytes]:
        """Returns the reply, and the data that came before it."""
        body = msgpack.packb({"type": request, **fields})
        self.stream.write(struct.pack(">I", len(body)) + body)
        self.stream.flush()
        data = b""
        while True:
            (length,) = struct.unpack(">I", self.stream.read(4))
            reply: Message = msgpack.unpackb(self.stream.read(length))
            if reply["type"] == "error":
                raise RuntimeError(reply["message"])
            if reply["type"] != "data":
                return reply, data
            data += reply["bytes"]


def main() -> int:
    client = Client()
    session, _ = client.call("new", command=sys.argv[1:], keep=True, size={"cols": 60, "rows": 10})
    name = session["name"]
    try:
        ending, _ = client.call("wait", name=name, until="exit", timeout_ms=60_000)
        _, screen = client.call("capture", name=name, format="text")
    finally:
        client.call("kill", name=name)
    print(screen.decode().rstrip())
    return 1 if ending["status"] is None else int(ending["status"])


if __name__ == "__main__":
    sys.exit(main())

"""Python imports this in each process of the trial, which then keeps to loopback.

Any other address is refused before a packet or a DNS query is sent, and is noted for the test.
"""

import gc
import os
import sys

LOOPBACK = ("127.0.0.1", b"127.0.0.1", "localhost", None)


def keep_to_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        address = arguments[1]
        host = address[0] if isinstance(address, tuple) else None
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    else:
        return
    # urllib3 binds ::1 as it loads, to see whether there is IPv6.
    if host not in LOOPBACK and host != "::1":
        with open(os.environ["REFUSED_ADDRESSES"], "a") as notes:
            print(event, host, sys.argv, file=notes)
        raise PermissionError(f"{host!r} is not loopback")


sys.addaudithook(keep_to_loopback)
gc.set_threshold(200_000)  # a process then starts a fifth faster

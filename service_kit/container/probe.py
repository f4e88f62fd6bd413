"""`python -m service_kit.container.probe PORT`: a service's health check. It is light, and uses no proxy."""

import socket
import sys

from service_kit.container.privileges import drop_privileges

if __name__ == "__main__":
    drop_privileges()  # the engine starts a health check as it starts the entry point
    try:
        with socket.create_connection(("127.0.0.1", int(sys.argv[1])), timeout=10) as service:
            service.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
            status = service.makefile("rb").readline()
    except OSError as error:
        sys.exit(f"no answer: {error}")
    sys.exit(0 if b" 200 " in status else f"unexpected answer: {status!r}")

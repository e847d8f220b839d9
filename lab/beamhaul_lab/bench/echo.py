"""An empty gRPC stream, as a process: it answers each message with a fixed number of bytes.

It parses nothing and computes nothing, so a round trip costs only what gRPC itself does.
"""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import grpc

METHOD = "/bench.Echo/Echo"


def _serve(reply: bytes) -> None:
    def answer(requests: Iterator[bytes], _: grpc.ServicerContext) -> Iterator[bytes]:
        for _request in requests:
            yield reply

    _, service, method = METHOD.split("/")
    handlers: dict[str, grpc.RpcMethodHandler[bytes, bytes]] = {
        method: grpc.stream_stream_rpc_method_handler(answer)
    }
    server = grpc.server(
        ThreadPoolExecutor(1), [grpc.method_handlers_generic_handler(service, handlers)]
    )
    print(server.add_insecure_port("127.0.0.1:0"), flush=True)
    server.start()
    sys.stdin.read()  # ends with the parent
    os._exit(0)


if __name__ == "__main__":
    _serve(bytes(int(sys.argv[1])))

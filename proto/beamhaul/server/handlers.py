"""The one door through which every call enters a service: parse, run, turn errors into statuses."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NoReturn

import grpc
from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass

from beamhaul.codec.status import status_of, trailers_of
from beamhaul.errors import BeamhaulError, InvalidInputError, LimitExceededError

# An open stream holds a thread. The pool has as many again, so streams never starve other calls.
MAX_STREAMS = 512
POOL_THREADS = 2 * MAX_STREAMS

_log = logging.getLogger("beamhaul.server")

_Method = Callable[[Any, grpc.ServicerContext], Any]


def method_handlers(
    service: ServiceDescriptor,
    servicer: object,
    pool: ThreadPoolExecutor,
    most_bytes: Mapping[str, int],
) -> dict[str, "grpc.RpcMethodHandler[Any, Any]"]:
    """Return a handler for each method of `service`, which runs the servicer's on `pool`.

    Requests are parsed on the call's own thread. gRPC would do it on the one thread that all calls
    share, and answer damaged bytes with INTERNAL. `most_bytes` limits a request, by method.
    """
    streams = threading.Semaphore(MAX_STREAMS)
    handlers: dict[str, grpc.RpcMethodHandler[Any, Any]] = {}
    for method in service.methods:
        run = getattr(servicer, method.name)
        parse: Callable[[bytes], Message] = GetMessageClass(method.input_type).FromString
        if method.name in most_bytes:
            parse = _limited(parse, most_bytes[method.name])
        behaviour: Any
        if method.server_streaming:
            behaviour = _streaming(run, parse, method.client_streaming, streams)
            handler = (
                grpc.stream_stream_rpc_method_handler
                if method.client_streaming
                else grpc.unary_stream_rpc_method_handler
            )
        else:
            behaviour = _unary(run, parse)
            handler = grpc.unary_unary_rpc_method_handler
        behaviour.experimental_thread_pool = pool
        handlers[method.name] = handler(behaviour)
    return handlers


def _limited(parse: Callable[[bytes], Any], most_bytes: int) -> Callable[[bytes], Any]:
    def limited(request: bytes) -> Any:
        if len(request) > most_bytes:
            raise LimitExceededError(
                f"request: has {len(request)} bytes; the limit for this call is {most_bytes}"
            )
        return parse(request)

    return limited


def _unary(run: _Method, parse: Callable[[bytes], Message]) -> _Method:
    def call(request: bytes, context: grpc.ServicerContext) -> Any:
        try:
            return run(parse(request), context).SerializeToString()
        except Exception as error:
            _abort(context, error)

    return call


def _streaming(
    run: _Method, parse: Callable[[bytes], Message], many: bool, streams: threading.Semaphore
) -> _Method:
    def call(request: Any, context: grpc.ServicerContext) -> Iterator[bytes]:
        if not streams.acquire(blocking=False):
            _abort(context, LimitExceededError(f"streams: {MAX_STREAMS} are open, the limit"))
        try:
            for response in run(map(parse, request) if many else parse(request), context):
                yield response.SerializeToString()
        except grpc.RpcError:
            return  # The caller has left.
        except Exception as error:
            _abort(context, error)
        finally:
            streams.release()

    return call


def _abort(context: grpc.ServicerContext, error: Exception) -> NoReturn:
    if isinstance(error, DecodeError):
        error = InvalidInputError("request: the bytes are not this call's protobuf message")
    if not isinstance(error, BeamhaulError):
        _log.error("a call failed", exc_info=error)
        error = BeamhaulError(f"unexpected {type(error).__name__}: see the server's log")
    context.set_trailing_metadata(trailers_of(error))
    context.abort(*status_of(error))

from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from beamhaul.v1 import controller_pb2_grpc as pb_grpc
from tests.wire.rpc.scripted import Scripted


@pytest.fixture
def scripted():
    servicer = Scripted()
    servicer.server = grpc.server(
        ThreadPoolExecutor(8), options=[("grpc.max_receive_message_length", -1)]
    )
    pb_grpc.add_ControllerServiceServicer_to_server(servicer, servicer.server)
    servicer.address = f"127.0.0.1:{servicer.server.add_insecure_port('127.0.0.1:0')}"
    servicer.server.start()
    yield servicer
    servicer.server.stop(0).wait()

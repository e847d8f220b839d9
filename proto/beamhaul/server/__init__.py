"""What both gRPC services are built on: ports, handlers, access control and metrics."""

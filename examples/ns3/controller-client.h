// One network's line to a controller. No call waits for ever; a failure throws.
#pragma once

#include <grpcpp/grpcpp.h>

#include <chrono>
#include <memory>
#include <string>

#include "beamhaul/v1/controller.grpc.pb.h"

namespace pb = beamhaul::v1;

class ControllerClient {
 public:
  // Registers the network.
  ControllerClient(const std::string& address, const pb::Network& network, double timeout_s);
  // Ends the stream, and releases the network if the controller still answers.
  ~ControllerClient();

  const pb::Layout& Layout() const { return registration_.layout(); }

  // One round trip on StreamSteps.
  pb::StreamStepsResponse Step(const pb::Report& report);

 private:
  using Clock = std::chrono::system_clock;

  void Await(Clock::time_point deadline);
  grpc::Status Finish();

  Clock::duration timeout_;
  std::unique_ptr<pb::ControllerService::Stub> stub_;
  pb::RegisterNetworkResponse registration_;
  // A context's deadline would cover the whole stream. The asynchronous API gives one per step.
  grpc::CompletionQueue completions_;
  grpc::ClientContext stream_context_;
  std::unique_ptr<grpc::ClientAsyncReaderWriter<pb::StreamStepsRequest, pb::StreamStepsResponse>>
      stream_;
  bool finished_ = false;
};

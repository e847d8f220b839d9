#include "controller-client.h"

#include <stdexcept>

namespace {

std::runtime_error Failure(const std::string& call, const grpc::Status& status) {
  return std::runtime_error(call + " failed with gRPC status " +
                            std::to_string(status.error_code()) + ": " + status.error_message());
}

}  // namespace

ControllerClient::ControllerClient(const std::string& address, const pb::Network& network,
                                   double timeout_s)
    : timeout_(std::chrono::duration_cast<Clock::duration>(
          std::chrono::duration<double>(timeout_s))) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);  // http_proxy captures even loopback.
  stub_ = pb::ControllerService::NewStub(
      grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments));

  pb::RegisterNetworkRequest request;
  *request.mutable_network() = network;
  grpc::ClientContext context;
  context.set_deadline(Clock::now() + timeout_);
  const auto status = stub_->RegisterNetwork(&context, request, &registration_);
  if (!status.ok()) throw Failure("RegisterNetwork", status);
}

ControllerClient::~ControllerClient() {
  if (stream_ && !finished_) {
    stream_context_.TryCancel();
    Finish();
  }
  completions_.Shutdown();

  pb::ReleaseNetworkRequest request;
  request.set_network_id(registration_.network_id());
  pb::ReleaseNetworkResponse response;
  grpc::ClientContext context;
  context.set_deadline(Clock::now() + timeout_);
  stub_->ReleaseNetwork(&context, request, &response);  // If this fails, the network expires.
}

pb::StreamStepsResponse ControllerClient::Step(const pb::Report& report) {
  if (finished_) throw std::logic_error("the stream has ended");
  const auto deadline = Clock::now() + timeout_;
  if (!stream_) {
    stream_ = stub_->AsyncStreamSteps(&stream_context_, &completions_, this);
    Await(deadline);
  }
  pb::StreamStepsRequest request;
  request.set_network_id(registration_.network_id());
  *request.mutable_report() = report;
  stream_->Write(request, this);
  Await(deadline);
  pb::StreamStepsResponse response;
  stream_->Read(&response, this);
  Await(deadline);
  return response;
}

// Waits for the one operation under way.
void ControllerClient::Await(Clock::time_point deadline) {
  void* tag;
  bool ok = false;
  if (completions_.AsyncNext(&tag, &ok, deadline) == grpc::CompletionQueue::TIMEOUT) {
    stream_context_.TryCancel();
    completions_.Next(&tag, &ok);
    Finish();
    throw Failure("StreamSteps", {grpc::DEADLINE_EXCEEDED, "no answer within the timeout"});
  }
  if (!ok) throw Failure("StreamSteps", Finish());
}

// Returns the status of a stream that has broken or was cancelled.
grpc::Status ControllerClient::Finish() {
  grpc::Status status;
  void* tag;
  bool ok;
  stream_->Finish(&status, this);
  completions_.Next(&tag, &ok);
  finished_ = true;
  return status;
}

# `make` builds build/backhaul. All that it takes from Beamhaul is controller.proto.
BUILD ?= build
PROTO ?= ../../proto
CXXFLAGS ?= -O1 -Wall -Wextra

# Named here because the flags in Debian's ns3-*.pc files are malformed.
NS3 := applications core flow-monitor internet mobility network propagation stats virtual-net-device
STUB := $(BUILD)/beamhaul/v1/controller
OBJECTS := $(patsubst %.cc,$(BUILD)/%.o,$(wildcard *.cc)) $(STUB).pb.o $(STUB).grpc.pb.o
COMPILE = $(CXX) -std=c++17 $(CXXFLAGS) -MMD -I$(BUILD) $(shell pkg-config --cflags grpc++) -c $< -o $@

$(BUILD)/backhaul: $(OBJECTS)
	$(CXX) $^ $(NS3:%=-lns3-%) $(shell pkg-config --libs grpc++ protobuf) -o $@

$(STUB).pb.cc $(STUB).grpc.pb.cc &: $(PROTO)/beamhaul/v1/controller.proto
	mkdir -p $(BUILD)
	protoc -I$(PROTO) --cpp_out=$(BUILD) --grpc_out=$(BUILD) \
	  --plugin=protoc-gen-grpc=$(shell command -v grpc_cpp_plugin) $<

$(BUILD)/%.o: %.cc $(STUB).pb.cc
	$(COMPILE)

$(STUB).pb.o $(STUB).grpc.pb.o: %.o: %.cc
	$(COMPILE)

-include $(OBJECTS:.o=.d)

// The run's values in each frame.

const frameCount = Math.ceil(run.slots / run.frame_slots);
const frames = Array.from({ length: frameCount }, (_, frame) => frame);
const values = decoded(run.values);

function decoded(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

// A quantity's mean per slot in a frame, for the run or for a node, link, flow or path.
function value(subject, quantity, frame) {
  const track = subject.tracks[quantity];
  return track === undefined ? 0 : values[track * frameCount + frame];
}

const startMs = (frame) => Math.min(frame * run.frame_slots, run.slots) * run.slot_ms;
const middleMs = (frame) => (startMs(frame) + startMs(frame + 1)) / 2;
const gbps = (bitsPerSlot) => bitsPerSlot / run.slot_ms / 1e6;

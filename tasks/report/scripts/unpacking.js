// Reads back the arrays of packing.py. A page joins its scripts into one module.

async function inflated(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function codesOf(planes, { width, differences }) {
  const size = planes.length / width;
  const codes = width === 2 ? new Int16Array(size) : new Int32Array(size);
  for (let at = 0; at < size; at++) {
    let folded = 0;
    for (let plane = 0; plane < width; plane++) folded |= planes[plane * size + at] << (8 * plane);
    codes[at] = (folded >>> 1) ^ -(folded & 1);
  }
  for (let pass = 0; pass < differences; pass++) {
    for (let at = 1; at < size; at++) codes[at] += codes[at - 1];
  }
  return codes;
}

function fromSteps(codes, { width, step }) {
  const missing = -(2 ** (8 * width - 1));
  const values = new Float64Array(codes.length);
  for (let at = 0; at < codes.length; at++) values[at] = codes[at] === missing ? NaN : codes[at] * step;
  return values;
}

function fromBits(codes, { bits }) {
  const words = new Int32Array(codes.length);
  for (let at = 0; at < codes.length; at++) words[at] = codes[at] << (23 - bits);
  return new Float32Array(words.buffer);
}

// Gives `values`, flat, and `at(i, j, ...)`: the number at these indices, or the flat array under them.
async function unpack(packed) {
  const codes = codesOf(await inflated(packed.data), packed);
  const values = "bits" in packed ? fromBits(codes, packed) : fromSteps(codes, packed);
  if (packed.largest) {
    const largest = (await unpack(packed.largest)).values;
    const length = values.length / largest.length;
    for (let at = 0; at < values.length; at++) values[at] *= Math.abs(values[at]) * largest[Math.floor(at / length)];
  }
  function at(...indices) {
    let [first, length] = [0, values.length];
    indices.forEach((index, axis) => {
      length /= packed.shape[axis];
      first += index * length;
    });
    return indices.length === packed.shape.length ? values[first] : Array.from(values.subarray(first, first + length));
  }
  return { values, at };
}

async function unpackAll(named) {
  const entries = Object.entries(named).map(async ([name, packed]) => [name, await unpack(packed)]);
  return Object.fromEntries(await Promise.all(entries));
}

// Gives each row's text.
async function unpackChoices({ texts, choice }) {
  const { values } = await unpack(choice);
  return (row) => texts[values[row]];
}

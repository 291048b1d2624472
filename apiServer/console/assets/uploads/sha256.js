// SHA-256, by FIPS 180-4. The browser's own needs the whole file in memory, and is absent from pages without TLS.

const primes = [];
for (let n = 2; primes.length < 64; n++) if (primes.every((prime) => n % prime)) primes.push(n);
const fraction = (x) => Math.floor((x % 1) * 2 ** 32);
const constants = Int32Array.from(primes, (prime) => fraction(Math.cbrt(prime)));
const initial = Int32Array.from(primes.slice(0, 8), (prime) => fraction(Math.sqrt(prime)));

const sliceSize = 2 << 20;
const rotate = (x, n) => (x >>> n) | (x << (32 - n));

// absorb takes the whole blocks of a buffer into the state.
function absorb(state, buffer) {
  const view = new DataView(buffer), w = new Int32Array(64);
  for (let at = 0; at + 64 <= buffer.byteLength; at += 64) {
    let a = state[0], b = state[1], c = state[2], d = state[3], e = state[4], f = state[5], g = state[6], h = state[7];
    for (let i = 0; i < 64; i++) {
      if (i < 16) {
        w[i] = view.getInt32(at + 4 * i);
      } else {
        const x = w[i - 15], y = w[i - 2];
        w[i] = w[i - 16] + (rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3)) + w[i - 7] + (rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10));
      }
      const first = (h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g)) + constants[i] + w[i]) | 0;
      const second = ((rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c))) | 0;
      h = g; g = f; f = e; e = (d + first) | 0; d = c; c = b; b = a; a = (first + second) | 0;
    }
    state[0] += a; state[1] += b; state[2] += c; state[3] += d; state[4] += e; state[5] += f; state[6] += g; state[7] += h;
  }
}

// sha256 resolves with a blob's digest in base64. progress gets the bytes read so far, and may throw to stop.
export async function sha256(blob, progress) {
  const state = initial.slice();
  let buffer;
  for (let at = 0; at <= blob.size; at += sliceSize) {
    progress?.(at);
    absorb(state, (buffer = await blob.slice(at, at + sliceSize).arrayBuffer()));
  }
  const left = blob.size % 64, padded = new Uint8Array(left < 56 ? 64 : 128);
  padded.set(new Uint8Array(buffer, buffer.byteLength - left));
  padded[left] = 0x80;
  new DataView(padded.buffer).setBigUint64(padded.length - 8, BigInt(blob.size) * 8n);
  absorb(state, padded.buffer);
  return btoa([...state].map((word) => String.fromCharCode(word >>> 24, (word >>> 16) & 255, (word >>> 8) & 255, word & 255)).join(""));
}

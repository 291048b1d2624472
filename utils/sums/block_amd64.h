// BLOCK takes 64 bytes through MD5 (RFC 1321) and SHA-256 (FIPS 180-4), four steps of each in turn. Its user defines
// STEP, F, G, H and I, and the registers A to D, for MD5. SHA and SCHEDULE get the schedule's registers for two streams.
#define BLOCK \
	MD5(0, F, 7, 12, 17, 22, 0, 1, 2, 3); \
	SHA(0, X3, X11); SCHEDULE(X3, X4, X5, X6, X11, X12, X13, X14); \
	MD5(1, F, 7, 12, 17, 22, 4, 5, 6, 7); \
	SHA(1, X4, X12); SCHEDULE(X4, X5, X6, X3, X12, X13, X14, X11); \
	MD5(2, F, 7, 12, 17, 22, 8, 9, 10, 11); \
	SHA(2, X5, X13); SCHEDULE(X5, X6, X3, X4, X13, X14, X11, X12); \
	MD5(3, F, 7, 12, 17, 22, 12, 13, 14, 15); \
	SHA(3, X6, X14); SCHEDULE(X6, X3, X4, X5, X14, X11, X12, X13); \
	MD5(4, G, 5, 9, 14, 20, 1, 6, 11, 0); \
	SHA(4, X3, X11); SCHEDULE(X3, X4, X5, X6, X11, X12, X13, X14); \
	MD5(5, G, 5, 9, 14, 20, 5, 10, 15, 4); \
	SHA(5, X4, X12); SCHEDULE(X4, X5, X6, X3, X12, X13, X14, X11); \
	MD5(6, G, 5, 9, 14, 20, 9, 14, 3, 8); \
	SHA(6, X5, X13); SCHEDULE(X5, X6, X3, X4, X13, X14, X11, X12); \
	MD5(7, G, 5, 9, 14, 20, 13, 2, 7, 12); \
	SHA(7, X6, X14); SCHEDULE(X6, X3, X4, X5, X14, X11, X12, X13); \
	MD5(8, H, 4, 11, 16, 23, 5, 8, 11, 14); \
	SHA(8, X3, X11); SCHEDULE(X3, X4, X5, X6, X11, X12, X13, X14); \
	MD5(9, H, 4, 11, 16, 23, 1, 4, 7, 10); \
	SHA(9, X4, X12); SCHEDULE(X4, X5, X6, X3, X12, X13, X14, X11); \
	MD5(10, H, 4, 11, 16, 23, 13, 0, 3, 6); \
	SHA(10, X5, X13); SCHEDULE(X5, X6, X3, X4, X13, X14, X11, X12); \
	MD5(11, H, 4, 11, 16, 23, 9, 12, 15, 2); \
	SHA(11, X6, X14); SCHEDULE(X6, X3, X4, X5, X14, X11, X12, X13); \
	MD5(12, I, 6, 10, 15, 21, 0, 7, 14, 5); \
	SHA(12, X3, X11); \
	MD5(13, I, 6, 10, 15, 21, 12, 3, 10, 1); \
	SHA(13, X4, X12); \
	MD5(14, I, 6, 10, 15, 21, 8, 15, 6, 13); \
	SHA(14, X5, X13); \
	MD5(15, I, 6, 10, 15, 21, 4, 11, 2, 9); \
	SHA(15, X6, X14)

#define MD5(i, f, s0, s1, s2, s3, w0, w1, w2, w3) \
	STEP(f, A, B, C, D, s0, w0, sines<>+(i*16)(SB)); \
	STEP(f, D, A, B, C, s1, w1, sines<>+(i*16+4)(SB)); \
	STEP(f, C, D, A, B, s2, w2, sines<>+(i*16+8)(SB)); \
	STEP(f, B, C, D, A, s3, w3, sines<>+(i*16+12)(SB))

// LOAD starts SHA-256's schedule, of which sixteen words are kept. X8 holds bigEndian.
#define LOAD(data, w0, w1, w2, w3) \
	MOVOU 0(data), w0; MOVOU 16(data), w1; MOVOU 32(data), w2; MOVOU 48(data), w3; \
	PSHUFB X8, w0; PSHUFB X8, w1; PSHUFB X8, w2; PSHUFB X8, w3

// ROUNDS is four rounds on the state in s0 and s1.
#define ROUNDS(i, w, s0, s1) MOVOU roots<>+(i*16)(SB), X0; PADDL w, X0; SHA256RNDS2 X0, s0, s1; PSHUFD $0x0e, X0, X0; SHA256RNDS2 X0, s1, s0

// NEXT replaces the schedule's oldest four words, w0, with its next four.
#define NEXT(w0, w1, w2, w3) SHA256MSG1 w1, w0; MOVO w3, X7; PALIGNR $4, w2, X7; PADDL X7, w0; SHA256MSG2 w3, w0

DATA bigEndian<>+0(SB)/8, $0x0405060700010203
DATA bigEndian<>+8(SB)/8, $0x0c0d0e0f08090a0b
GLOBL bigEndian<>(SB), RODATA|NOPTR, $16

#define WORDS(table, i, k0, k1, k2, k3) \
	DATA table<>+(i*16)(SB)/4, $k0; DATA table<>+(i*16+4)(SB)/4, $k1; DATA table<>+(i*16+8)(SB)/4, $k2; DATA table<>+(i*16+12)(SB)/4, $k3

WORDS(sines, 0, 0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee)
WORDS(sines, 1, 0xf57c0faf, 0x4787c62a, 0xa8304613, 0xfd469501)
WORDS(sines, 2, 0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be)
WORDS(sines, 3, 0x6b901122, 0xfd987193, 0xa679438e, 0x49b40821)
WORDS(sines, 4, 0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa)
WORDS(sines, 5, 0xd62f105d, 0x02441453, 0xd8a1e681, 0xe7d3fbc8)
WORDS(sines, 6, 0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed)
WORDS(sines, 7, 0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a)
WORDS(sines, 8, 0xfffa3942, 0x8771f681, 0x6d9d6122, 0xfde5380c)
WORDS(sines, 9, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70)
WORDS(sines, 10, 0x289b7ec6, 0xeaa127fa, 0xd4ef3085, 0x04881d05)
WORDS(sines, 11, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665)
WORDS(sines, 12, 0xf4292244, 0x432aff97, 0xab9423a7, 0xfc93a039)
WORDS(sines, 13, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1)
WORDS(sines, 14, 0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1)
WORDS(sines, 15, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb, 0xeb86d391)
GLOBL sines<>(SB), RODATA|NOPTR, $256

WORDS(roots, 0, 0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5)
WORDS(roots, 1, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5)
WORDS(roots, 2, 0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3)
WORDS(roots, 3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174)
WORDS(roots, 4, 0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc)
WORDS(roots, 5, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da)
WORDS(roots, 6, 0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7)
WORDS(roots, 7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967)
WORDS(roots, 8, 0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13)
WORDS(roots, 9, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85)
WORDS(roots, 10, 0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3)
WORDS(roots, 11, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070)
WORDS(roots, 12, 0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5)
WORDS(roots, 13, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3)
WORDS(roots, 14, 0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208)
WORDS(roots, 15, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2)
GLOBL roots<>(SB), RODATA|NOPTR, $256

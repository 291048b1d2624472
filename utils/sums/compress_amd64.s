#include "textflag.h"

// MD5 (RFC 1321) keeps its state in AX, BX, CX and DX. Each function below adds its value to a, and uses b last,
// because the step before has only just computed it.
#define F(a, b, c, d) MOVL c, R8; XORL d, R8; ANDL b, R8; XORL d, R8; ADDL R8, a
#define G(a, b, c, d) MOVL d, R8; NOTL R8; ANDL c, R8; ADDL R8, a; MOVL d, R8; ANDL b, R8; ADDL R8, a
#define H(a, b, c, d) MOVL c, R8; XORL d, R8; XORL b, R8; ADDL R8, a
#define I(a, b, c, d) MOVL d, R8; NOTL R8; ORL b, R8; XORL c, R8; ADDL R8, a

#define STEP(f, a, b, c, d, shift, word, sine) ADDL $sine, a; ADDL (word*4)(SI), a; f(a, b, c, d); ROLL $shift, a; ADDL b, a

// MD5 is four steps.
#define MD5(f, s0, s1, s2, s3, w0, w1, w2, w3, t0, t1, t2, t3) \
	STEP(f, AX, BX, CX, DX, s0, w0, t0); \
	STEP(f, DX, AX, BX, CX, s1, w1, t1); \
	STEP(f, CX, DX, AX, BX, s2, w2, t2); \
	STEP(f, BX, CX, DX, AX, s3, w3, t3)

// SHA-256 (FIPS 180-4) keeps its state in X1 and X2, and sixteen words of its schedule in X3 to X6.
#define LOAD(i, w) MOVOU (i*16)(SI), w; PSHUFB X8, w

// SHA is four rounds.
#define SHA(i, w) MOVOU roots<>+(i*16)(SB), X0; PADDL w, X0; SHA256RNDS2 X0, X1, X2; PSHUFD $0x0e, X0, X0; SHA256RNDS2 X0, X2, X1

// NEXT replaces the schedule's oldest four words, w0, with its next four.
#define NEXT(w0, w1, w2, w3) SHA256MSG1 w1, w0; MOVO w3, X7; PALIGNR $4, w2, X7; PADDL X7, w0; SHA256MSG2 w3, w0

// func compress(sha *[8]uint32, md *[4]uint32, blocks []byte)
TEXT ·compress(SB), NOSPLIT, $0-40
	MOVQ  sha+0(FP), R13
	MOVQ  md+8(FP), R8
	MOVQ  blocks_base+16(FP), SI
	MOVQ  blocks_len+24(FP), DI
	MOVOU 0(R13), X1
	MOVOU 16(R13), X2
	MOVOU bigEndian<>(SB), X8
	MOVL  0(R8), AX
	MOVL  4(R8), BX
	MOVL  8(R8), CX
	MOVL  12(R8), DX

block:
	SUBQ $64, DI
	JLT  done
	MOVO X1, X9; MOVO X2, X10
	MOVL AX, R9; MOVL BX, R10; MOVL CX, R11; MOVL DX, R12
	LOAD(0, X3); LOAD(1, X4); LOAD(2, X5); LOAD(3, X6)

	MD5(F, 7, 12, 17, 22, 0, 1, 2, 3, 0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee)
	SHA(0, X3); NEXT(X3, X4, X5, X6)
	MD5(F, 7, 12, 17, 22, 4, 5, 6, 7, 0xf57c0faf, 0x4787c62a, 0xa8304613, 0xfd469501)
	SHA(1, X4); NEXT(X4, X5, X6, X3)
	MD5(F, 7, 12, 17, 22, 8, 9, 10, 11, 0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be)
	SHA(2, X5); NEXT(X5, X6, X3, X4)
	MD5(F, 7, 12, 17, 22, 12, 13, 14, 15, 0x6b901122, 0xfd987193, 0xa679438e, 0x49b40821)
	SHA(3, X6); NEXT(X6, X3, X4, X5)
	MD5(G, 5, 9, 14, 20, 1, 6, 11, 0, 0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa)
	SHA(4, X3); NEXT(X3, X4, X5, X6)
	MD5(G, 5, 9, 14, 20, 5, 10, 15, 4, 0xd62f105d, 0x02441453, 0xd8a1e681, 0xe7d3fbc8)
	SHA(5, X4); NEXT(X4, X5, X6, X3)
	MD5(G, 5, 9, 14, 20, 9, 14, 3, 8, 0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed)
	SHA(6, X5); NEXT(X5, X6, X3, X4)
	MD5(G, 5, 9, 14, 20, 13, 2, 7, 12, 0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a)
	SHA(7, X6); NEXT(X6, X3, X4, X5)
	MD5(H, 4, 11, 16, 23, 5, 8, 11, 14, 0xfffa3942, 0x8771f681, 0x6d9d6122, 0xfde5380c)
	SHA(8, X3); NEXT(X3, X4, X5, X6)
	MD5(H, 4, 11, 16, 23, 1, 4, 7, 10, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70)
	SHA(9, X4); NEXT(X4, X5, X6, X3)
	MD5(H, 4, 11, 16, 23, 13, 0, 3, 6, 0x289b7ec6, 0xeaa127fa, 0xd4ef3085, 0x04881d05)
	SHA(10, X5); NEXT(X5, X6, X3, X4)
	MD5(H, 4, 11, 16, 23, 9, 12, 15, 2, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665)
	SHA(11, X6); NEXT(X6, X3, X4, X5)
	MD5(I, 6, 10, 15, 21, 0, 7, 14, 5, 0xf4292244, 0x432aff97, 0xab9423a7, 0xfc93a039)
	SHA(12, X3)
	MD5(I, 6, 10, 15, 21, 12, 3, 10, 1, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1)
	SHA(13, X4)
	MD5(I, 6, 10, 15, 21, 8, 15, 6, 13, 0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1)
	SHA(14, X5)
	MD5(I, 6, 10, 15, 21, 4, 11, 2, 9, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb, 0xeb86d391)
	SHA(15, X6)

	PADDL X9, X1; PADDL X10, X2
	ADDL  R9, AX; ADDL R10, BX; ADDL R11, CX; ADDL R12, DX
	ADDQ  $64, SI
	JMP   block

done:
	MOVQ  md+8(FP), R8
	MOVOU X1, 0(R13)
	MOVOU X2, 16(R13)
	MOVL  AX, 0(R8)
	MOVL  BX, 4(R8)
	MOVL  CX, 8(R8)
	MOVL  DX, 12(R8)
	RET

DATA bigEndian<>+0(SB)/8, $0x0405060700010203
DATA bigEndian<>+8(SB)/8, $0x0c0d0e0f08090a0b
GLOBL bigEndian<>(SB), RODATA|NOPTR, $16

#define ROOTS(i, k0, k1, k2, k3) \
	DATA roots<>+(i*16)(SB)/4, $k0; DATA roots<>+(i*16+4)(SB)/4, $k1; DATA roots<>+(i*16+8)(SB)/4, $k2; DATA roots<>+(i*16+12)(SB)/4, $k3

ROOTS(0, 0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5)
ROOTS(1, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5)
ROOTS(2, 0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3)
ROOTS(3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174)
ROOTS(4, 0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc)
ROOTS(5, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da)
ROOTS(6, 0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7)
ROOTS(7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967)
ROOTS(8, 0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13)
ROOTS(9, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85)
ROOTS(10, 0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3)
ROOTS(11, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070)
ROOTS(12, 0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5)
ROOTS(13, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3)
ROOTS(14, 0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208)
ROOTS(15, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2)
GLOBL roots<>(SB), RODATA|NOPTR, $256

#include "textflag.h"
#include "block_amd64.h"

#define A AX
#define B BX
#define C CX
#define D DX

// Each function adds its value to a, and uses b last, because the step before has only just computed it.
#define F(a, b, c, d) MOVL c, R8; XORL d, R8; ANDL b, R8; XORL d, R8; ADDL R8, a
#define G(a, b, c, d) MOVL d, R8; NOTL R8; ANDL c, R8; ADDL R8, a; MOVL d, R8; ANDL b, R8; ADDL R8, a
#define H(a, b, c, d) MOVL c, R8; XORL d, R8; XORL b, R8; ADDL R8, a
#define I(a, b, c, d) MOVL d, R8; NOTL R8; ORL b, R8; XORL c, R8; ADDL R8, a

#define STEP(f, a, b, c, d, shift, word, sine) ADDL sine, a; ADDL (word*4)(SI), a; f(a, b, c, d); ROLL $shift, a; ADDL b, a
#define SHA(i, w, v) ROUNDS(i, w, X1, X2)
#define SCHEDULE(w0, w1, w2, w3, v0, v1, v2, v3) NEXT(w0, w1, w2, w3)

// func compressOne(w *words, blocks []byte)
TEXT ·compressOne(SB), NOSPLIT, $0-32
	MOVQ  w+0(FP), R13
	MOVQ  blocks_base+8(FP), SI
	MOVQ  blocks_len+16(FP), DI
	MOVOU bigEndian<>(SB), X8
	MOVOU 0(R13), X1; MOVOU 16(R13), X2
	MOVL  32(R13), A; MOVL 36(R13), B; MOVL 40(R13), C; MOVL 44(R13), D

block:
	SUBQ $64, DI
	JLT  done
	MOVO X1, X9; MOVO X2, X10
	MOVL A, R9; MOVL B, R10; MOVL C, R11; MOVL D, R12
	PREFETCHT0 1024(SI)
	LOAD(SI, X3, X4, X5, X6)
	BLOCK
	PADDL X9, X1; PADDL X10, X2
	ADDL  R9, A; ADDL R10, B; ADDL R11, C; ADDL R12, D
	ADDQ  $64, SI
	JMP   block

done:
	MOVOU X1, 0(R13); MOVOU X2, 16(R13)
	MOVL  A, 32(R13); MOVL B, 36(R13); MOVL C, 40(R13); MOVL D, 44(R13)
	RET

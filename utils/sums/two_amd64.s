#include "textflag.h"
#include "block_amd64.h"

// The two MD5s share their instructions, each in one lane of a vector. The other lanes are not used.
#define A X16
#define B X17
#define C X18
#define D X19

// The functions are truth tables, in which b is 0xaa, c is 0xcc and d is 0xf0.
#define F 0xd8
#define G 0xac
#define H 0x96
#define I 0x63

#define STEP(f, a, b, c, d, shift, word, sine) \
	VPADDD.BCST sine, a, a; VPADDD (word*8)(SP), a, a; \
	VMOVDQA32 d, X20; VPTERNLOGD $f, b, c, X20; VPADDD X20, a, a; VPROLD $shift, a, a; VPADDD b, a, a

#define SHA(i, w, v) ROUNDS(i, w, X1, X2); ROUNDS(i, v, X9, X10)
#define SCHEDULE(w0, w1, w2, w3, v0, v1, v2, v3) NEXT(w0, w1, w2, w3); NEXT(v0, v1, v2, v3)

// ZIP puts four words of each stream on the stack, in turns.
#define ZIP(i) \
	VMOVDQU32 (i*16)(SI), X20; VPUNPCKLDQ (i*16)(DI), X20, X21; VPUNPCKHDQ (i*16)(DI), X20, X20; \
	VMOVDQU32 X21, (i*32)(SP); VMOVDQU32 X20, (i*32+16)(SP)

#define FETCH(at, lanes) VMOVD at(AX), lanes; VPINSRD $1, at(BX), lanes, lanes
#define STORE(at, lanes) VMOVD lanes, at(AX); VPEXTRD $1, lanes, at(BX)

// func compressTwo(w, v *words, blocks, others []byte)
TEXT ·compressTwo(SB), NOSPLIT, $136-64
	MOVQ  w+0(FP), AX
	MOVQ  v+8(FP), BX
	MOVQ  blocks_base+16(FP), SI
	MOVQ  blocks_len+24(FP), CX
	MOVQ  others_base+40(FP), DI
	MOVOU bigEndian<>(SB), X8
	MOVOU 0(AX), X1; MOVOU 16(AX), X2; MOVOU 0(BX), X9; MOVOU 16(BX), X10
	FETCH(32, A); FETCH(36, B); FETCH(40, C); FETCH(44, D)

block:
	SUBQ $64, CX
	JLT  done
	VMOVDQA32 A, X22; VMOVDQA32 B, X23; VMOVDQA32 C, X24; VMOVDQA32 D, X25
	VMOVDQA32 X1, X26; VMOVDQA32 X2, X27; VMOVDQA32 X9, X28; VMOVDQA32 X10, X29
	PREFETCHT0 1024(SI); PREFETCHT0 1024(DI)
	ZIP(0); ZIP(1); ZIP(2); ZIP(3)
	LOAD(SI, X3, X4, X5, X6)
	LOAD(DI, X11, X12, X13, X14)
	BLOCK
	VPADDD X22, A, A; VPADDD X23, B, B; VPADDD X24, C, C; VPADDD X25, D, D
	VPADDD X26, X1, X1; VPADDD X27, X2, X2; VPADDD X28, X9, X9; VPADDD X29, X10, X10
	ADDQ   $64, SI
	ADDQ   $64, DI
	JMP    block

done:
	MOVOU X1, 0(AX); MOVOU X2, 16(AX); MOVOU X9, 0(BX); MOVOU X10, 16(BX)
	STORE(32, A); STORE(36, B); STORE(40, C); STORE(44, D)
	RET

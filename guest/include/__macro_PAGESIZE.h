/* wasi-libc's PAGESIZE is the address of a symbol, which moves with a position-independent object. */
#ifndef __wasilibc___macro_PAGESIZE_h
#define __wasilibc___macro_PAGESIZE_h

#define PAGESIZE (0x10000UL)

#endif

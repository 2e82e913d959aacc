// What the host uses of heap.ts. That is compiled as a library, since the compiler looks for its functions by name.

export { __collect, __new, heapSize } from "heap";

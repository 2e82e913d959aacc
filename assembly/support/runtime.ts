// The functions of heap.ts that the host calls. heap.ts is compiled as a library, since the compiler looks
// its functions up by name.

export { __collect, __new, heapSize } from "heap";

// The type of the module that scripts/heap-allocator.js supplies.

/** assembly/heap/, compiled, in base64. */
declare const code: string;
export default code;

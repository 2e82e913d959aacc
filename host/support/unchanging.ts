/** Files whose bytes nobody writes to. What is worked out from one can be kept for as long as the file is. */
export const unchangingFiles = new WeakSet<Uint8Array>();

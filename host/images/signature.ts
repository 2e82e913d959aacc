/** An image starts with these bytes: a zero, and "rtldimg". */
export const SIGNATURE = [0, 0x72, 0x74, 0x6c, 0x64, 0x69, 0x6d, 0x67];

export const isImage = (bytes: Uint8Array) => SIGNATURE.every((byte, at) => bytes[at] === byte);

/** The last part of a path or a URL. */
export const baseName = (path: string): string => path.replace(/.*[/\\]/s, "");

/** Whether a file's name is that of one of the shipped libraries. */
export const isShippedName = (name: string): boolean =>
  /^lib(c|c\+\+|pthread|setjmp|wasi-[\w-]+)\.so$/.test(name);

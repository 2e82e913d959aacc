// What the build plugin makes of an import: a URL that `dlopen`, `program` and `preload` take.

declare module "*.so" {
  const object: URL;
  export default object;
}

declare module "*.c" {
  const object: URL;
  export default object;
}

declare module "*.cc" {
  const object: URL;
  export default object;
}

declare module "*.cpp" {
  const object: URL;
  export default object;
}

declare module "*.cxx" {
  const object: URL;
  export default object;
}

declare module "*?rtld" {
  const object: URL;
  export default object;
}

declare module "*?prelink" {
  const start: import("../prelink/interface.js").Start;
  export default start;
}

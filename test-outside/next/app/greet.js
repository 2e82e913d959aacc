/** Has the plugin greet, in a linker or a sandbox. */
export async function greet(on, location, name) {
  const hello = await on.dlsym(await on.dlopen(location), "hello", {
    parameters: ["string"],
    result: "string",
  });
  return hello(name);
}

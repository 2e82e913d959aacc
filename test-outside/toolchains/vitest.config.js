import base from "../../vitest.config.js";

// A test may have to install its toolchain first.
export default {
  test: { ...base.test, include: ["test-outside/toolchains/*.test.js"], testTimeout: 900_000 },
};

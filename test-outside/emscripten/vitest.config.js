import base from "../../vitest.config.js";

// Emscripten builds its libraries at their first use, on every core.
export default {
  test: {
    ...base.test,
    include: ["test-outside/emscripten/*.test.js"],
    fileParallelism: false,
    hookTimeout: 1_800_000,
    testTimeout: 1_800_000,
  },
};

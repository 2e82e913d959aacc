import base from "../../vitest.config.js";

// With the packaged Clang, SQLite takes minutes.
export default {
  test: {
    ...base.test,
    include: ["test-outside/projects/*.test.js"],
    testTimeout: 900_000,
    hookTimeout: 1_800_000,
  },
};

import base from "../../vitest.config.js";

// With an empty cache, the install builds libc++.
export default {
  test: { ...base.test, include: ["test-outside/install/*.test.js"], hookTimeout: 1_200_000 },
};

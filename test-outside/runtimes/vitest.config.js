import base from "../../vitest.config.js";

export default {
  test: {
    ...base.test,
    include: ["test-outside/runtimes/*.test.js"],
    globalSetup: "test-outside/runtimes/engines.js",
  },
};

import base from "../../vitest.config.js";

export default { test: { ...base.test, include: ["test-outside/next/*.test.js"] } };
